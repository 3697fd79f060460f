"""Stores that are shared, old, moved or damaged: nothing that jamtrain did not write is moved or lost."""

import re
import shlex
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from invented_runs import readings, write_jobs, write_run
from mlflow_reader import StoredRuns

from jamtrain.records.tracking.mlflow_view import sync
from jamtrain.records.tracking.run_entries import digest
from jamtrain.records.tracking.tracking_store import TrackingError, store_at

SHORT = readings([5])[:3]


@pytest.fixture
def store(tmp_path, new_store):
    return new_store(tmp_path / "store")


@pytest.fixture
def run(tmp_path):
    return write_run(tmp_path / "runs" / "run", rows=SHORT)


def client_of(store):
    from mlflow import MlflowClient

    return MlflowClient(store_at(store).uri)


def execute(store, script):
    with closing(sqlite3.connect(store / "mlflow.db")) as connection:
        connection.executescript(script)


def databases_in(store):
    return {path.name: path.read_bytes() for path in store.glob("*.db*")}


def test_a_rebuild_leaves_other_experiments_runs_and_notes_where_they_are(tmp_path, store, run):
    client = client_of(store)
    theirs = client.create_experiment("theirs", (tmp_path / "their" / "artifacts").as_uri())
    sync(run, store)
    stored = StoredRuns(store)
    their_runs = [client.create_run(each, tags={"folder": "x"}) for each in (theirs, stored.experiment_id)]
    old = stored.of(run).info.run_id
    client.set_tag(old, "mlflow.note.content", "my note")
    sync(run, store, rebuild=True)
    assert list(databases_in(store)) == ["mlflow.db"]
    assert [client.get_run(each.info.run_id).info.lifecycle_stage for each in their_runs] == ["active"] * 2
    assert stored.of(run).info.run_id != old
    assert stored.of(run).data.tags["mlflow.note.content"] == "my note"
    assert len(stored.all()) == 2


def test_an_experiment_that_keeps_its_files_elsewhere_has_not_moved(tmp_path, store, run):
    location = (tmp_path / "lab" / "artifacts").as_uri()
    client_of(store).create_experiment("jamtrain", location)
    for rebuild in (False, False, True):
        sync(run, store, rebuild=rebuild)
    assert StoredRuns(store).of(run).info.artifact_uri.startswith(location)
    assert client_of(store).get_experiment_by_name("jamtrain").artifact_location == location


@pytest.mark.parametrize("addition", ["metric", "file", "note", "other user"])
def test_a_copy_that_holds_more_than_jamtrain_wrote_outlives_its_folder(store, run, addition):
    gone = write_run(run.with_name("gone"), rows=SHORT)
    sync(run.parent, store)
    client, run_id = client_of(store), StoredRuns(store).of(gone).info.run_id
    {
        "metric": lambda: client.log_metric(run_id, "my_fit", 0.5),
        "file": lambda: client.log_text(run_id, "a fit", "fit.txt"),
        "note": lambda: client.set_tag(run_id, "mlflow.note.content", "keep"),
        "other user": lambda: client.set_tag(run_id, "mlflow.user", "a colleague"),
    }[addition]()
    shutil.rmtree(gone)
    sync(run.parent, store, rebuild=True)
    kept = client.get_run(run_id)
    assert kept.info.lifecycle_stage == "active"
    assert kept.data.tags["status"] == ("absorbed" if addition == "other user" else "superseded")


def test_a_store_that_has_moved_keeps_its_runs_and_finds_their_files(tmp_path, store, run):
    sync(run, store)
    run_id, moved = StoredRuns(store).of(run).info.run_id, store.rename(tmp_path / "moved")
    second = write_run(run.with_name("second"), rows=SHORT)
    assert sync(run.parent, moved) == (2, 1)
    stored = StoredRuns(moved)
    assert stored.of(run).info.run_id == run_id
    assert all(stored.of(each).info.artifact_uri.startswith(moved.as_uri()) for each in (run, second))
    assert len(stored.client.list_artifacts(run_id)) == 3
    assert not store.exists()


def test_a_store_of_the_first_release_goes_on_with_the_same_runs(tmp_path, store):
    jobs = [{"varied": {"seed": seed}, "rows": readings([2])[:2], "cycles": 2} for seed in range(2)]
    sweep = write_jobs(tmp_path / "sweep", jobs)
    rows = (Path(__file__).parent / "kept" / "store-0.1.0.sql").read_text().replace("<SWEEP>", str(sweep))
    execute(store, re.sub(r"<KEY (\S)>", lambda key: digest(str(sweep / key[1])), rows))
    stored = StoredRuns(store)
    before = {each.data.tags["folder"]: each.info.run_id for each in stored.all()}
    (store / "artifacts" / before[str(sweep / "0")]).mkdir(parents=True)
    sync(sweep, store)
    assert {each.data.tags["folder"]: each.info.run_id for each in stored.all()} == before
    assert [each.info.status for each in stored.all()] == ["FINISHED"] * 3
    assert stored.of(sweep / "0").data.tags["mlflow.note.content"] == "my note"
    for job in (sweep / "0", sweep / "1"):
        assert stored.curve(job, "cycle/dtheta") == [(0, 1.0), (1, 0.5), (2, 0.25)]
        assert stored.of(job).info.artifact_uri.startswith(store.as_uri())


