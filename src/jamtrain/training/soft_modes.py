"""Is a cycle absorbed only because it rides a soft mode?

Near an instability one mode softens and F swings through the whole range within a tiny, reversible move.
Such a cycle returns to its start whatever the range was. These tests use the two ends of the cycle and
one step of the optimiser past each. They know nothing of the readout, and move no parameter.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.landscapes.interface import Health, Landscape
from jamtrain.landscapes.relaxing import fully_relaxing
from jamtrain.training.leg import LegResult
from jamtrain.training.protocol import Range, turning_legs

# A quarter of the range or more in one final step: the steps no longer resolve the path.
LEAST_STEPS_ACROSS = 4
# A soft mode runs out near an end if the gradient there has turned by 30 degrees from the path of the last
# leg but one, or has fallen to this share of its mean over the last leg.
STRAIGHT_COSINE, FADED = np.cos(np.pi / 6), 0.55
# That marks the end as well as a kink does, if the other end is this many times as steep.
ONE_MODE = 15
# The step past an end is shortened so that F changes by at most this much of the range's width.
LONGEST_LOOK = 0.03

EXPLANATIONS = {
    "steep": "it sits beside an instability, where a few steps cross the whole range",
    "unblocked": "no kink stops its soft mode at the steeper end of the range",
    "open": "no kink stops the flatter end of the range, so its edge may lie some way outside",
    "straight": "its path runs straight on through the flatter end of the range",
}


class _End(NamedTuple):
    steepness: float  # widths of the range per unit length of theta, over the leg that arrives
    blocked: bool  # whether the gradient points back one step farther on
    runs_out: bool


def flaws(
    landscape: Landscape, ranges: Sequence[Range], legs: Sequence[LegResult], step: float
) -> tuple[str, ...]:
    """The keys of `EXPLANATIONS` that apply, range by range. Ranges of the environment are not tested."""
    found = []
    for trained, places in zip(ranges, turning_legs(ranges), strict=True):
        if trained.hold is not None:
            continue
        flat, steep = sorted(
            _end(landscape, trained, [legs[place - back] for back in (2, 1, 0)], outwards, step)
            for place, outwards in zip(places, (-1, +1), strict=True)
        )
        tests = {
            "steep": steep.steepness * step * LEAST_STEPS_ACROSS > 1,
            "unblocked": not steep.blocked,
            "open": not flat.blocked and flat.runs_out and steep.steepness < ONE_MODE * flat.steepness,
            "straight": not (flat.blocked or flat.runs_out),
        }
        found += [name for name, applies in tests.items() if applies]
    return tuple(found)


def _end(landscape: Landscape, trained: Range, legs: Sequence[LegResult], outwards: int, step: float) -> _End:
    """`legs` are the last three up to this end."""
    earlier, before, last = legs
    theta = last.end.theta
    steepness = abs(last.leg.target - before.leg.target) / trained.width / _length(theta - before.end.theta)
    tracker = fully_relaxing(landscape).follow(last.end, last.leg.observable)
    gradient = tracker.evaluate(theta).gradient
    direction, path = gradient / _length(gradient), before.end.theta - earlier.end.theta
    faded = _length(gradient) / trained.width < FADED * steepness
    turned = abs(direction @ path) < STRAIGHT_COSINE * _length(path)
    beyond = tracker.evaluate(theta + outwards * min(step, LONGEST_LOOK / steepness) * direction)
    turned_back = beyond.health == Health.OK and beyond.gradient @ direction < 0
    return _End(steepness, bool(turned_back or beyond.penalty > 0), bool(faded or turned))


def _length(vector: Floats) -> float:
    return max(float(np.linalg.norm(vector)), 1e-300)
