"""MLflow's web interface for a store, served on this machine only."""

import logging
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from jamtrain.errors import InputError
from jamtrain.records.tracking.dashboard_pages import runs_page
from jamtrain.records.tracking.mlflow_view import open_view, save_view, sync_into
from jamtrain.records.tracking.run_entries import folders_under
from jamtrain.records.tracking.tracking_store import (
    MLFLOW_SETTINGS,
    Store,
    TrackingError,
    store_at,
    without_passwords,
)

LOOPBACK, USUAL_PORT = "127.0.0.1", 5000

# A server starts in seconds, but on a busy login node with a cold network disk it can take minutes.
START_PATIENCE_SECONDS, STOP_PATIENCE_SECONDS = 300.0, 10.0

# Without the background workers, and the downloads, that only work with language models needs.
_LIGHT_SERVER = {
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    "MLFLOW_ENABLE_AI_GATEWAY": "false",
    "MLFLOW_MODEL_CATALOG_URI": "",
}

# MLflow's usual server has an assistant that runs commands for anyone on the machine, and no switch for it.
# The one behind gunicorn has none, which matters on a login node.
_WITHOUT_ASSISTANT = ("--gunicorn-opts", "--threads 8 --timeout 0 --no-control-socket")

log = logging.getLogger(__name__)


def serve_dashboard(
    uri: str | Path | None = None,
    experiment: str | None = None,
    *,
    source: str | Path | None = None,
    port: int | None = None,
    open_browser: bool = True,
    announce: Callable[[str], None] = print,
) -> None:
    """Serve the dashboard until Ctrl-C. A store that is itself a server is only opened.

    `source` is a folder to sync first; if it is a sweep, the page shows that sweep's runs. By default the
    port is 5000, or any free one if that is taken.
    """
    store = store_at(uri)
    port = port if store.is_server else free_port(port)
    if source is None and store.database and not store.database.exists():
        raise InputError(
            f"there is no MLflow store at {store}; fill one with source=FOLDER, or set tracking.uri"
        )
    folder = None if source is None else Path(source).resolve()
    sources = folders_under(folder) if folder else []
    view = open_view(store, experiment)
    saved = None
    # Someone who may only read a shared store can still look at it.
    try:
        sync_into(view, sources)
    except TrackingError as error:
        log.warning("%s", error)
    try:
        saved = save_view(view, folder)
    except TrackingError as error:
        log.warning("%s", error)

    def show(address: str) -> None:
        announce(f"Runs:     {address}{runs_page(view.experiment_id, saved)}")
        announce(f"Readouts: {address}{runs_page(view.experiment_id, saved, charts=True)}")
        if open_browser and _has_display():
            webbrowser.open(address + runs_page(view.experiment_id, saved))

    if store.is_server:
        show(str(store))
        return
    # Left alone, SIGTERM and SIGHUP would end this process and leave the server running.
    previous = {
        each: signal.signal(each, signal.default_int_handler) for each in (signal.SIGTERM, signal.SIGHUP)
    }
    try:
        with suppress(KeyboardInterrupt), running_server(store, port) as (address, process):
            show(address)
            announce("Ctrl-C stops the dashboard.")
            raise TrackingError(f"the dashboard's server stopped, with exit code {process.wait()}")
    finally:
        for each, handler in previous.items():
            signal.signal(each, handler)


@contextmanager
def running_server(store: Store, port: int | None = None) -> Iterator[tuple[str, subprocess.Popen[bytes]]]:
    """The address and the process of an MLflow server that is ready, and that stops with the block."""
    port = free_port(port)
    options = ["--host", LOOPBACK, "--port", str(port), "--workers", "1", *_WITHOUT_ASSISTANT]
    if store.artifacts:
        options += ["--artifacts-destination", str(store.artifacts)]
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "mlflow", "server", *options],
            env={**MLFLOW_SETTINGS, **_LIGHT_SERVER, **os.environ, "MLFLOW_BACKEND_STORE_URI": store.uri},
            cwd=store.database and store.database.parent,  # gunicorn imports from its working directory
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
        try:
            deadline = time.monotonic() + START_PATIENCE_SECONDS
            while not _answers(port):
                if process.poll() is not None or time.monotonic() > deadline:
                    output.seek(0)
                    said = output.read().decode(errors="replace").strip().rpartition("\n")[2]
                    raise TrackingError(f"MLflow's server did not start: {without_passwords(said)}")
                time.sleep(0.2)
            yield f"http://{LOOPBACK}:{port}", process
        finally:
            with suppress(ProcessLookupError, subprocess.TimeoutExpired):
                os.killpg(process.pid, signal.SIGTERM)
                process.wait(STOP_PATIENCE_SECONDS)
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def free_port(wanted: int | None = None) -> int:
    """`wanted` if it is free, where 0 is any port. With no wish, the usual port or else any."""
    if wanted is not None and not 0 <= wanted <= 65535:
        raise InputError(f"tracking.port={wanted} must be between 0 and 65535")
    try:
        with socket.create_server((LOOPBACK, USUAL_PORT if wanted is None else wanted)) as probe:
            return probe.getsockname()[1]
    except OSError as error:
        if wanted is None:
            return free_port(0)
        raise InputError(
            f"tracking.port={wanted} cannot be used ({os.strerror(error.errno or 0)}); choose another"
        ) from error


def _answers(port: int) -> bool:
    # Not urllib, which would send even this through a cluster's http_proxy.
    connection = HTTPConnection(LOOPBACK, port, timeout=2)
    try:
        connection.request("GET", "/health")
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()


def _has_display() -> bool:
    """Without one, `webbrowser` would start a text browser in the terminal."""
    return sys.platform == "darwin" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
