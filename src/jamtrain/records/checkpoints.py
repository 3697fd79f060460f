"""What a run needs in order to go on: its starting packing, its cycles, and the readings so far."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jamtrain.mechanics.equilibrium import Equilibrium
from jamtrain.memory.readout import Reading
from jamtrain.records import codec
from jamtrain.records.atomic import StorageError
from jamtrain.records.codec import Record
from jamtrain.training.history import Training, Verdict
from jamtrain.training.leg import LegResult

CHECKPOINTS = "checkpoints"

# The verdict of a stored training that is still cycling.
UNFINISHED = Verdict("unfinished", "the run has not reached a verdict")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Readings:
    """`n_cycles` ties them to one training: theta_perp is measured from its last cycle."""

    n_cycles: int
    readings: tuple[Reading, ...]


@dataclass(frozen=True)
class _Attempts:
    attempts: tuple[LegResult, ...]


def save_start(folder: Path, start: Equilibrium) -> None:
    _save(folder, "start", start)


def load_start(folder: Path) -> Equilibrium | None:
    """The relaxed packing that the run started from; None if it has none."""
    return _load(folder, "start", Equilibrium)


def save_training(folder: Path, training: Training) -> None:
    _save(folder, "training", training)


def load_training(folder: Path) -> Training | None:
    """The cycles so far, with the verdict `UNFINISHED` while there are more to come; None before cycle 0."""
    return _load(folder, "training", Training)


def save_readings(
    folder: Path, training: Training, readings: tuple[Reading, ...], name: str = "readings"
) -> None:
    _save(folder, name, _Readings(len(training.cycles), readings))


def load_readings(folder: Path, training: Training, name: str = "readings") -> tuple[Reading, ...]:
    """The readings already taken of this very training."""
    stored = _load(folder, name, _Readings)
    return stored.readings if stored and stored.n_cycles == len(training.cycles) else ()


def save_attempts(folder: Path, attempts: tuple[LegResult, ...]) -> None:
    _save(folder, "attempts", _Attempts(attempts))


def load_attempts(folder: Path) -> tuple[LegResult, ...]:
    """The legs that a training to one target has run so far."""
    stored = _load(folder, "attempts", _Attempts)
    return stored.attempts if stored else ()


def discard_fallbacks(folder: Path) -> None:
    """Halve a finished run's size: it no longer needs the checkpoints before its last."""
    for path in (folder / CHECKPOINTS).glob("*.previous.npz"):
        if path.with_name(path.name.replace(".previous", "")).exists():
            path.unlink()


def _generations(folder: Path, name: str) -> tuple[Path, Path]:
    return Path(folder, CHECKPOINTS, f"{name}.npz"), Path(folder, CHECKPOINTS, f"{name}.previous.npz")


def _save(folder: Path, name: str, value: Any) -> None:
    latest, previous = _generations(folder, name)
    codec.save(latest, value, keep_as=previous)


def _load(folder: Path, name: str, kind: type[Record]) -> Record | None:
    for path in _generations(folder, name):
        if path.exists():
            try:
                return codec.load(path, kind)
            except StorageError as error:
                log.warning("%s; falling back on what came before it", error)
    return None
