import shutil
import socket
import time

import pytest
from invented_runs import write_jobs, write_run
from mlflow_reader import StoredRuns, address_of

from jamtrain.records.run_folder import exclusive
from jamtrain.records.tracking.live_sync import live_sync
from jamtrain.records.tracking.mlflow_view import open_view
from jamtrain.records.tracking.tracking_store import store_at

pytestmark = pytest.mark.slow


def test_a_sweep_shows_while_it_runs_and_is_whole_when_it_ends(tmp_path):
    sweep, store, warnings = tmp_path / "sweep", tmp_path / "store", []
    open_view(store_at(store), "jamtrain")
    stored = StoredRuns(store)
    with live_sync(sweep, store, warn=warnings.append, interval=0.2):
        with exclusive(sweep / "0"):
            write_jobs(sweep, [{"varied": {"seed": 0}, "status": "interrupted", "cycles": 2}])
            deadline = time.monotonic() + 300
            while not stored.all("metrics.`cycle/n_steps` = 902"):
                assert time.monotonic() < deadline, warnings
                time.sleep(0.3)
            assert [stored.of(each).info.status for each in (sweep, sweep / "0")] == ["RUNNING"] * 2
        write_run(sweep / "0", varied={"seed": 0})
    assert [run.info.status for run in stored.all()] == ["FINISHED"] * 2
    assert len(stored.curve(sweep / "0", "cycle/dtheta")) == 6
    assert warnings == []


def test_a_server_that_is_down_is_one_warning_and_no_error(tmp_path):
    warnings = []
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with live_sync(tmp_path, address_of(closed), warn=warnings.append, interval=0.05):
            write_run(tmp_path)
            deadline = time.monotonic() + 300
            while not warnings and time.monotonic() < deadline:
                time.sleep(0.1)
            time.sleep(0.3)
    (warning,) = warnings
    assert "results are safe" in warning


@pytest.mark.parametrize("python", ["/no/such/python", shutil.which("false")])
def test_a_copying_process_that_cannot_start_or_dies_is_one_warning(tmp_path, monkeypatch, python):
    monkeypatch.setattr("sys.executable", python)
    warnings = []
    with live_sync(tmp_path, tmp_path / "store", warn=warnings.append):
        pass
    assert warnings == [f"the copy into MLflow stopped early; task=sync source={tmp_path} completes it"]
