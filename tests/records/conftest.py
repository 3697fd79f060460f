import shutil

import pytest

from jamtrain.records.tracking.mlflow_view import open_view
from jamtrain.records.tracking.tracking_store import store_at


@pytest.fixture(autouse=True)
def _no_experiment_from_outside(monkeypatch):
    for name in ("MLFLOW_EXPERIMENT_NAME", "MLFLOW_EXPERIMENT_ID"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session")
def _blank_database(tmp_path_factory):
    """Making a database takes seconds, and copying one does not."""
    store = store_at(tmp_path_factory.mktemp("blank"))
    open_view(store, "Default")
    return store.database


@pytest.fixture(scope="session")
def new_store(_blank_database):
    """Puts an empty MLflow database in a folder, as someone else might have made it."""

    def new_store(folder):
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(_blank_database, folder)
        return folder

    return new_store
