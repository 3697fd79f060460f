"""Copy run folders into MLflow. This is the one module that imports it.

The folders are the truth. Each MLflow run carries, in a tag, how much of its folder it holds, so a sync
adds only what is new. MLflow can change neither a parameter nor a point: where one has changed, as when a
run is given more cycles, its MLflow run is replaced.
"""

import json
import logging
import os
import sqlite3
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from jamtrain.errors import InputError, JamtrainError
from jamtrain.records import run_folder, sweep_folder
from jamtrain.records.tracking.dashboard_pages import VIEW_TAG, saved_view
from jamtrain.records.tracking.run_entries import (
    LONGEST_NAME,
    LONGEST_VALUE,
    Entry,
    digest,
    fingerprint,
    folders_under,
    run_entry,
    sweep_entry,
)
from jamtrain.records.tracking.tracking_store import (
    DEFAULT_EXPERIMENT,
    MLFLOW_SETTINGS,
    Store,
    TrackingError,
    single_writer,
    store_at,
    without_passwords,
)

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

# A search filter cannot quote every path, so a run is found by its path's digest.
KEY, FOLDER, COPIED = "jamtrain.key", "folder", "jamtrain.copied"
PARENT, NAME = "mlflow.parentRunId", "mlflow.runName"

_STATUS = {
    run_folder.PENDING: "SCHEDULED",
    run_folder.RUNNING: "RUNNING",
    run_folder.INTERRUPTED: "KILLED",
    run_folder.FAILED: "FAILED",
}

log = logging.getLogger(__name__)


class SyncReport(NamedTuple):
    """`n_runs` have started, and `n_updated` of them had news."""

    n_runs: int
    n_updated: int


@dataclass(frozen=True)
class View:
    """An open experiment. `copied` is the MLflow run and the fingerprint of each folder synced through it."""

    store: Store
    client: "MlflowClient"
    experiment_id: str
    copied: dict[Path, tuple[str, str]] = field(default_factory=dict)


def sync(
    folder: str | Path,
    uri: str | Path | None = None,
    experiment: str = DEFAULT_EXPERIMENT,
    *,
    rebuild: bool = False,
) -> SyncReport:
    """Bring MLflow up to date with a run, a sweep, or every one of them below `folder`.

    `uri` is a folder for an SQLite store, or any MLflow URI. `rebuild` first removes the store's copies of
    everything that is or was below `folder`, and starts a new database if the old one is damaged or moved.
    """
    folder, store = Path(folder).resolve(), store_at(uri)
    sources = folders_under(folder)
    if rebuild:
        _set_aside_if_unusable(store)
    view = open_view(store, experiment)
    if rebuild:
        with _writing(store):
            _remove_runs_under(view, folder)
    return sync_into(view, sources)


def open_view(store: Store, experiment: str) -> View:
    """Connect, and make the database and the experiment if they are new."""
    if not experiment.strip():
        raise InputError("tracking.experiment is empty; give it a name")
    with _writing(store):
        from mlflow import MlflowClient

        client = MlflowClient(store.uri, store.uri)
        artifacts = store.artifacts.as_uri() if store.artifacts else None
        found = client.get_experiment_by_name(experiment)
        if found is None:
            found = client.get_experiment(client.create_experiment(experiment, artifacts))
        if found.lifecycle_stage != "active":
            raise TrackingError(
                f"the experiment {experiment} was deleted from {store}; choose another tracking.experiment"
            )
        if _has_moved(store, found.artifact_location):
            raise TrackingError(f"{store} has moved since it was made; {_REBUILD}")
    return View(store, client, found.experiment_id)


