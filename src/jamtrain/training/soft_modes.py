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
from jamtrain.training.leg import LegResult
from jamtrain.training.protocol import Range, turning_legs

# A quarter of the range or more in one final step: the steps no longer resolve the path.
LEAST_STEPS_ACROSS = 4
# The gradient of a single soft mode keeps its direction. One that turns by 30 degrees has left the mode.
STRAIGHT_COSINE = np.cos(np.pi / 6)
# The step past an end is shortened so that F changes by at most this much of the range's width.
LONGEST_LOOK = 0.03

EXPLANATIONS = {
    "steep": "it sits beside an instability, where a few steps cross the whole range",
    "unblocked": "no kink stops its soft mode at the steeper end of the range",
    "straight": "one soft mode spans the range, so that nothing marks its flatter end",
}


class _End(NamedTuple):
    steepness: float  # widths of the range per unit length of theta, over the leg that arrives
    direction: Floats
    blocked: bool  # whether the gradient points back one step farther on


def flaws(
    landscape: Landscape, ranges: Sequence[Range], legs: Sequence[LegResult], step: float
) -> tuple[str, ...]:
    """The keys of `EXPLANATIONS` that apply, range by range. Ranges of the environment are not tested."""
    found = []
    for trained, (lower, upper) in zip(ranges, turning_legs(ranges), strict=True):
        if trained.hold is not None:
            continue
        ends = [
            _end(landscape, trained, legs[place - 1], legs[place], outwards * step)
            for place, outwards in ((lower, -1), (upper, +1))
        ]
        flat, steep = sorted(ends, key=lambda end: end.steepness)
        tests = {
            "steep": steep.steepness * step * LEAST_STEPS_ACROSS > 1,
            "unblocked": not steep.blocked,
            "straight": not flat.blocked and abs(flat.direction @ steep.direction) > STRAIGHT_COSINE,
        }
        found += [name for name, applies in tests.items() if applies]
    return tuple(found)


def _end(landscape: Landscape, trained: Range, before: LegResult, last: LegResult, step: float) -> _End:
    theta = last.end.theta
    travelled = max(float(np.linalg.norm(theta - before.end.theta)), np.finfo(float).tiny)
    steepness = abs(last.leg.target - before.leg.target) / trained.width / travelled
    tracker = landscape.follow(last.end, last.leg.observable)
    gradient = tracker.evaluate(theta).gradient
    direction = gradient / max(np.linalg.norm(gradient), np.finfo(float).tiny)
    beyond = tracker.evaluate(theta + np.sign(step) * min(abs(step), LONGEST_LOOK / steepness) * direction)
    held_by_a_constraint = beyond.penalty > 0
    turned_back = beyond.health == Health.OK and beyond.gradient @ direction < 0
    return _End(steepness, direction, bool(turned_back or held_by_a_constraint))
