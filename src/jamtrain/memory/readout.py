"""The readout: from the top of the range, train to a target and back, and see what has changed."""

import math
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from jamtrain.cores import available_cores
from jamtrain.errors import InputError, require_at_least, require_positive
from jamtrain.landscapes.interface import Landscape
from jamtrain.memory.readings import Reading, Side, sides_of
from jamtrain.training.history import Cycle, Training
from jamtrain.training.leg import run_leg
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
        leap: whether to take many steady steps in one move, which makes `n_steps` and `ncc_cum` estimates
            along a kink. By default only after the rule `age`. Only `steepest` can.
    """

    cycles: tuple[int, ...] = (0, 1, -1)
    resolution: int = 20
    margin: float = 0.5
    targets: tuple[float, ...] | None = None
    learning_rate: float | None = None
    tolerance: float | None = None
    max_steps: int = 10_000
    leap: bool | None = None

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
    """Read a memory out: a table with a `Reading` in each row, for each range, cycle and target.

    Args:
        landscape: the one that was trained.
        training: what `cycle` returned.
        settings: the cycles and the targets to read.
        workers: threads, by default one a core. The table does not depend on them.
        done: readings that `on_reading` was given, which are not taken again.
        on_reading: called with the readings so far and the number wanted.
    """
    import pandas as pd

    settings = settings or ReadoutSettings()
    cancelled = threading.Event()

    def stop_if_cancelled(n_steps: int, loss: float) -> None:
        if cancelled.is_set():
            raise _Cancelled

    train = partial(
        run_leg,
        landscape,
        optimizer=replace(training.optimizer, meta_learning_rate=0.0),
        rate=settings.learning_rate or training.optimizer.final_learning_rate,
        max_steps=settings.max_steps,
        tolerance=settings.tolerance or training.protocol.tolerance,
        leap=training.protocol.rule == "age" if settings.leap is None else settings.leap,
        on_step=stop_if_cancelled,
    )
    sides = [
        side
        for feature, trained in enumerate(training.ranges)
        for cycle in _cycles_to_read(training, settings)
        if cycle.index or not feature  # the first training is of the first feature alone
        for side in sides_of(landscape, training, feature, cycle, settings.targets_for(trained), train)
    ]
    wanted = {(side.feature, side.cycle.index, target) for side in sides for target in side.targets}
    readings = [each for each in done if _key(each) in wanted]
    missing = wanted - {_key(each) for each in readings}

    def to_read(side: Side) -> list[float]:
        return [target for target in side.targets if (side.feature, side.cycle.index, target) in missing]

    with ThreadPoolExecutor(workers or available_cores()) as pool:
        try:
            ways_out = {pool.submit(side.forks, settings.max_steps): side for side in sides if to_read(side)}
            running: set[Future[Any]] = set(ways_out)
            while running:
                finished, running = wait(running, return_when=FIRST_COMPLETED)
                for future in finished:
                    if side := ways_out.get(future):
                        forks = future.result()
                        running |= {pool.submit(side.read, fork, to_read(side)) for fork in forks}
                        continue
                    for reading in future.result():
                        readings.append(reading)
                        if on_reading:
                            on_reading(tuple(readings), len(wanted))
        finally:
            cancelled.set()
            pool.shutdown(cancel_futures=True)
    return pd.DataFrame(sorted(readings, key=_key), columns=list(Reading._fields))


def _key(reading: Reading) -> tuple[int, int, float]:
    return reading.feature, reading.cycle, reading.target


def _cycles_to_read(training: Training, settings: ReadoutSettings) -> list[Cycle]:
    last = training.last_whole_cycle
    if last is None:
        return []
    named = [
        last if index == -1 else training.cycles[index] for index in settings.cycles if index <= last.index
    ]
    return [cycle for cycle in dict.fromkeys(named) if cycle.whole]
