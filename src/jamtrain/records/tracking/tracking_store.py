"""Where MLflow's copy of the runs is kept. Nothing here imports MLflow."""

import hashlib
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from urllib.parse import unquote, urlsplit

from jamtrain.errors import InputError, JamtrainError
from jamtrain.records.locks import LockedError, locked

DEFAULT_STORE, DEFAULT_EXPERIMENT = "mlflow_store", "jamtrain"

# A writer holds the store for one run at a time, or for the seconds in which it makes a new database.
LOCK_PATIENCE_SECONDS = 120.0

# MLflow reads its settings from the environment. A user's own values win.
MLFLOW_SETTINGS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_ALLOW_FILE_STORE": "true",  # only one that exists, and that the user names, is ever opened
    # With MLflow's own values a server that is down blocks a call for four minutes.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "8",
}


class TrackingError(JamtrainError):
    """MLflow's store cannot be reached or written. The run folders are not affected."""


@dataclass(frozen=True)
class Store:
    """Where the copies go.

    Attributes:
        uri: the address as MLflow takes it.
        database: the file of an SQLite store, which has its artifacts beside it; None for other kinds.
        fault: why the address cannot be used, if it cannot. It is raised when the store is opened.
    """

    uri: str
    database: Path | None = None
    fault: str | None = None

    @property
    def is_server(self) -> bool:
        return self.uri.startswith(("http://", "https://"))

    @property
    def is_file_store(self) -> bool:
        return self.uri.startswith("file:")

    @property
    def artifacts(self) -> Path | None:
        return self.database and self.database.parent / "artifacts"

    def __str__(self) -> str:
        return str(self.database) if self.database else without_passwords(self.uri)


def store_at(uri: str | Path | None) -> Store:
    """The store that a path or an MLflow URI names; by default $MLFLOW_TRACKING_URI or `mlflow_store`.

    A malformed `uri` is refused. A malformed variable may have been set for another program, and must not
    stop a run, so it gives a store with a `fault`.
    """
    text = str(uri or os.environ.get("MLFLOW_TRACKING_URI") or DEFAULT_STORE)
    try:
        return _parsed(text)
    except (ValueError, OSError, RuntimeError) as error:
        fault = without_passwords(f"{'tracking.uri' if uri else 'MLFLOW_TRACKING_URI'}={text}: {error}")
        if uri:
            raise InputError(fault) from error
        return Store(text, fault=fault)


def _parsed(text: str) -> Store:
    if text.startswith("sqlite:///"):
        path, _, options = text.removeprefix("sqlite:///").partition("?")
        return sqlite_store(Path(unquote(path)), options)
    if text.startswith("file:"):
        address = urlsplit(text)
        if address.netloc not in ("", "localhost"):
            raise ValueError("a folder is written file:///path, with three slashes")
        named = Path(unquote(address.path)).expanduser().resolve()
        if any(named.glob("[0-9]*/meta.yaml")):
            return Store(named.as_uri())
    elif re.match(r"[a-z][a-z0-9+-]*://|databricks$", text):
        return Store(text.rstrip("/"))
    elif re.fullmatch(r"[\w.-]+:\d+/?", text):
        raise ValueError(f"it looks like a server; write it as http://{text}")
    else:
        named = Path(text)
    return sqlite_store(named if named.name.endswith(".db") else named / "mlflow.db")


def sqlite_store(database: Path, options: str = "") -> Store:
    database = database.expanduser().resolve()
    path = str(database)
    # SQLAlchemy decodes the path from version 2.1 on, and before that takes it as it stands.
    if "%" in path or "?" in path:
        if not version("sqlalchemy").startswith(("1.", "2.0.")):
            path = path.replace("%", "%25").replace("?", "%3F")
        elif "?" in path:
            raise ValueError("a ? in the store's path needs SQLAlchemy 2.1")
    return Store(f"sqlite:///{path}" + (f"?{options}" if options else ""), database)


def without_passwords(text: str) -> str:
    return re.sub(r"(?<=://)[^/\s]*@", "", text)


@contextmanager
def single_writer(store: Store) -> Iterator[None]:
    """Take turns at a store. Several processes that open a new database at once would break its schema."""
    if store.fault:
        raise TrackingError(f"{store.fault}. The results are safe, but are not copied into MLflow")
    if store.database:
        path = store.database.with_suffix(".lock")
    else:
        name = hashlib.sha256(store.uri.encode()).hexdigest()[:16]
        path = Path(tempfile.gettempdir(), f"jamtrain-{os.getuid()}-{name}.lock")
    with ExitStack() as held:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            held.enter_context(locked(path, LOCK_PATIENCE_SECONDS))
        except LockedError:
            raise TrackingError(f"another process has held {store} for {LOCK_PATIENCE_SECONDS:g} s") from None
        except OSError as error:
            raise TrackingError(
                f"cannot write {path.parent}: {error.strerror}; check tracking.uri"
            ) from error
        yield
