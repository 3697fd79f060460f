import pytest

from jamtrain.errors import InputError
from jamtrain.records.tracking.tracking_store import TrackingError, single_writer, store_at


@pytest.mark.parametrize(
    "uri", [None, "mlflow_store", "mlflow_store/mlflow.db", "sqlite:///mlflow_store/mlflow.db"]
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


@pytest.mark.parametrize("uri", ["localhost:5000", "file:///data/mlruns"])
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
