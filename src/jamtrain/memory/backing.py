"""What lies behind an edge: a Type 2 kink, which is the paper's mechanism, or something else."""

from dataclasses import replace

import numpy as np

from jamtrain.landscapes.interface import Landscape, Point
from jamtrain.landscapes.relaxing import fully_relaxing
from jamtrain.memory.discontinuities import Discontinuity, ProbeSettings, probe_line
from jamtrain.training.history import Training
from jamtrain.training.leg import LegResult, run_leg

# A kink backs an edge if F at the kink is within this many widths of it.
NEAR = 0.1
# The line that is searched runs along the path's last `NEAR` widths, and on for twice as far. A line through
# both ends of a curved path would leave it at an angle.
SEARCH = ProbeSettings(margin=2.0, samples=10)
# Past the end, the first few steps on which a contact changes are searched one by one.
MOST_STEPS_SEARCHED, ONE_STEP = 3, ProbeSettings(margin=0.02, samples=2)


def backing(landscape: Landscape, training: Training, feature: int, end: int, edge: float) -> str | None:
    """`contact`, `constraint` or `function` for the source of the Type 2 kink nearest `edge`, or else `none`.

    `end` is 0 for the lower end and 1 for the upper. None where there is no line to search.
    """
    kinks = kinks_behind(landscape, training, feature, end, edge)
    return None if kinks is None else kinks[0].source if kinks else "none"


def kinks_behind(
    landscape: Landscape, training: Training, feature: int, end: int, edge: float
) -> list[Discontinuity] | None:
    """The Type 2 kinks that back an edge, with the nearest first. The arguments are those of `backing`."""
    trained, cycle = training.ranges[feature], training.last_whole_cycle
    if trained.hold is not None or cycle is None or not cycle.index:
        return None
    landscape = fully_relaxing(landscape)
    point, near, outwards = training.ends(cycle, feature)[end], NEAR * trained.width, 2 * end - 1

    def towards(value: float, max_steps: int = training.protocol.max_steps) -> LegResult:
        rate, tolerance = training.optimizer.final_learning_rate, training.protocol.tolerance
        leg, optimizer = trained.leg(value), replace(training.optimizer, meta_learning_rate=0.0)
        return run_leg(landscape, point, leg, optimizer, rate=rate, max_steps=max_steps, tolerance=tolerance)

    def between(first: Point, last: Point, settings: ProbeSettings) -> list[Discontinuity]:
        if np.array_equal(first.theta, last.theta):
            return []
        line = probe_line(landscape, first, last, trained.observable, settings, error=near)
        # Further along, F may come back to the same value beside a kink that the path never meets there.
        far = [
            each.gamma for each in line.stations if abs(each.value - edge) > near and not 0 <= each.gamma <= 1
        ]
        return [
            kink
            for kink in line.discontinuities
            if kink.type == "2"
            and abs(kink.value - edge) <= near
            and not any(min(kink.gamma, 1) < gamma < max(kink.gamma, 1) for gamma in far)
        ]

    found = between(towards((trained.min, trained.max)[end] - outwards * near).end, point, SEARCH)
    if not found:
        # A curved path meets kinks that the straight line misses, so its own steps are searched too.
        beyond = edge + outwards * near
        for step in np.flatnonzero(towards(beyond).changes)[:MOST_STEPS_SEARCHED].tolist():
            found = found or between(
                towards(beyond, max(step - 1, 0)).end, towards(beyond, step).end, ONE_STEP
            )
    return sorted(found, key=lambda kink: abs(kink.value - edge))
