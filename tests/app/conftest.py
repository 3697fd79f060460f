import pytest


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def reports_without_figures(monkeypatch):
    """They take most of a small sweep's time, and tests/figures has them."""
    monkeypatch.setattr("jamtrain.figures.report.ALWAYS", ())
