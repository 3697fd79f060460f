import shutil
import socket
import subprocess
import sys

import pytest
from invented_runs import TARGETS, mixed_sweep, readings, write_jobs, write_run
from mlflow_reader import StoredRuns, address_of

from jamtrain.errors import InputError
from jamtrain.records.run_folder import exclusive
from jamtrain.records.tracking.mlflow_view import sync
from jamtrain.records.tracking.tracking_store import TrackingError

SHORT = readings([5])[:3]
IMPORTS = "import sys; from jamtrain.records.tracking.mlflow_view import sync"


@pytest.fixture(scope="module")
def store(tmp_path_factory, new_store):
    """One database for most tests. Each test has its own experiment."""
    return new_store(tmp_path_factory.mktemp("a störe, 100%41 #1"))


@pytest.fixture
def copy(store, tmp_path):
    def copy(folder=tmp_path, **options):
        return sync(folder, store, tmp_path.name, **options), StoredRuns(store, tmp_path.name)

    return copy


def test_a_run_is_logged_with_its_parameters_curves_verdict_and_figures(tmp_path, copy):
    write_run(tmp_path, settings={"seed": 7, "tracking": {"uri": "http://me:secret@host"}})
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures" / "readout.png").write_bytes(b"picture")
    _, stored = copy()
    run = stored.of(tmp_path)
    assert (run.info.status, run.info.end_time - run.info.start_time) == ("FINISHED", 12_000)
    assert run.data.params == {
        "seed": "7",
        "range.min": "0.0",
        "range.max": "0.5",
        "protocol.max_cycles": "200",
        "task": "cycle",
    }
    assert (run.data.tags["status"], run.data.tags["memory"]) == ("absorbed", "two_sided")
    assert [run.data.metrics[key] for key in ("cycles", "memory.lower", "two_sided")] == [5, 0.01, 1]
    assert stored.curve(tmp_path, "cycle/dtheta") == [(k, 2.0**-k) for k in range(6)]
    assert stored.curve(tmp_path, "readout/target") == list(enumerate(TARGETS))
    assert stored.curve(tmp_path, "readout/dtheta_rp") == list(
        enumerate(row.dtheta_rp for row in readings([5]))
    )
    assert {value for _, value in stored.curve(tmp_path, "readout_cycle_0/n_steps")} == {5000}
    assert [each.path for each in stored.client.list_artifacts(run.info.run_id, "figures")] == [
        "figures/readout.png"
    ]


def test_a_sweep_groups_its_jobs_and_a_second_sync_writes_nothing(tmp_path, copy):
    first, stored = copy(mixed_sweep(tmp_path))
    parent = stored.of(tmp_path)
    jobs = stored.all(f"tags.mlflow.parentRunId = '{parent.info.run_id}'")
    assert sorted(run.info.status for run in jobs) == ["FAILED", *["FINISHED"] * 5, "KILLED"]
    assert "1 pending" in parent.data.tags["reason"]
    assert [run.info.run_name for run in stored.all("params.potential = 'hertz' and params.seed = '1'")] == [
        "potential=hertz seed=1"
    ]
    second, _ = copy()
    assert (first, second, len(stored.all())) == ((7, 7), (7, 0), 8)


def test_a_run_is_followed_through_a_kill_and_a_resume(tmp_path, copy):
    with exclusive(tmp_path):
        _, stored = copy(write_run(tmp_path, "interrupted", cycles=2))
    first = stored.of(tmp_path)
    copy()
    assert (first.info.status, stored.of(tmp_path).info.status) == ("RUNNING", "KILLED")
    copy(write_run(tmp_path, cycles=5, rows=SHORT))
    last = stored.of(tmp_path)
    assert (last.info.run_id, last.info.status) == (first.info.run_id, "FINISHED")
    assert stored.curve(tmp_path, "cycle/n_steps") == [(k, 900 + k) for k in range(6)]


def test_a_run_given_more_cycles_shows_only_its_new_self_and_keeps_the_users_notes(tmp_path, copy):
    _, stored = copy(write_run(tmp_path, "not_absorbed", cycles=3, kinds=["none"], rows=readings([3], 1.0)))
    stored.client.set_tag(stored.of(tmp_path).info.run_id, "mlflow.note.content", "look at this one")
    copy(write_run(tmp_path, settings={"protocol": {"max_cycles": 400}}, rows=SHORT))
    run = stored.of(tmp_path)
    assert (run.data.params["protocol.max_cycles"], run.data.tags["status"]) == ("400", "absorbed")
    assert run.data.tags["mlflow.note.content"] == "look at this one"
    assert stored.curve(tmp_path, "readout/dtheta_rp") == list(enumerate(row.dtheta_rp for row in SHORT))


