"""What a dashboard shows of a run folder or a sweep folder: parameters, tags, curves and files."""

import hashlib
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from jamtrain.errors import InputError, JamtrainError
from jamtrain.records import run_folder, sweep_folder
from jamtrain.records.run_folder import FAILED, INTERRUPTED, PENDING, RUNNING, flatten
from jamtrain.records.tables.stacked_tables import read_table

if TYPE_CHECKING:
    import pandas as pd

# Settings that are no part of an experiment. A server's address may also hold a password.
_NOT_PARAMETERS = ("tracking.", "hydra.")

# The least of MLflow's limits on a name, and on the value of a parameter or a tag.
LONGEST_NAME, LONGEST_VALUE = 250, 5000


class MetricPoint(NamedTuple):
    """`seconds` are counted from the start of the run."""

    key: str
    step: int
    value: float
    seconds: float = 0.0

    def __repr__(self) -> str:
        """Stores keep a digest of this text. Were it to change, each of their runs would be replaced."""
        return f"Point(key={self.key!r}, step={self.step!r}, value={self.value!r}, seconds={self.seconds!r})"


@dataclass(frozen=True)
class Entry:
    """While a run goes on, its `parameters` stay the same and each list in `curves` only grows."""

    name: str
    status: str
    started: float
    tags: dict[str, str]
    parameters: dict[str, str] = field(default_factory=dict)
    curves: dict[str, list[MetricPoint]] = field(default_factory=dict)
    files: Sequence[Path] = ()
    seconds: float | None = None  # spent running, which leaves out the wait in a queue


def folders_under(source: Path) -> list[Path]:
    """The sweeps and the lone runs at or below `source`."""

    def walk(folder: Path) -> Iterator[Path]:
        if sweep_folder.is_sweep_folder(folder) or run_folder.is_run_folder(folder):
            yield folder
            return
        for inner in sorted(folder.glob("[!.]*/")):
            if not inner.is_symlink():
                yield from walk(inner)

    if not (found := list(walk(source)) if source.is_dir() else []):
        raise InputError(f"source={source} holds no run or sweep; give a folder that jamtrain wrote")
    return found


def fingerprint(folder: Path, *more: object) -> str:
    """Changes whenever the folder's entry does, and costs no more than a look at the files' dates."""
    marks = []
    for path in (folder / run_folder.CONFIG, folder / sweep_folder.MANIFEST, *files_of(folder)):
        try:
            found = path.stat()
            marks.append((path.name, found.st_size, found.st_mtime_ns))
        except OSError:
            continue
    return digest([marks, *more])


def digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:24]


def run_entry(folder: Path, varied: Mapping[str, Any], sweep: Path | None) -> Entry:
    """A folder that cannot be read gives a failed entry that says why."""
    name = " ".join(f"{key}={value}" for key, value in varied.items()) or folder.name
    tags = {"sweep": sweep.name} if sweep else {}
    started = (folder / run_folder.CONFIG).stat().st_mtime
    tags["started"] = datetime.fromtimestamp(started, UTC).isoformat(timespec="seconds")
    try:
        config, result = run_folder.read_config(folder), run_folder.read_result(folder)
        cycles, readout = (read_table(folder, name) for name in (run_folder.CYCLES, run_folder.READOUT))
    except JamtrainError as error:
        return Entry(name, FAILED, started, tags | {"status": FAILED, "reason": str(error)})
    settings = flatten(config.settings) | {group: pick for group, pick in config.choices.items() if pick}
    parameters = {
        _key(key): str(value) for key, value in settings.items() if not key.startswith(_NOT_PARAMETERS)
    }
    tags |= {"status": result["status"], "reason": result["reason"]}
    tags["warnings"] = "; ".join(result.get("warnings") or ())
    outcome = _outcome(result) if run_folder.is_finished(result["status"]) else {}
    tags |= {key.removesuffix(".kind"): kind for key, kind in outcome.items() if key.endswith(".kind")}
    numbers = {key: value for key, value in outcome.items() if isinstance(value, int | float)}
    if "memory" in tags:
        numbers |= {"absorbed": result["status"] == "absorbed", "two_sided": tags["memory"] == "two_sided"}
    curves = {
        "cycles": _cycle_points(cycles),
        "readout": _readout_points(readout),
        "result": [MetricPoint(_key(key), 0, float(value)) for key, value in numbers.items()],
    }
    ended = result["status"] not in (PENDING, RUNNING, INTERRUPTED)
    files = files_of(folder) if ended else ()
    return Entry(name, result["status"], started, tags, parameters, curves, files, result.get("seconds"))


def sweep_entry(folder: Path, statuses: Sequence[str]) -> Entry:
    """A sweep takes the status of its least finished job."""
    counts = Counter(statuses)
    status = next((each for each in (RUNNING, INTERRUPTED, PENDING, FAILED) if counts[each]), "finished")
    tags = {
        "status": status,
        "reason": ", ".join(f"{count} {name}" for name, count in counts.most_common()),
        "preset": sweep_folder.read_sweep(folder).preset or "",
    }
    started = (folder / sweep_folder.MANIFEST).stat().st_mtime
    return Entry(folder.name, status, started, tags, files=files_of(folder))


def files_of(folder: Path) -> list[Path]:
    documents = [folder / run_folder.RESULT, folder / sweep_folder.REPORT, *sorted(folder.glob("[!.]*.csv"))]
    return [path for path in documents if path.is_file()] + run_folder.figure_paths(folder)


def _outcome(result: Mapping[str, Any]) -> dict[str, Any]:
    later = {f"memory_{index}": each for index, each in enumerate(result.get("memories") or ()) if index}
    skipped = ("format_version", "versions", "seed")
    return flatten({key: value for key, value in result.items() if key not in skipped} | later)


def _cycle_points(cycles: "pd.DataFrame") -> list[MetricPoint]:
    numbers = cycles.select_dtypes("number")
    return [
        MetricPoint(_key(f"cycle/{name}"), int(row["cycle"]), float(value), seconds)
        for row, seconds in zip(numbers.to_dict("records"), cycles["seconds"].cumsum().tolist(), strict=True)
        for name, value in row.items()
        if name != "cycle" and math.isfinite(value)
    ]


def _readout_points(readout: "pd.DataFrame") -> list[MetricPoint]:
    """A step is a whole number, so the target is a curve of its own, at the same steps as the measures.

    The last cycle read is `readout/`, whatever its number, so that the runs of a sweep can be overlaid.
    `converged` is 0 for a reading that did not reach its target.
    """
    points = []
    for feature in sorted(set(readout["feature"])):
        table = readout[readout["feature"] == feature]
        for cycle in sorted(set(table["cycle"])):
            section = "readout" + (f"_feature_{feature}" if feature else "")
            section += "" if cycle == table["cycle"].max() else f"_cycle_{cycle}"
            rows = table[table["cycle"] == cycle].sort_values("target")
            met = rows["status"] == "converged"
            measures = rows.select_dtypes("number").drop(columns=["cycle", "feature"]).assign(converged=met)
            points += [
                MetricPoint(f"{section}/{name}", step, float(value))
                for step, row in enumerate(measures.to_dict("records"))
                for name, value in row.items()
                if math.isfinite(value)
            ]
    return points


def _key(name: str) -> str:
    """MLflow refuses most punctuation in a key, and anything that could be a path to somewhere else."""
    plain = re.sub(r"[^\w./ -]", "_", name)
    parts = re.sub(r"^\.\.", "_", plain).split("/")
    return "/".join(part if part.strip(".") else "_" for part in parts)[:LONGEST_NAME]
