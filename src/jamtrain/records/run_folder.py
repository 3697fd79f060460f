"""What a run folder holds, and how to read and write it. docs/run-folder.md describes every field.

config.json     the resolved settings, written when the run starts
result.json     the outcome, written last: a run without it has not ended
cycles.csv      a row a cycle, rewritten as the run goes
readout.csv     a row a reading, written when the readout is whole
figures/        PNG files
checkpoints/    see `checkpoints`
"""

import csv
import io
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

import numpy as np

from jamtrain.errors import InputError, JamtrainError
from jamtrain.records.atomic import StorageError, cannot_write, write_text
from jamtrain.records.codec import FORMAT_VERSION, field_names, too_new
from jamtrain.records.locks import LockedError, is_locked, locked
from jamtrain.training.history import Cycle
from jamtrain.version import __version__

CONFIG, RESULT, LOG, LOCK = "config.json", "result.json", "run.log", ".lock"
CYCLES, READOUT, LOSSES, DISCONTINUITIES = "cycles.csv", "readout.csv", "losses.csv", "discontinuities.csv"
FIGURES, FINAL, TRAJECTORY = "figures", "final", "trajectory.gsd"
ANIMATION = "cycle.gif"  # among the figures
READOUT_WITHOUT_RETRIES = "readout_without_retries.csv"

# What a run may overwrite or remove, as patterns.
WRITTEN = (
    RESULT,
    CYCLES,
    READOUT,
    LOSSES,
    DISCONTINUITIES,
    f"{FIGURES}/*.png",
    f"{FIGURES}/{ANIMATION}",
    f"{FINAL}.*",
    TRAJECTORY,
    READOUT_WITHOUT_RETRIES,
)

# Present from when a job is set up until a process takes it on.
QUEUED = ".queued"

# The states of a run that has no result.json.
PENDING, RUNNING, INTERRUPTED = "pending", "running", "interrupted"
FAILED = "failed"

# Asking whether a folder is in use holds its lock for an instant, which a writer must outwait.
LOCK_PATIENCE_SECONDS = 1.0

_RECORDED_PACKAGES = ("numpy", "numba", "jax", "jax-md", "optax")


class FolderInUseError(JamtrainError):
    """Another process is writing this folder."""


@dataclass(frozen=True)
class RunConfig:
    """The contents of config.json.

    Attributes:
        settings: every setting, resolved and nested: `settings["range"]["min"]`.
        choices: the option taken from each config group: `choices["task"]` is `cycle`.
        varied: what sets this job apart in its sweep, such as `{"range": "narrow", "seed": 3}`.
        inputs: the SHA-256 of each input file, by the setting that names it.
        defaults: the release whose defaults the command was given. A file that does not say is from 0.1.
    """

    settings: dict[str, Any]
    choices: dict[str, str | None] = field(default_factory=dict)
    varied: dict[str, Any] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)
    defaults: str = "0.1"


def is_run_folder(folder: Path) -> bool:
    return Path(folder, CONFIG).is_file()


def require_nothing_to_lose(folder: Path, written: Iterable[str]) -> None:
    """Refuse a folder that jamtrain did not make, if it has files under names that jamtrain writes."""
    if theirs := next((path for pattern in written for path in folder.glob(pattern)), None):
        raise InputError(
            f"{folder} holds {theirs.relative_to(folder)}, which is not jamtrain's and could be overwritten; "
            "choose a new folder"
        )


def read_config(folder: Path) -> RunConfig:
    stored = read_json(Path(folder, CONFIG))
    if "settings" not in stored:
        raise StorageError(f"{Path(folder, CONFIG)} holds no settings")
    return RunConfig(**{name: stored[name] for name in field_names(RunConfig) if name in stored})


def write_config(folder: Path, config: RunConfig) -> None:
    write_json(folder / CONFIG, asdict(config) | {"versions": versions()})


