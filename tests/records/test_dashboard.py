"""Against a real MLflow server on loopback, and its web interface in a real browser."""

import re
import signal
import socket
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from headless_browser import browser_page
from invented_runs import TARGETS, readings, write_jobs, write_run
from mlflow_reader import StoredRuns

from jamtrain.errors import InputError
from jamtrain.records.tracking.dashboard import free_port, serve_dashboard
from jamtrain.records.tracking.mlflow_view import sync

FLOORS = (1e-5, 2e-5, 4e-5)
SERVE = """
from jamtrain.records.tracking.dashboard import serve_dashboard
serve_dashboard("a store", source="sweep", port=0, open_browser=False)
"""


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    """The addresses that the dashboard prints for a sweep of three seeds. Its server must stop with it."""
    folder = tmp_path_factory.mktemp("dashboard")
    jobs = [
        {"varied": {"seed": k}, "settings": {"seed": k}, "rows": readings([5], FLOORS[k])} for k in range(3)
    ]
    write_jobs(folder / "sweep", jobs)
    with subprocess.Popen(
        [sys.executable, "-uc", SERVE], cwd=folder, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            runs, readouts = (process.stdout.readline().split()[1] for _ in range(2))
            yield runs, readouts
        finally:
            process.send_signal(signal.SIGTERM)
    assert process.returncode == 0
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", urlsplit(runs).port))


def server_of(page):
    return page.partition("/#")[0]


@pytest.mark.slow
def test_the_page_lists_the_sweeps_runs_and_compares_them(pages):
    assert urlsplit(pages[0]).hostname == "127.0.0.1"
    with browser_page(server_of(pages[0])) as (page, _):
        page.goto(pages[0])
        for seed in (0, 2):
            page.get_by_role("row").filter(has_text=f"seed={seed}").get_by_role("checkbox").check()
        page.get_by_role("button", name="Compare", exact=True).click()
        page.get_by_text("Comparing 2 Runs").wait_for()
        row = page.get_by_role("row").filter(has=page.get_by_text("seed", exact=True)).first
        assert sorted(re.findall(r"\d+", row.inner_text())) == ["0", "2"]


@pytest.mark.slow
def test_without_a_source_the_page_lists_every_job(pages):
    said = []
    serve_dashboard(server_of(pages[0]), open_browser=False, announce=said.append)
    with browser_page(server_of(pages[0])) as (page, _):
        page.goto(said[0].split()[1])
        page.get_by_role("row").filter(has_text="seed=2").wait_for()
        assert page.get_by_role("row").filter(has_text="two_sided").count() == 3


@pytest.mark.slow
def test_the_saved_view_overlays_the_readouts_against_the_target(pages):
    plotted = """() => {
        const traces = document.querySelector('.js-plotly-plot')?.data?.filter(trace => trace.x?.length > 1);
        const byRun = new Map(traces?.map(trace => [trace.name, [trace.x, trace.y]]));
        return byRun.size == 3 && [...byRun.values()];
    }"""
    with browser_page(server_of(pages[1])) as (page, _):
        page.goto(pages[1])
        curves = page.wait_for_function(plotted).json_value()
    assert [targets for targets, _ in curves] == [list(TARGETS)] * 3
    assert sorted(drifts for _, drifts in curves) == [
        [row.dtheta_rp for row in readings([5], each)] for each in FLOORS
    ]


@pytest.mark.slow
def test_a_remote_server_is_synced_and_opened_by_its_uri(pages, tmp_path):
    server, run, said = server_of(pages[0]), write_run(tmp_path / "run"), []
    (run / "figures").mkdir()
    (run / "figures" / "readout.png").write_bytes(b"picture")
    assert [sync(run, server, "remote").n_updated for _ in range(2)] == [1, 0]
    stored = StoredRuns(server, "remote")
    assert stored.curve(run, "readout/target") == list(enumerate(TARGETS))
    stored.client.download_artifacts(stored.of(run).info.run_id, "figures", str(tmp_path))
    assert (tmp_path / "figures" / "readout.png").read_bytes() == b"picture"
    serve_dashboard(server, "remote", open_browser=False, announce=said.append)
    assert f"{server}/#/experiments/{stored.experiment_id}/runs" in said[0]


@pytest.mark.slow
def test_the_server_has_no_assistant_that_could_run_commands(pages):
    def status(path):
        with closing(HTTPConnection(urlsplit(pages[0]).netloc)) as connection:
            connection.request("GET", path)
            return connection.getresponse().status

    assert (status("/version"), status("/ajax-api/3.0/mlflow/assistant/config")) == (200, 404)


def test_a_port_in_use_is_refused_only_if_it_was_asked_for(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"port={port}"):
            free_port(port)
        monkeypatch.setattr("jamtrain.records.tracking.dashboard.USUAL_PORT", port)
        assert free_port() not in (0, port)


def test_no_store_is_made_just_to_be_shown_empty(tmp_path):
    with pytest.raises(InputError, match="no MLflow store"):
        serve_dashboard(tmp_path / "nothing", port=0)
    assert not (tmp_path / "nothing").exists()
