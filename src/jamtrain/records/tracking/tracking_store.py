"""Where MLflow's copy of the runs is kept. Nothing here imports MLflow."""

import hashlib
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, unquote

from jamtrain.errors import InputError, JamtrainError

DEFAULT_STORE, DEFAULT_EXPERIMENT = "mlflow_store", "jamtrain"

# A writer holds the store for one run at a time, or for the seconds in which it makes a new database.
LOCK_PATIENCE_SECONDS = 120.0

# MLflow reads its settings from the environment. A user's own values win.
MLFLOW_SETTINGS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    # With MLflow's own values a server that is down blocks a call for four minutes.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "8",
}


class TrackingError(JamtrainError):
    """MLflow's store cannot be reached or written. The run folders are not affected."""


@dataclass(frozen=True)
class Store:
    """`database` is the file of an SQLite store, which has its artifacts beside it; None for other kinds."""

    uri: str
    database: Path | None = None

    @property
    def is_server(self) -> bool:
        return self.uri.startswith(("http://", "https://"))

    @property
    def artifacts(self) -> Path | None:
        return self.database and self.database.parent / "artifacts"

    def __str__(self) -> str:
        return str(self.database) if self.database else without_passwords(self.uri)


def store_at(uri: str | Path | None) -> Store:
    """The store that a path or an MLflow URI names; by default $MLFLOW_TRACKING_URI or `mlflow_store`."""
    text = str(uri or os.environ.get("MLFLOW_TRACKING_URI") or DEFAULT_STORE)
    if text.startswith("sqlite:///"):
        database = Path(unquote(text.removeprefix("sqlite:///")))
    elif text.startswith("file:"):
        raise InputError(f"tracking.uri={text}: give the folder's path, without file:")
    elif re.match(r"[a-z][a-z0-9+]*://|databricks$", text):
        return Store(text.rstrip("/"))
    elif re.fullmatch(r"[\w.-]+:\d+/?", text):
        raise InputError(f"tracking.uri={text} looks like a server; write it as http://{text}")
    else:
        database = Path(text) if text.endswith(".db") else Path(text, "mlflow.db")
    database = database.expanduser().resolve()
    return Store("sqlite:///" + quote(str(database), safe="/ "), database)


def without_passwords(text: str) -> str:
    return re.sub(r"(?<=://)[^/\s]*@", "", text)


@contextmanager
def single_writer(store: Store) -> Iterator[None]:
    """Take turns at a store. Several processes that open a new database at once would break its schema."""
    from filelock import FileLock, Timeout

    if store.database:
        path = store.database.with_suffix(".lock")
    else:
        name = hashlib.sha256(store.uri.encode()).hexdigest()[:16]
        path = Path(tempfile.gettempdir(), f"jamtrain-{os.getuid()}-{name}.lock")
    lock = FileLock(path, timeout=LOCK_PATIENCE_SECONDS)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise TrackingError(f"another process has held {store} for {LOCK_PATIENCE_SECONDS:g} s") from None
    except OSError as error:
        raise TrackingError(f"cannot write {path.parent}: {error.strerror}; check tracking.uri") from error
    try:
        yield
    finally:
        lock.release()