def sync_into(view: View, sources: list[Path]) -> SyncReport:
    """A job that has not started is only counted, on its sweep's run."""
    updated = []
    for source in sources:
        sweep = source if sweep_folder.is_sweep_folder(source) else None
        try:
            jobs = sweep_folder.runs_in(source)
        except JamtrainError as error:
            log.warning("%s; it is left out of MLflow", error)
            continue
        statuses = {job: _status(job) for job in jobs}
        parent = None
        if sweep:
            counted = list(statuses.values())
            parent, _ = _copy(view, sweep, fingerprint(sweep, counted), partial(sweep_entry, sweep, counted))
        for job, varied in jobs.items():
            if statuses[job] != run_folder.PENDING and run_folder.is_run_folder(job):
                mark = fingerprint(job, statuses[job], varied, parent)
                updated.append(_copy(view, job, mark, partial(run_entry, job, varied, sweep), parent)[1])
    return SyncReport(len(updated), sum(updated))


def save_view(view: View, folder: Path | None) -> str:
    """Save a view of the jobs of `folder`, if it is a sweep that was synced, or else of all; and name it.

    One that is there already is left as the user has changed it.
    """
    name, sweep = "All jobs", None
    if folder in view.copied and sweep_folder.is_sweep_folder(folder):
        name, sweep = folder.name, view.copied[folder][0]
    key = sweep or "jobs"
    with _writing(view.store):
        if VIEW_TAG + key not in view.client.get_experiment(view.experiment_id).tags:
            view.client.set_experiment_tag(
                view.experiment_id, VIEW_TAG + key, saved_view(name, time.time(), sweep)
            )
    return key


def _status(job: Path) -> str:
    try:
        return run_folder.read_result(job)["status"]
    except JamtrainError:
        return run_folder.FAILED


def _copy(
    view: View, folder: Path, mark: str, read: Callable[[], Entry], parent: str | None = None
) -> tuple[str, bool]:
    """The id of the folder's MLflow run, and whether anything had to be written."""
    run_id, known = view.copied.get(folder, ("", ""))
    if known == mark:
        return run_id, False
    key = digest(str(folder))
    with _writing(view.store):
        found = view.client.search_runs([view.experiment_id], f"tags.`{KEY}` = '{key}'")
        run = found[0] if found else None
        for double in found[1:]:  # two machines can both make one, on a server that neither has locked
            view.client.delete_run(double.info.run_id)
        news = run is None or _copied(run).get("fingerprint") != mark
        links = {KEY: key, FOLDER: str(folder)} | ({PARENT: parent} if parent else {})
        run_id = run.info.run_id if run and not news else _write(view, run, read(), folder, links, mark)
    view.copied[folder] = run_id, mark
    return run_id, news


def _write(
    view: View, run: "Run | None", entry: Entry, folder: Path, links: dict[str, str], mark: str
) -> str:
    from mlflow.entities import Metric, Param, RunTag

    client = view.client
    parts: dict[str, list] = {"parameters": [sorted(entry.parameters.items())], **entry.curves}
    held = _copied(run).get("parts", {})
    tags = {key: value[:LONGEST_VALUE] for key, value in entry.tags.items()} | links
    kept: Mapping[str, str] = {}
    if run and any(digest(parts.get(name, [])[:count]) != was for name, (count, was) in held.items()):
        ours = {COPIED, *_copied(run)["tags"]}
        kept = {key: value for key, value in run.data.tags.items() if key not in ours}
        client.delete_run(run.info.run_id)
        run, held = None, {}
    tags[NAME] = entry.name[:LONGEST_NAME]
    filled = {key: value for key, value in tags.items() if value}
    run = run or client.create_run(view.experiment_id, int(1000 * entry.started), {**kept, **filled})
    run_id, start = run.info.run_id, run.info.start_time

    def record(**state: object) -> None:
        lengths = {name: (len(part), digest(part)) for name, part in parts.items()}
        client.set_tag(run_id, COPIED, json.dumps({"parts": lengths, "tags": list(filled), **state}))

    # The tag goes first and is completed last. A sync that dies between the two sends all the points
    # again, and MLflow drops those that it has, because their times come from the folder, not the clock.
    whole = "fingerprint" in _copied(run)
    record()
    points = [
        point
        for name, curve in entry.curves.items()
        for point in curve[held[name][0] if whole and name in held else 0 :]
    ]
    client.log_batch(
        run_id,
        [Metric(key, value, start + int(1000 * seconds), step) for key, step, value, seconds in points],
        [
            Param(key, value[:LONGEST_VALUE])
            for key, value in entry.parameters.items()
            if key not in run.data.params
        ],
        [RunTag(key, value) for key, value in filled.items() if run.data.tags.get(key) != value],
    )
    for key in (tags.keys() - filled.keys()) & run.data.tags.keys():
        client.delete_tag(run_id, key)
    for path in entry.files:
        client.log_artifact(run_id, str(path), run_folder.FIGURES if path.parent != folder else None)
    status = _STATUS.get(entry.status, "FINISHED")
    if status in ("SCHEDULED", "RUNNING"):
        client.update_run(run_id, status)
    else:
        ended = max((int(1000 * path.stat().st_mtime) for path in entry.files), default=start)
        ended = ended if entry.seconds is None else start + int(1000 * entry.seconds)
        client.set_terminated(run_id, status, max(ended, start))
    record(fingerprint=mark)
    return run_id


