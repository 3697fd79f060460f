"""The Python in the manual runs, and gives what the text says."""

import re
from pathlib import Path

import pytest

import jamtrain

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def run_page(name):
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", (DOCS / name).read_text(), re.DOTALL)), names)
    return names


def test_the_five_lines_give_a_memory_and_a_figure(capsys):
    run_page("own-function.md")
    assert capsys.readouterr().out.splitlines()[:2] == ["upper_only", "holds"]
    assert Path("readout.png").is_file()


@pytest.mark.slow
def test_the_tutorial_goes_from_a_packing_to_its_memory_figure():
    names = run_page("tutorial.md")
    assert names["training"].verdict.status == "absorbed"
    assert names["table"]["cycle"].unique().tolist() == [0, names["training"].cycles[-1].index]
    assert Path("readout.png").is_file()
    assert jamtrain.measure(jamtrain.read_packing("trained.gsd")).values["nu"] == pytest.approx(0.5, abs=1e-4)