def scribble_on_table(database, table):
    with closing(sqlite3.connect(database)) as connection:
        (page,) = connection.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", [table]).fetchone()
        (size,) = connection.execute("PRAGMA page_size").fetchone()
    with database.open("rb+") as file:
        file.seek((page - 1) * size)
        file.write(b"\xff" * size)


def test_a_damaged_database_of_jamtrains_own_is_set_aside_by_a_rebuild(tmp_path, run):
    store = tmp_path / "mlflow_store"
    store.mkdir()
    (store / "mlflow.db").write_text("this is no database" * 100)
    with pytest.raises(TrackingError, match=r"tracking\.rebuild=true"):
        sync(run, store)
    assert sync(run, store, rebuild=True) == (1, 1)
    assert [path.read_text()[:7] for path in store.glob("mlflow.db.*.old")] == ["this is"]


@pytest.mark.parametrize("whose", ["made by someone else", "used by someone else"])
def test_a_damaged_database_that_may_be_someone_elses_stays_where_it_is(tmp_path, new_store, run, whose):
    store = new_store(tmp_path / ("lab" if whose == "made by someone else" else "mlflow_store"))
    if whose == "used by someone else":
        client_of(store).create_run("0")
    scribble_on_table(store / "mlflow.db", "metrics")
    before = databases_in(store)
    with pytest.raises(TrackingError, match="move it aside yourself"):
        sync(run, store, rebuild=True)
    assert databases_in(store) == before


@pytest.mark.parametrize("rebuild", [False, True])
@pytest.mark.parametrize("whose", ["another program's", "a newer MLflow"])
def test_a_database_that_cannot_be_used_is_not_touched(store, run, whose, rebuild):
    if whose == "a newer MLflow":
        execute(store, "UPDATE alembic_version SET version_num = 'from the future'")
    else:
        (store / "mlflow.db").unlink()
        execute(store, "CREATE TABLE thesis (chapter TEXT)")
    before = databases_in(store)
    with pytest.raises(TrackingError, match=whose):
        sync(run, store, rebuild=rebuild)
    assert databases_in(store) == before


@pytest.mark.slow
def test_an_older_database_is_upgraded_only_by_the_command_that_the_message_gives(tmp_path, run):
    import sqlalchemy
    from alembic import command
    from mlflow.store.db.utils import _get_alembic_config
    from mlflow.store.tracking.dbmodels.initial_models import Base

    store = tmp_path / "an old store"
    store.mkdir()
    Base.metadata.create_all(sqlalchemy.create_engine(store_at(store).uri))
    command.upgrade(_get_alembic_config(store_at(store).uri), "+20")
    before = databases_in(store)
    with pytest.raises(TrackingError, match="older MLflow") as caught:
        sync(run, store, rebuild=True)
    assert databases_in(store) == before
    advice = re.search(r"`(.*)`", str(caught.value))[1]
    subprocess.run([sys.executable, "-m", *shlex.split(advice)], check=True, capture_output=True)
    assert sync(run, store) == (1, 1)


def test_files_that_need_a_missing_package_hold_up_no_number(store, run, monkeypatch):
    for name in ("boto3", "botocore"):
        monkeypatch.setitem(sys.modules, name, None)  # whatever is installed, nothing leaves this machine
    client_of(store).create_experiment("jamtrain", "s3://bucket/lab")
    with pytest.raises(TrackingError, match=r"has the numbers.*install .*boto3"):
        sync(run, store)
    stored = StoredRuns(store)
    assert (stored.of(run).info.status, len(stored.curve(run, "cycle/dtheta"))) == ("FINISHED", 6)


def test_a_file_store_that_exists_is_used_as_it_is(tmp_path, run, monkeypatch):
    from mlflow import MlflowClient

    address = (tmp_path / "mlruns").as_uri()
    with monkeypatch.context() as patch:
        patch.setenv("MLFLOW_ALLOW_FILE_STORE", "true")
        client = MlflowClient(address)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
    assert [sync(run).n_updated for _ in range(2)] == [1, 0]
    monkeypatch.setenv("MLFLOW_ALLOW_FILE_STORE", "true")
    (copy,) = client.search_runs([client.get_experiment_by_name("jamtrain").experiment_id])
    assert copy.data.metrics["cycles"] == 5
    assert not list(tmp_path.rglob("*.db"))


def test_mlflows_own_variables_name_the_experiment_unless_the_setting_does(store, run, monkeypatch):
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", client_of(store).create_experiment("by id"))
    sync(run, store)
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "by name")
    sync(run, store)
    sync(run, store, "by setting")
    assert [len(StoredRuns(store, name).all()) for name in ("by id", "by name", "by setting")] == [1, 1, 1]
    assert client_of(store).get_experiment_by_name("jamtrain") is None
