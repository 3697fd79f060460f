from urllib.parse import unquote

import pytest

from jamtrain.errors import InputError
from jamtrain.records.tracking.tracking_store import TrackingError, single_writer, store_at


@pytest.mark.parametrize(
    "uri",
    [
        *(None, "mlflow_store", "mlflow_store/mlflow.db", "file:mlflow_store", "file:./mlflow_store"),
        *("sqlite:///mlflow_store/mlflow.db", "sqlite:///mlflow_store/mlflow.db?timeout=30"),
    ],
)
def test_every_spelling_of_a_local_store_is_the_same_store(tmp_path, monkeypatch, uri):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    assert store_at(uri).database == tmp_path.resolve() / "mlflow_store" / "mlflow.db"


def test_mlflows_own_variable_is_the_default_and_the_setting_wins(tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path}/lab.db")
    assert (store_at(None).database.name, store_at(tmp_path).database.name) == ("lab.db", "mlflow.db")


def test_a_server_keeps_its_address_and_is_shown_without_its_password():
    store = store_at("https://me:p@ss@mlflow.example/lab/")
    assert (store.uri, str(store)) == ("https://me:p@ss@mlflow.example/lab", "https://mlflow.example/lab")
    assert store.is_server


@pytest.mark.parametrize("uri", ["localhost:5000", "file://data/mlruns", "~no-such-user/store"])
def test_an_address_that_would_become_an_odd_folder_is_refused(uri):
    with pytest.raises(InputError, match=r"tracking\.uri"):
        store_at(uri)


def test_a_store_that_cannot_be_made_names_the_setting(tmp_path):
    (tmp_path / "file").touch()
    with (
        pytest.raises(TrackingError, match=r"tracking\.uri"),
        single_writer(store_at(tmp_path / "file/store")),
    ):
        pass


@pytest.mark.parametrize("name", ["Müller 实验", "100%41 #1"])
@pytest.mark.parametrize(("version", "decoded"), [("2.0.44", str), ("2.1.0", unquote)])
def test_each_sqlalchemy_reads_the_path_that_was_meant(tmp_path, monkeypatch, name, version, decoded):
    monkeypatch.setattr("jamtrain.records.tracking.tracking_store.version", lambda _: version)
    for spelling in (tmp_path / name, (tmp_path / name).as_uri()):
        assert decoded(store_at(spelling).uri) == f"sqlite:///{tmp_path / name}/mlflow.db"


def test_a_malformed_variable_is_only_raised_when_the_store_is_opened(monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "localhost:5000")
    store = store_at(None)
    with pytest.raises(TrackingError, match="MLFLOW_TRACKING_URI=localhost:5000"), single_writer(store):
        pass
