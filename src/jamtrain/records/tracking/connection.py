"""Talking to a store: waiting out a busy server, and saying in one line what went wrong."""

import os
import random
import re
import socket
import sqlite3
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from jamtrain.errors import JamtrainError
from jamtrain.records.tracking.tracking_store import (
    MLFLOW_SETTINGS,
    Store,
    TrackingError,
    single_writer,
    without_passwords,
)

# The answers by which a server, or a proxy in front of it, says to try again.
BUSY = {408, 429, 502, 503, 504}
UNAUTHORISED, FORBIDDEN, NOT_FOUND = 401, 403, 404

FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.1, 5.0

REBUILD = "task=sync source=FOLDER tracking.rebuild=true makes it again from the run folders"
LATER = "task=sync source=FOLDER copies them later"

_RETRIES = "MLFLOW_HTTP_REQUEST_MAX_RETRIES"
_STATUS_IN_MESSAGE = re.compile(r"too many (\d{3}) error responses|failed with error code (\d{3}) != ")

T = TypeVar("T")


class StoreUnavailableError(TrackingError):
    """The trouble is not with one run, so there is no use in going on to the next."""


class PatientClient:
    """An MlflowClient that repeats each call for up to `patience` seconds while the server is busy.

    MLflow's own retries would wait just as long for a server that is down or silent.
    """

    def __init__(self, client: Any, patience: float) -> None:
        self._client, self._patience = client, patience
        self.n_repeats = 0

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return lambda *arguments, **named: self._patiently(
            partial(getattr(self._client, method), *arguments, **named)
        )

    def _patiently(self, call: Callable[[], T]) -> T:
        deadline, pause = time.monotonic() + self._patience, FIRST_PAUSE_SECONDS
        settings: dict[str, str] = {}
        while True:
            try:
                with _environment(settings):
                    return call()
            except Exception as error:
                if not _is_busy(error) or time.monotonic() + pause > deadline:
                    raise
            self.n_repeats += 1
            time.sleep(
                pause * random.Random().uniform(0.5, 1)
            )  # so that refused clients do not return as one
            pause = min(2 * pause, LONGEST_PAUSE_SECONDS)
            # Only MLflow sees a Retry-After header, and it heeds one only if it may try again itself.
            settings = {_RETRIES: "1"} if os.environ.get(_RETRIES) == "0" else {}


@contextmanager
def writing(store: Store, failure: str = "could not be updated") -> Iterator[None]:
    """Hold the store's lock, with MLflow quiet and impatient, and give whatever goes wrong one line."""
    unset = {name: value for name, value in MLFLOW_SETTINGS.items() if name not in os.environ}
    try:
        with _environment(unset), single_writer(store):
            yield
    except TrackingError as error:
        raise StoreUnavailableError(str(error)) from error
    except JamtrainError:
        raise
    except Exception as error:  # MLflow lets through the errors of requests, SQLAlchemy and each file system
        kind = StoreUnavailableError if _is_outage(error) else TrackingError
        *_, root = _causes(error)
        detail = without_passwords(str(root).strip().partition("\n")[0])[:200] or type(root).__name__
        raise kind(
            f"MLflow at {store} {failure} ({detail}). The results are safe; {_advice(error)}"
        ) from error


def status_of(error: BaseException) -> int | None:
    """The HTTP status behind an error, which MLflow reports in several ways."""
    for each in _causes(error):
        if found := _STATUS_IN_MESSAGE.search(str(each)):
            return int(found[1] or found[2])
        if status := getattr(getattr(each, "response", None), "status_code", None):
            return status
    return getattr(error, "get_http_status_code", lambda: None)()


def is_damage(error: BaseException) -> bool:
    names = (getattr(each, "sqlite_errorname", "") for each in _causes(error))
    return any(name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")) for name in names)


def _is_busy(error: BaseException) -> bool:
    return status_of(error) in BUSY or _involves(error, ConnectionResetError)


def _is_outage(error: BaseException) -> bool:
    unreachable = _involves(error, ConnectionError, TimeoutError, socket.gaierror, sqlite3.OperationalError)
    return unreachable or is_damage(error) or status_of(error) in (*BUSY, UNAUTHORISED)


def _advice(error: BaseException) -> str:
    if is_damage(error):
        return REBUILD
    for each in _causes(error):
        if isinstance(each, ModuleNotFoundError):
            package = "boto3" if each.name == "botocore" else each.name
            return f"install the package that provides {package}, and {LATER}"
    if status_of(error) in (UNAUTHORISED, FORBIDDEN):
        return f"check your login (MLFLOW_TRACKING_USERNAME) and your rights to the experiment, and {LATER}"
    return LATER


def _involves(error: BaseException, *kinds: type[BaseException]) -> bool:
    return any(isinstance(each, kinds) for each in _causes(error))


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__ or error.__context__


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