def test_a_sweep_with_more_seeds_logs_only_those(tmp_path, copy):
    jobs = [{"varied": {"seed": seed}, "rows": SHORT} for seed in range(3)]
    write_jobs(tmp_path, [*jobs[:2], {**jobs[2], "status": "pending"}])
    copy()
    write_run(tmp_path / "2", **jobs[2])
    report, stored = copy()
    assert (report.n_runs, report.n_updated, len(stored.all())) == (3, 1, 4)
    assert stored.of(tmp_path).data.tags["reason"] == "3 absorbed"


@pytest.mark.parametrize("dies_in", ["log_batch", "log_artifact"])
def test_a_sync_that_dies_half_way_leaves_no_point_missing_or_doubled(tmp_path, copy, monkeypatch, dies_in):
    copy(write_run(tmp_path, "interrupted", cycles=2))
    write_run(tmp_path, rows=SHORT)
    with monkeypatch.context() as patch:
        patch.setattr(f"mlflow.MlflowClient.{dies_in}", lambda *_: open("/"))  # noqa: PTH123, SIM115
        with pytest.raises(TrackingError):
            copy()
    _, stored = copy()
    assert [step for step, _ in stored.curve(tmp_path, "cycle/dtheta")] == list(range(6))
    assert stored.of(tmp_path).info.status == "FINISHED"


def test_rebuilding_drops_the_runs_whose_folders_are_gone_and_no_others(tmp_path, copy):
    for name in ("in/kept", "in/deeper/gone", "inside"):
        write_run(tmp_path / name, rows=SHORT)
    copy()
    shutil.rmtree(tmp_path / "in/deeper")
    report, stored = copy(tmp_path / "in", rebuild=True)
    assert report.n_updated == 1
    assert sorted(run.info.run_name for run in stored.all()) == ["inside", "kept"]


def test_awkward_names_and_damaged_jobs_are_logged(tmp_path, copy):
    folder = tmp_path / 'it\'s `a` "sweep"'
    awkward = {"system": {"a=[b]": "x" * 7000, "..": 1, "a//b": 2}}
    write_jobs(
        folder, [{"varied": {"x": "' or 1"}, "settings": awkward, "rows": SHORT}, {"varied": {"x": "y"}}]
    )
    (folder / "1" / "readout.csv").write_text("not,a\nreadout,table\n")
    _, stored = copy()
    assert stored.of(folder / "0").data.params["system.a__b_"].startswith("xxx")
    assert stored.of(folder / "1").info.status == "FAILED"
    assert "readout.csv" in stored.of(folder / "1").data.tags["reason"]


def test_a_folder_without_runs_is_refused(tmp_path, store):
    with pytest.raises(InputError, match="no run or sweep"):
        sync(tmp_path, store)


def test_a_server_that_is_down_gives_one_line_without_the_password(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(TrackingError, match=r"refused.*results are safe") as caught:
            sync(write_run(tmp_path), address_of(closed).replace("//", "//me:secret@"))
    assert "secret" not in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.slow
def test_a_server_that_never_answers_is_asked_once(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        with pytest.raises(TrackingError, match="timed out"):
            sync(write_run(tmp_path), address_of(silent))
        silent.setblocking(False)
        silent.accept()[0].close()
        with pytest.raises(BlockingIOError):
            silent.accept()


@pytest.mark.slow
def test_many_processes_at_once_share_a_new_store(tmp_path):
    shared = write_run(tmp_path / "shared", rows=SHORT)
    script = f"{IMPORTS}; [sync(run, 'new') for run in sys.argv[1:]]"
    runs = [write_run(tmp_path / str(k), rows=SHORT) for k in range(4)]
    writers = [subprocess.Popen([sys.executable, "-c", script, shared, run], cwd=tmp_path) for run in runs]
    assert [writer.wait() for writer in writers] == [0] * 4
    assert sorted(run.info.run_name for run in StoredRuns(tmp_path / "new").all()) == [*"0123", "shared"]
