"""The states that a packing passes through in its last cycle, and the contacts behind its edges."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jamtrain.arrays import Ints
from jamtrain.landscapes.interface import Health, Landscape, Point, Sample, Tracker
from jamtrain.memory.assessment import assess
from jamtrain.memory.backing import kinks_behind
from jamtrain.training.history import Training
from jamtrain.training.protocol import turning_legs
from jamtrain.training.replay import replay


class Frame(NamedTuple):
    """One step of a cycle. `contacts` is (M, 2)."""

    value: float
    rising: bool
    point: Point
    contacts: Ints


def cycle_frames(
    landscape: Landscape, training: Training, index: int, n_frames: int, feature: int = 0, seed: int = 0
) -> list[Frame]:
    """Run a cycle again, and keep the step nearest each of `n_frames` evenly spaced values, each way."""
    trained, (lower, upper) = training.ranges[feature], turning_legs(training.ranges)[feature]
    legs = range(upper + 1 - len(trained.legs()), upper + 1)
    levels = np.linspace(trained.min, trained.max, n_frames + 1)
    nearest: dict[tuple[bool, int], Frame] = {}

    def keep(leg: int, sample: Sample, tracker: Tracker) -> None:
        if leg not in legs or sample.health not in (Health.OK, Health.RELAXING):
            return
        misses = np.abs(levels - sample.value)
        rising, level = key = leg > lower, int(misses.argmin())
        if key not in nearest or misses[level] < abs(nearest[key].value - levels[level]):
            nearest[key] = Frame(sample.value, rising, tracker.point(), _pairs(tracker.branch(), landscape))

    replay(landscape, training, index, keep, seed=seed)
    order = [(False, level) for level in range(n_frames, -1, -1)] + [
        (True, k) for k in range(1, n_frames + 1)
    ]
    return [nearest[key] for key in order if key in nearest]


def holding_contacts(
    landscape: Landscape, training: Training, table: pd.DataFrame, feature: int = 0
) -> dict[str, Ints | None]:
    """For the `lower` and the `upper` end, the (M, 2) pairs that back its edge. None if it is forgotten."""
    memory = assess(training, table, feature)
    found: dict[str, Ints | None] = {}
    for end, (name, edge) in enumerate([("lower", memory.lower), ("upper", memory.upper)]):
        found[name] = None
        if edge is not None and memory.kind in ("two_sided", f"{name}_only"):
            kinks = kinks_behind(landscape, training, feature, end, edge) or []
            labels = [label for kink in kinks for label in kink.crossing.labels]
            found[name] = _pairs(np.unique(labels).astype(np.int64), landscape)
    return found


def _pairs(labels: Ints, landscape: Landscape) -> Ints:
    """Negative labels are the walls of constraints."""
    return np.column_stack(np.divmod(labels[labels >= 0], len(landscape.start.state)))
