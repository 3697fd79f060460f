"""The mean step of one cycle on both engines.

The sparse engine runs the whole cycle, set-up and records included. The reference would need up to an hour
for that, so it takes a few steps from points that are spread evenly over the same cycle's steps.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.timing import timed
from jamtrain.errors import JamtrainError
from jamtrain.landscapes.interface import Point
from jamtrain.landscapes.packings import PackingLandscape
from jamtrain.packing.particles import Packing
from jamtrain.training.cycle import cycle
from jamtrain.training.history import Cycle, Training
from jamtrain.training.leg import LegResult, run_leg
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol, Range, turning_legs

# The reference's steps from each point.
WINDOW = 8


class StepTimes(NamedTuple):
    sparse: float
    reference: float
    cycle: Cycle


def time_first_cycle(packing: Packing, optimizer: Optimizer, n_points: int, rounds: int) -> StepTimes:
    """Train to the top of the default range, and time the cycle after that."""
    sparse, reference = (PackingLandscape(packing, engine=name) for name in ("sparse", "reference"))
    train = partial(
        cycle, sparse, Range(), optimizer=optimizer, protocol=CycleProtocol(rule="anneal", max_cycles=1)
    )
    training = train()
    if len(training.cycles) < 2 or not training.cycles[1].whole:
        raise JamtrainError(f"there is no whole cycle to time: {training.verdict.reason}")
    windows = list(_spread_points(sparse, training, n_points))
    _steps(reference, training, *windows[0], 1)
    ours, theirs, their_steps = 0.0, 0.0, 0
    for turn in range(rounds):
        ours += timed(partial(train, history=training.cycles[:1]))[0]
        for window in windows[turn::rounds]:
            seconds, result = timed(_steps, reference, training, *window, WINDOW)
            theirs, their_steps = theirs + seconds, their_steps + result.n_steps + 1
    timed_cycle = training.cycles[1]
    return StepTimes(ours / rounds / timed_cycle.n_steps, theirs / their_steps, timed_cycle)


def _spread_points(
    landscape: PackingLandscape, training: Training, count: int
) -> Iterator[tuple[Point, int]]:
    """Points along the cycle, each with the place of its leg."""
    legs = training.cycles[1].legs
    starts = [training.cycles[0].end, *(each.end for each in legs)]
    bounds = np.cumsum([0, *(each.n_steps for each in legs)])
    for step in ((np.arange(count) + 0.5) / count * bounds[-1]).astype(int):
        place = int(np.searchsorted(bounds, step, side="right")) - 1
        yield _steps(landscape, training, starts[place], place, int(step - bounds[place])).end, place


def _steps(
    landscape: PackingLandscape, training: Training, start: Point, place: int, count: int
) -> LegResult:
    """Up to `count` steps of a leg. One that dwelt at its target in the cycle does not land here."""
    timed_cycle, optimizer = training.cycles[1], training.optimizer
    dwell = count if optimizer.anneals and place in turning_legs(training.ranges)[0] else 0
    return run_leg(
        landscape,
        start,
        timed_cycle.legs[place].leg,
        optimizer,
        rate=timed_cycle.rate,
        max_steps=count - dwell,
        tolerance=training.protocol.tolerance,
        dwell=dwell,
    )