def _copied(run: "Run | None") -> dict:
    return json.loads(run.data.tags.get(COPIED, "{}")) if run else {}


def _remove_runs_under(view: View, folder: Path) -> None:
    found, token = [], None
    while True:
        page = view.client.search_runs([view.experiment_id], f"tags.`{KEY}` LIKE '%'", page_token=token)
        found += [
            run.info.run_id for run in page if Path(run.data.tags.get(FOLDER, "")).is_relative_to(folder)
        ]
        if not (token := page.token):
            break
    for run_id in found:
        view.client.delete_run(run_id)


_REBUILD = "task=sync source=FOLDER tracking.rebuild=true makes it again from the run folders"


def _has_moved(store: Store, artifact_location: str) -> bool:
    """An experiment keeps the absolute path of its artifacts. One that others made may have its own."""
    ours = artifact_location.startswith("file:") and artifact_location.endswith("/artifacts")
    return ours and store.artifacts is not None and artifact_location != store.artifacts.as_uri()


def _set_aside_if_unusable(store: Store) -> None:
    if not (store.database and store.database.exists()):
        return
    with single_writer(store):
        connection = sqlite3.connect(store.database)
        try:
            sound = connection.execute("PRAGMA quick_check").fetchone() == ("ok",)
            locations = connection.execute("SELECT artifact_location FROM experiments").fetchall()
            sound = sound and not any(_has_moved(store, location) for (location,) in locations)
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorname.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
                raise TrackingError(f"{store} is in use: {error}") from error
            sound = False
        finally:
            connection.close()
        if not sound:
            aside = store.database.with_name(f"{store.database.name}.{time.strftime('%Y%m%d-%H%M%S')}.old")
            store.database.rename(aside)
            log.warning("%s could not be used, and is kept as %s", store, aside.name)


@contextmanager
def _writing(store: Store) -> Iterator[None]:
    """Hold the store's lock, with MLflow quiet and impatient, and give whatever goes wrong one line."""
    added = {name: value for name, value in MLFLOW_SETTINGS.items() if name not in os.environ}
    os.environ.update(added)
    try:
        with single_writer(store):
            yield
    except JamtrainError:
        raise
    except Exception as error:  # MLflow lets through the errors of requests, SQLAlchemy and each file system
        raise TrackingError(_explained(store, error)) from error
    finally:
        for name in added:
            os.environ.pop(name, None)


def _explained(store: Store, error: BaseException) -> str:
    while cause := error.__cause__ or error.__context__:
        error = cause
    detail = without_passwords(str(error).strip().partition("\n")[0])[:200] or type(error).__name__
    later = "task=sync source=FOLDER copies them later"
    advice = _REBUILD if isinstance(error, sqlite3.DatabaseError) else later
    return f"MLflow at {store} could not be updated ({detail}). The results are safe; {advice}"
