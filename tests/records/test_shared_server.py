"""A real MLflow server, behind a proxy that is busy, forbids deleting, or has lost its artifact store."""

import time

import pytest
from invented_runs import readings, write_jobs, write_run
from mlflow_reader import StoredRuns
from moody_proxy import Refusal, proxy_to

from jamtrain.records.tracking.dashboard import running_server, serve_dashboard
from jamtrain.records.tracking.live_sync import live_sync
from jamtrain.records.tracking.mlflow_view import open_view, sync
from jamtrain.records.tracking.tracking_store import TrackingError, store_at

pytestmark = pytest.mark.slow

SHORT = readings([5])[:3]
FILES = ["cycles.csv", "readout.csv", "result.json"]


@pytest.fixture(scope="module")
def server(tmp_path_factory, new_store):
    with running_server(store_at(new_store(tmp_path_factory.mktemp("server"))), port=0) as (address, _):
        yield address


@pytest.fixture
def proxy(server):
    with proxy_to(server) as proxy:
        yield proxy


@pytest.fixture
def sweep(tmp_path):
    return write_jobs(tmp_path / "sweep", [{"varied": {"seed": seed}, "rows": SHORT} for seed in range(2)])


def refusing(word, refusal):
    return lambda _, path: refusal if word in path else None


def files_in(stored, folder):
    return sorted(each.path for each in stored.client.list_artifacts(stored.of(folder).info.run_id))


def assert_whole(stored, sweep, files=FILES):
    assert [run.info.status for run in stored.all()] == ["FINISHED"] * 3
    for job in (sweep / "0", sweep / "1"):
        assert stored.curve(job, "cycle/dtheta") == [(k, 2.0**-k) for k in range(6)]
        assert files_in(stored, job) == files


@pytest.mark.parametrize(
    "refusal",
    [Refusal(429), Refusal(503), Refusal(503, after_passing_on=True)],
    ids=["429", "503", "503 after the write"],
)
@pytest.mark.parametrize("refused", [{0}, {0, 1, 2}], ids=["one in five", "three in five"])
def test_a_busy_server_gets_each_run_once_and_whole(server, proxy, sweep, tmp_path, refusal, refused):
    proxy.mood = lambda number, _: refusal if number % 5 in refused else None
    assert sync(sweep, proxy.address, tmp_path.name) == (2, 2)
    assert_whole(StoredRuns(server, tmp_path.name), sweep)


def test_a_run_whose_making_was_not_acknowledged_is_not_doubled(server, proxy, sweep, tmp_path):
    lost = {"runs/create": 2, "experiments/create": 1}

    def mood(_, path):
        for word, count in lost.items():
            if word in path and count:
                lost[word] -= 1
                return Refusal(503, after_passing_on=True)

    proxy.mood = mood
    sync(sweep, proxy.address, tmp_path.name)
    assert not any(lost.values())
    assert_whole(StoredRuns(server, tmp_path.name), sweep)


def test_a_server_is_left_alone_for_as_long_as_it_asks(proxy, tmp_path):
    proxy.mood = lambda number, _: Refusal(429, retry_after=1) if number <= 2 else None
    open_view(store_at(proxy.address), tmp_path.name)
    assert proxy.seen[2][0] - proxy.seen[1][0] >= 1


def test_a_server_that_stays_busy_is_given_up_in_one_line(proxy):
    proxy.mood = lambda *_: Refusal(503)
    with pytest.raises(TrackingError, match=r"^[^\n]*503[^\n]*results are safe[^\n]*$"):
        open_view(store_at(proxy.address), patience=0.5)


@pytest.mark.parametrize("status", [403, 413, 500])
def test_numbers_arrive_without_the_artifact_store_and_files_follow(server, proxy, sweep, tmp_path, status):
    proxy.mood = refusing("mlflow-artifacts", Refusal(status))
    with pytest.raises(TrackingError, match=r"has the numbers, but .* the files.*2 runs"):
        sync(sweep, proxy.address, tmp_path.name)
    stored = StoredRuns(server, tmp_path.name)
    assert_whole(stored, sweep, files=[])
    proxy.mood = lambda *_: None
    assert [sync(sweep, proxy.address, tmp_path.name).n_updated for _ in range(2)] == [2, 0]
    assert_whole(stored, sweep)


def test_a_run_that_is_refused_holds_up_no_other(server, proxy, sweep, tmp_path):
    def mood(_, path):
        n_made = sum("runs/create" in seen for _, seen in proxy.seen)  # the sweep's run is the first
        return Refusal(400) if "log-batch" in path and n_made == 2 else None

    proxy.mood = mood
    with pytest.raises(TrackingError, match="400"):
        sync(sweep, proxy.address, tmp_path.name)
    stored = StoredRuns(server, tmp_path.name)
    assert (stored.of(sweep / "1").info.status, files_in(stored, sweep / "1")) == ("FINISHED", FILES)
    sync(sweep, proxy.address, tmp_path.name)
    assert_whole(stored, sweep)


def test_without_the_right_to_delete_the_old_run_is_marked_as_superseded(server, proxy, tmp_path):
    proxy.mood = refusing("delete", Refusal(403))
    run = write_run(tmp_path / "run", "not_absorbed", cycles=3, rows=SHORT)
    sync(run, proxy.address, tmp_path.name)
    write_run(run, settings={"protocol": {"max_cycles": 400}}, rows=SHORT)
    assert [sync(run, proxy.address, tmp_path.name).n_updated for _ in range(2)] == [1, 0]
    stored = StoredRuns(server, tmp_path.name)
    assert stored.of(run).data.params["protocol.max_cycles"] == "400"
    assert sorted(each.data.tags["status"] for each in stored.all()) == ["absorbed", "superseded"]


def test_someone_who_may_only_read_still_gets_the_dashboard(server, proxy, sweep, tmp_path):
    sync(sweep, server, tmp_path.name)
    proxy.mood, said = refusing("set-experiment-tag", Refusal(403)), []
    serve_dashboard(proxy.address, tmp_path.name, source=sweep, open_browser=False, announce=said.append)
    assert f"/experiments/{StoredRuns(server, tmp_path.name).experiment_id}/runs" in said[0]


def test_a_live_sync_outlasts_a_busy_spell_without_a_word(server, proxy, sweep, tmp_path):
    proxy.mood, warnings = lambda number, _: Refusal((429, 503)[number % 2]) if number % 7 < 3 else None, []
    with live_sync(sweep, proxy.address, tmp_path.name, warn=warnings.append):
        pass
    assert warnings == []
    assert_whole(StoredRuns(server, tmp_path.name), sweep)


def test_a_server_that_asks_for_an_hour_does_not_keep_the_run_waiting(proxy, sweep, monkeypatch):
    proxy.mood, warnings = lambda *_: Refusal(429, retry_after=3600), []
    monkeypatch.setattr("jamtrain.records.tracking.live_sync.STALL_SECONDS", 0.5)
    with live_sync(sweep, proxy.address, warn=warnings.append):
        deadline = time.monotonic() + 300
        while len(proxy.seen) < 2 and time.monotonic() < deadline:
            time.sleep(0.1)
    assert warnings == [f"the copy into MLflow stopped early; task=sync source={sweep} completes it"]