def read_result(folder: Path) -> dict[str, Any]:
    """result.json, which always has `status` and `reason`.

    A run that has not ended gives just those two, with the status `pending`, `running` or `interrupted`.
    """
    if Path(folder, RESULT).exists():
        try:
            return read_json(Path(folder, RESULT))
        except StorageError as error:
            return {"status": FAILED, "reason": f"{error}; the same command writes it again"}
    if Path(folder, QUEUED).exists() or not is_run_folder(folder):
        return {"status": PENDING, "reason": "it is waiting to run"}
    if in_use(folder):
        return {"status": RUNNING, "reason": "it has not ended"}
    return {"status": INTERRUPTED, "reason": "it was stopped; the same command resumes it"}


def memories_in(result: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """The memory of each range. A result lists `memories` only if it has several, and may have none."""
    return [each for each in result.get("memories") or [result.get("memory")] if each]


def is_finished(status: str) -> bool:
    """Whether a status is a scientific outcome, which running the job again would only repeat."""
    return status not in (PENDING, RUNNING, INTERRUPTED, FAILED)


def write_result(folder: Path, result: Mapping[str, Any]) -> None:
    write_json(folder / RESULT, {**result, "versions": versions()})


def figure_paths(folder: Path) -> list[Path]:
    return sorted(path for name in ("[!.]*.png", ANIMATION) for path in Path(folder, FIGURES).glob(name))


def cycle_row(cycle: Cycle) -> dict[str, Any]:
    """A cycle's row of cycles.csv."""
    return {
        "cycle": cycle.index,
        "n_steps": cycle.n_steps,
        "seconds": cycle.seconds,
        "dtheta": cycle.dtheta,
        "worst_loss": np.fmax.reduce([leg.loss for leg in cycle.legs]),
        "gradient_norm": np.fmax.reduce([leg.gradient_norm for leg in cycle.legs]),
        "ncc_cum": cycle.ncc_cum,
        "legs_converged": sum(leg.converged for leg in cycle.legs),
        "rate": cycle.rate,
        "kicked": cycle.kicked,
        "retry": cycle.retry,
        "absorbed": cycle.absorbed,
        "flaws": " ".join(cycle.flaws or ()),
        "stage": cycle.stage,
    }


def write_table(path: Path, columns: Iterable[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """A CSV file at full precision, with an empty cell for NaN and 0 or 1 for a truth value."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(columns), lineterminator="\n")
    writer.writeheader()
    for row in map(_plain, rows):
        writer.writerow({name: int(cell) if isinstance(cell, bool) else cell for name, cell in row.items()})
    write_text(path, text.getvalue())


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Be the one writer of a folder. The lock is freed when the process ends, however it ends."""
    with ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            held.enter_context(locked(folder / LOCK, LOCK_PATIENCE_SECONDS))
        except LockedError:
            raise FolderInUseError(
                f"another process is writing {folder}; wait for it to end, or choose another folder"
            ) from None
        except OSError as error:
            raise cannot_write(folder, error) from error
        yield


def in_use(folder: Path) -> bool:
    """Whether a process holds the folder's lock. This writes nothing."""
    return is_locked(Path(folder, LOCK))


@cache
def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in _RECORDED_PACKAGES}
    return {"jamtrain": __version__, **libraries, "python": python_version()}


def flatten(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings by their dotted names: `{"range.min": 0.0, ...}`."""
    flat: dict[str, Any] = {}
    for name, value in settings.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{name}.")
        else:
            flat[f"{prefix}{name}"] = value
    return flat


def read_json(path: Path) -> dict[str, Any]:
    try:
        stored = json.loads(path.read_bytes())
        if stored["format_version"] > FORMAT_VERSION:
            raise too_new(path, stored["format_version"])
    except OSError as error:
        raise StorageError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, LookupError, TypeError) as error:
        raise StorageError(f"{path} is damaged, or was not written by jamtrain") from error
    return stored


def write_json(path: Path, contents: Mapping[str, Any]) -> None:
    """Strict JSON with a `format_version`, in which a number that is not finite is null."""
    write_text(path, json.dumps(_plain({"format_version": FORMAT_VERSION, **contents}), indent=2) + "\n")


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
