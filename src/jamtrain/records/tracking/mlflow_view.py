"""Copy run folders into MLflow. The folders are the truth, and MLflow is a view of them."""

import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from jamtrain.errors import InputError, JamtrainError
from jamtrain.records import run_folder, sweep_folder
from jamtrain.records.tracking import database, mlflow_runs
from jamtrain.records.tracking.connection import PatientClient, StoreUnavailableError, writing
from jamtrain.records.tracking.dashboard_pages import VIEW_TAG, saved_view
from jamtrain.records.tracking.mlflow_runs import Copy, View
from jamtrain.records.tracking.run_entries import (
    Entry,
    files_of,
    fingerprint,
    folders_under,
    run_entry,
    sweep_entry,
)
from jamtrain.records.tracking.tracking_store import DEFAULT_EXPERIMENT, Store, TrackingError, store_at

if TYPE_CHECKING:
    from mlflow.entities import Experiment

# A rate limit is usually counted by the minute.
BUSY_PATIENCE_SECONDS = 70.0

log = logging.getLogger(__name__)


class SyncReport(NamedTuple):
    """`n_runs` have started, and `n_updated` of them had news."""

    n_runs: int
    n_updated: int


def sync(
    folder: str | Path,
    uri: str | Path | None = None,
    experiment: str | None = None,
    *,
    rebuild: bool = False,
) -> SyncReport:
    """Bring MLflow up to date with a run, a sweep, or every one of them below `folder`.

    `uri` is a folder for an SQLite store, or any MLflow URI. `rebuild` writes every copy afresh, drops those
    of folders that are gone, and starts a new database if one that is jamtrain's alone is damaged.
    """
    folder, store = Path(folder).resolve(), store_at(uri)
    sources = folders_under(folder)
    if rebuild:
        with writing(store):
            database.set_aside_if_damaged(store)
    view = open_view(store, experiment)
    report = sync_into(view, sources, afresh=rebuild)
    if rebuild:
        with writing(store):
            for run in mlflow_runs.orphans_under(view, folder):
                mlflow_runs.drop_run(view, run, heir={})
    return report


def open_view(store: Store, experiment: str | None = None, patience: float = BUSY_PATIENCE_SECONDS) -> View:
    """Connect, and make the database and the experiment if they are new.

    Without a name, the experiment is that of MLflow's own variables, or else `jamtrain`. `patience` is how
    many seconds any one call waits for a busy server.
    """
    if experiment is not None and not experiment.strip():
        raise InputError("tracking.experiment is empty; give it a name")
    with writing(store):
        from mlflow import MlflowClient

        database.prepare(store)
        client = PatientClient(MlflowClient(store.uri, store.uri), patience)
        found = _experiment(client, store, experiment or os.environ.get("MLFLOW_EXPERIMENT_NAME"))
        if found.lifecycle_stage != "active":
            raise TrackingError(
                f"the experiment {found.name} was deleted from {store}; choose another tracking.experiment"
            )
        made_here = database.MADE_TAG in found.tags
        database.follow_move(store, found.experiment_id, found.artifact_location, made_here)
    return View(store, client, found.experiment_id)


def _experiment(client: PatientClient, store: Store, name: str | None) -> "Experiment":
    if not name and (number := os.environ.get("MLFLOW_EXPERIMENT_ID")):
        return client.get_experiment(number)
    name = name or DEFAULT_EXPERIMENT
    if found := client.get_experiment_by_name(name):
        return found
    artifacts = store.artifacts.as_uri() if store.artifacts else None
    try:
        return client.get_experiment(client.create_experiment(name, artifacts, {database.MADE_TAG: "1"}))
    except Exception as error:  # another machine was quicker, or the server's first answer was lost
        if getattr(error, "error_code", None) != "RESOURCE_ALREADY_EXISTS":
            raise
    return client.get_experiment_by_name(name)


def sync_into(
    view: View,
    sources: list[Path],
    *,
    afresh: bool = False,
    skip_finished: bool = False,
    on_progress: Callable[[], None] = lambda: None,
) -> SyncReport:
    """Copy the numbers of every run, and then the files, which go to a store of their own that may fail.

    A run that cannot be copied holds up no other: its error is raised at the end. A job that has not started
    is only counted, on its sweep's run. `skip_finished` takes no second look at a job that has finished.
    """
    troubles: list[TrackingError] = []
    updated: dict[Path, bool] = {}

    @contextmanager
    def going_on() -> Iterator[None]:
        try:
            yield
        except StoreUnavailableError:
            raise
        except TrackingError as error:
            troubles.append(error)
        on_progress()

    for source in sources:
        sweep = source if sweep_folder.is_sweep_folder(source) else None
        try:
            jobs = sweep_folder.runs_in(source)
        except JamtrainError as error:
            log.warning("%s; it is left out of MLflow", error)
            continue
        skipped = view.finished if skip_finished else {}
        statuses = {job: skipped.get(job) or _status(job) for job in jobs}
        if sweep:
            counted = list(statuses.values())
            with going_on():
                read = partial(sweep_entry, sweep, counted)
                updated[sweep] = _copy(view, sweep, fingerprint(sweep, counted), read, None, afresh)
            if sweep not in updated:
                continue
        parent = view.copied[sweep].run_id if sweep else None
        for job, varied in jobs.items():
            if job in skipped or statuses[job] == run_folder.PENDING or not run_folder.is_run_folder(job):
                continue
            with going_on():
                mark, read = (
                    fingerprint(job, statuses[job], varied, parent),
                    partial(run_entry, job, varied, sweep),
                )
                updated[job] = _copy(view, job, mark, read, parent, afresh)
            if run_folder.is_finished(statuses[job]):
                view.finished[job] = statuses[job]

    for folder in [each for each in updated if view.copied[each].lacks_files]:
        with going_on(), writing(view.store, "has the numbers, but could not be given the files"):
            view.copied[folder] = mlflow_runs.write_files(view, view.copied[folder], folder, files_of(folder))
            updated[folder] = True
    if troubles:
        more = f" ({len(troubles)} runs are affected)" if len(troubles) > 1 else ""
        raise TrackingError(f"{troubles[0]}{more}") from troubles[0]
    news = [each for folder, each in updated.items() if not sweep_folder.is_sweep_folder(folder)]
    return SyncReport(len(news), sum(news))


def save_view(view: View, folder: Path | None) -> str:
    """Save a view of the jobs of `folder`, if it is a sweep that was synced, or else of all; and name it.

    One that is there already is left as the user has changed it.
    """
    name, sweep = "All jobs", None
    if folder in view.copied and sweep_folder.is_sweep_folder(folder):
        name, sweep = folder.name, view.copied[folder].run_id
    key = sweep or "jobs"
    with writing(view.store, "could not save the layout of the page"):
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
    view: View, folder: Path, mark: str, read: Callable[[], Entry], parent: str | None, afresh: bool
) -> bool:
    """Copy a folder's numbers. Returns whether anything had to be written."""
    if folder in view.copied and view.copied[folder].fingerprint == mark:
        return False
    with writing(view.store):
        run = mlflow_runs.find_run(view, folder)
        record = mlflow_runs.record_of(run)
        if run and record.get("fingerprint") == mark and not afresh:
            view.copied[folder] = Copy(run.info.run_id, mark, record)
            return False
        view.copied[folder] = mlflow_runs.write_numbers(view, run, folder, read(), parent, mark, afresh)
    return True
