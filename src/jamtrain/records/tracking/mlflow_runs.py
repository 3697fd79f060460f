"""The MLflow run of one folder: finding it, adding what is new, and replacing it.

Each MLflow run carries, in a tag, how much of its folder it holds, so a sync adds only what is new. MLflow
can change neither a parameter nor a point: where one has changed, as when a run is given more cycles, its
MLflow run is replaced.
"""

import json
import os
import pwd
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from jamtrain.records import run_folder, sweep_folder
from jamtrain.records.tracking.connection import FORBIDDEN, NOT_FOUND, PatientClient, status_of
from jamtrain.records.tracking.run_entries import LONGEST_NAME, LONGEST_VALUE, Entry, digest
from jamtrain.records.tracking.tracking_store import Store

if TYPE_CHECKING:
    from mlflow.entities import Run

# A search filter cannot quote every path, so a run is found by its path's digest.
KEY, FOLDER, COPIED = "jamtrain.key", "folder", "jamtrain.copied"
PARENT, NAME, USER = "mlflow.parentRunId", "mlflow.runName", "mlflow.user"

# The key and the status of a run that another has replaced, and that could not be deleted.
SUPERSEDED = "superseded"

# A proxy may refuse a deletion as a method that is not allowed.
_REFUSALS = (FORBIDDEN, 405)

_STATUS = {
    run_folder.PENDING: "SCHEDULED",
    run_folder.RUNNING: "RUNNING",
    run_folder.INTERRUPTED: "KILLED",
    run_folder.FAILED: "FAILED",
}


class Copy(NamedTuple):
    """A folder's MLflow run, the folder's fingerprint when it was copied, and what its tag `COPIED` holds."""

    run_id: str
    fingerprint: str
    record: dict[str, Any]

    @property
    def lacks_files(self) -> bool:
        return self.record.get("lacks_files", False)


@dataclass(frozen=True)
class View:
    """An open experiment.

    Attributes:
        copied: what is known to be in MLflow of each folder that was synced through this view.
        finished: the status of each of those that was finished by then.
    """

    store: Store
    client: PatientClient
    experiment_id: str
    copied: dict[Path, Copy] = field(default_factory=dict)
    finished: dict[Path, str] = field(default_factory=dict)


def find_run(view: View, folder: Path) -> "Run | None":
    """Two machines can both make one, on a server that neither has locked. The fullest is kept."""
    found = sorted(_runs_of(view, folder), key=lambda run: "fingerprint" not in record_of(run))
    for double in found[1:]:
        drop_run(view, double, heir=found[0].data.tags)
    return found[0] if found else None


def record_of(run: "Run | None") -> dict[str, Any]:
    return json.loads(run.data.tags.get(COPIED, "{}")) if run else {}


def write_numbers(
    view: View, run: "Run | None", folder: Path, entry: Entry, parent: str | None, mark: str, afresh: bool
) -> Copy:
    """Bring the parameters, curves, tags and status of the folder's run up to date, or make the run."""
    from mlflow.entities import Metric, Param, RunTag

    client = view.client
    parts: dict[str, list] = {"parameters": [sorted(entry.parameters.items())], **entry.curves}
    tags = {key: value[:LONGEST_VALUE] for key, value in entry.tags.items()}
    tags |= {KEY: digest(str(folder)), FOLDER: str(folder), NAME: entry.name[:LONGEST_NAME]}
    tags |= {PARENT: parent} if parent else {}
    filled = {key: value for key, value in tags.items() if value}
    record: dict[str, Any] = {
        "parts": {name: (len(part), digest(part)) for name, part in parts.items()},
        "tags": sorted({*filled, USER}),
    }

    # The record goes first and is completed last. A sync that dies between the two sends all the points
    # again, and MLflow drops those that it has, because their times come from the folder, not the clock.
    before = record_of(run)
    held, whole = before.get("parts", {}), "fingerprint" in before
    changed = any(digest(parts.get(name, [])[:count]) != was for name, (count, was) in held.items())
    would_double = view.store.is_file_store and not whole  # the one kind of store that drops no point
    if run is None or afresh or changed or would_double:
        run, whole = _replace(view, run, folder, entry, {**filled, COPIED: json.dumps(record)}), False
    else:
        record["tags"] = sorted({*record["tags"], *before.get("tags", ())})
        client.set_tag(run.info.run_id, COPIED, json.dumps(record))
    run_id, start = run.info.run_id, run.info.start_time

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
        synchronous=True,
    )
    for key in tags.keys() - filled.keys():
        if run.data.tags.get(key):
            _remove_tag(view, run_id, key)
    status = _STATUS.get(entry.status, "FINISHED")
    if status in ("SCHEDULED", "RUNNING"):
        client.update_run(run_id, status)
    else:
        ended = max((int(1000 * path.stat().st_mtime) for path in entry.files), default=start)
        ended = ended if entry.seconds is None else start + int(1000 * entry.seconds)
        client.set_terminated(run_id, status, max(ended, start))
    record |= {"fingerprint": mark, "lacks_files": bool(entry.files)}
    client.set_tag(run_id, COPIED, json.dumps(record))
    return Copy(run_id, mark, record)


