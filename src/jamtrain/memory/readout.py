"""The readout: from the top of the range, train to a target and back, and see what has changed."""

import math
import os
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.errors import InputError, require_at_least, require_positive
from jamtrain.landscapes.interface import Landscape, Point
from jamtrain.training.history import Cycle, Training, root_mean_square
from jamtrain.training.leg import LegResult, run_leg
from jamtrain.training.protocol import Range, require_step_limit

if TYPE_CHECKING:
    import pandas as pd

# The grid of targets is offset by this much of its spacing, so that the ends of the range fall neither
# on a target nor midway between two, where an edge finder would hit them for free.
GRID_OFFSET = (3 - math.sqrt(5)) / 2


@dataclass(frozen=True)
class ReadoutSettings:
    """Which trainings a readout runs.

    Attributes:
        cycles: the cycles to read; -1 is the last whole one.
        resolution: targets for each width of the range.
        margin: how many widths the targets reach past each end.
        targets: your own targets, instead of that grid.
        learning_rate, tolerance: by default `optimizer.final_learning_rate` and `protocol.tolerance`.
        max_steps: steps in each direction.
    """

    cycles: tuple[int, ...] = (0, 1, -1)
    resolution: int = 20
    margin: float = 0.5
    targets: tuple[float, ...] | None = None
    learning_rate: float | None = None
    tolerance: float | None = None
    max_steps: int = 10_000

    def __post_init__(self) -> None:
        require_at_least("readout.resolution", self.resolution, 1)
        require_at_least("readout.margin", self.margin, 0)
        require_step_limit("readout.max_steps", self.max_steps)
        for index in self.cycles:
            require_at_least("readout.cycles", index, -1)
        for name in ("learning_rate", "tolerance"):
            if getattr(self, name) is not None:
                require_positive(f"readout.{name}", getattr(self, name))
        if self.targets is not None and not (self.targets and np.isfinite(self.targets).all()):
            raise InputError(f"readout.targets={list(self.targets)} must list finite numbers")

    def targets_for(self, trained: Range) -> list[float]:
        if self.targets is not None:
            return sorted({float(target) for target in self.targets})
        beyond = math.ceil(self.margin * self.resolution)
        grid = np.arange(-beyond - 1, self.resolution + beyond + 1) + GRID_OFFSET
        return [float(f"{target:.12g}") for target in trained.min + grid * trained.width / self.resolution]


class Reading(NamedTuple):
    """A row of the readout table, with the paper's six measures.

    `n_steps`, `theta_perp`, `ncc_net` and `ncc_cum` are of the way out, and `dtheta_rp` and `dr_rp` compare
    the start with the return. `status` is `converged`, or else that of the first way that was not. Where the
    landscape gave out, the distances are NaN.
    """

    cycle: int
    target: float
    n_steps: int
    theta_perp: float
    dtheta_rp: float
    dr_rp: float
    ncc_net: int
    ncc_cum: int
    status: str
    feature: int


class _Cancelled(Exception):
    pass


def readout(
    landscape: Landscape,
    training: Training,
    settings: ReadoutSettings | None = None,
    *,
    workers: int | None = None,
    done: Iterable[Reading] = (),
    on_reading: Callable[[Sequence[Reading], int], None] | None = None,
) -> "pd.DataFrame":
    """A table of `Reading`s for each range (`feature`), on `workers` threads, by default one a core.

    `on_reading` gets the readings so far and the number wanted. Those passed back as `done` are not redone.
    """
    import pandas as pd

    settings = settings or ReadoutSettings()
    wanted = {
        (feature, cycle.index, target)
        for feature, trained in enumerate(training.ranges)
        for cycle in _cycles_to_read(training, settings)
        if cycle.index or not feature  # the first training is of the first feature alone
        for target in settings.targets_for(trained)
    }
    readings = [each for each in done if _key(each) in wanted]
    cancelled = threading.Event()

    def stop_if_cancelled(n_steps: int, loss: float) -> None:
        if cancelled.is_set():
            raise _Cancelled

    read = partial(_read, landscape, training, settings, stop_if_cancelled)
    with ThreadPoolExecutor(workers or available_cores()) as pool:
        try:
            missing = sorted(wanted - {_key(each) for each in readings})
            for future in as_completed([pool.submit(read, *key) for key in missing]):
                readings.append(future.result())
                if on_reading:
                    on_reading(tuple(readings), len(wanted))
        finally:
            cancelled.set()
            pool.shutdown(cancel_futures=True)
    return pd.DataFrame(sorted(readings, key=_key), columns=list(Reading._fields))


def theta_perp(theta: Floats, lower: Floats, upper: Floats) -> float:
    """The distance from theta to the line through the parameters at the two ends of the range."""
    line, offset = lower - upper, theta - upper
    along = offset @ line / (line @ line) if line.any() else 0.0
    return float(np.linalg.norm(offset - along * line))


def available_cores() -> int:
    """The cores that this process may use, which under SLURM is fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _key(reading: Reading) -> tuple[int, int, float]:
    return reading.feature, reading.cycle, reading.target


def _cycles_to_read(training: Training, settings: ReadoutSettings) -> list[Cycle]:
    last = training.last_whole_cycle
    if last is None:
        return []
    named = [
        last if index == -1 else training.cycles[index] for index in settings.cycles if index <= last.index
    ]
    return [cycle for cycle in named if cycle.whole]


def _read(
    landscape: Landscape,
    training: Training,
    settings: ReadoutSettings,
    on_step: Callable[[int, float], None],
    feature: int,
    index: int,
    target: float,
) -> Reading:
    trained, cycle = training.ranges[feature], training.cycles[index]
    start = training.ends(cycle, feature)[1] if index else cycle.end

    def train_to(point: Point, value: float) -> LegResult:
        return run_leg(
            landscape,
            point,
            trained.leg(value),
            replace(training.optimizer, meta_learning_rate=0.0),
            rate=settings.learning_rate or training.optimizer.final_learning_rate,
            max_steps=settings.max_steps,
            tolerance=settings.tolerance or training.protocol.tolerance,
            on_step=on_step,
        )

    out = train_to(start, target)
    back = out if out.gave_out else train_to(out.end, trained.max)
    perpendicular = dtheta = dr = math.nan
    last = training.last_whole_cycle
    if last and last.index and not out.gave_out:
        lower, upper = training.ends(last, feature)
        perpendicular = theta_perp(out.end.theta, lower.theta, upper.theta)
    if not back.gave_out:
        dtheta = root_mean_square(back.end.theta - start.theta)
        dr = landscape.state_distance(start, back.end)
    status = back.status if out.converged or back.gave_out else out.status
    return Reading(
        index, target, out.n_steps, perpendicular, dtheta, dr, out.ncc_net, out.ncc_cum, status, feature
    )