def write_files(view: View, copy: Copy, folder: Path, files: list[Path]) -> Copy:
    for path in files:
        view.client.log_artifact(
            copy.run_id, str(path), run_folder.FIGURES if path.parent != folder else None
        )
    record = copy.record | {"lacks_files": False}
    view.client.set_tag(copy.run_id, COPIED, json.dumps(record))
    return copy._replace(record=record)


def orphans_under(view: View, folder: Path) -> list["Run"]:
    """This user's runs of folders that were below `folder`, and that were not met in syncing it."""

    def every_run() -> Iterator["Run"]:
        token = None
        while True:
            wanted = f"tags.`{KEY}` != '{SUPERSEDED}'"
            page = view.client.search_runs([view.experiment_id], wanted, page_token=token)
            yield from page
            if not (token := page.token):
                return

    # On a shared server the same path may be another user's folder, on another machine.
    return [
        run
        for run in every_run()
        if (source := Path(run.data.tags.get(FOLDER, ""))).is_relative_to(folder)
        and source not in view.copied
        and run.data.tags.get(USER, _user()) == _user()
    ]


def drop_run(view: View, run: "Run", heir: Mapping[str, str]) -> None:
    """Delete a run of ours, whose place goes to one with the tags `heir`.

    If that would take other people's additions with it, or is not allowed, it is marked as superseded.
    """
    from mlflow.entities import RunTag

    lost = any(heir.get(key) != value for key, value in _added_tags(run).items())
    if not (lost or _has_added_data(view, run)):
        try:
            view.client.delete_run(run.info.run_id)
            return
        except Exception as error:
            if status_of(error) not in _REFUSALS:
                raise
    marks = {KEY: SUPERSEDED, "status": SUPERSEDED, FOLDER: f"{SUPERSEDED}: {run.data.tags.get(FOLDER)}"}
    marks[NAME] = f"{SUPERSEDED}: {run.info.run_name}"[:LONGEST_NAME]
    view.client.log_batch(run.info.run_id, tags=[RunTag(*each) for each in marks.items()], synchronous=True)


def _replace(view: View, old: "Run | None", folder: Path, entry: Entry, tags: dict[str, str]) -> "Run":
    """The new run is made before the old one goes, so that the user's own tags are never without a home."""
    tags = {**(_added_tags(old) if old else {}), **tags, USER: _user()}
    n_repeats = view.client.n_repeats
    new = view.client.create_run(view.experiment_id, int(1000 * entry.started), tags)
    # A server may have made the run and still have answered that it is busy.
    others = _runs_of(view, folder) if view.client.n_repeats > n_repeats else [old] if old else []
    for other in others:
        if other.info.run_id != new.info.run_id:
            drop_run(view, other, heir=tags)
    return new


def _runs_of(view: View, folder: Path) -> list["Run"]:
    return view.client.search_runs([view.experiment_id], f"tags.`{KEY}` = '{digest(str(folder))}'")


def _added_tags(run: "Run") -> dict[str, str]:
    """Those that jamtrain did not write, such as notes typed in the dashboard."""
    ours = {KEY, FOLDER, COPIED, PARENT, NAME, USER, *record_of(run).get("tags", ())}
    return {key: value for key, value in run.data.tags.items() if key not in ours}


def _has_added_data(view: View, run: "Run") -> bool:
    """Whether anyone else has logged a metric or a file. Our single numbers bear the run's starting time."""
    singles = [key for key in run.data.metrics if not key.startswith(("cycle/", "readout"))]
    for key in singles:
        history = view.client.get_metric_history(run.info.run_id, key)
        if any(point.timestamp != run.info.start_time for point in history):
            return True
    ours = (run_folder.RESULT, sweep_folder.REPORT, run_folder.FIGURES)
    with suppress(Exception):  # an artifact store that fails must not hold up the numbers
        names = [each.path for each in view.client.list_artifacts(run.info.run_id)]
        return any(name not in ours and not name.endswith(".csv") for name in names)
    return False


def _remove_tag(view: View, run_id: str, key: str) -> None:
    try:
        view.client.delete_tag(run_id, key)
    except Exception as error:
        if status_of(error) in _REFUSALS:
            view.client.set_tag(run_id, key, "")
        elif status_of(error) != NOT_FOUND:
            raise


def _user() -> str:
    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:  # a container's user may have no name
        return str(os.getuid())
