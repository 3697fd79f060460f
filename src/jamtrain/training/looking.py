"""A look past each end of an absorbed cycle, which decides whether to retry. Acting on it is selection.

It makes a few trips from the top of the range and back, and compares how far those that pass an end move
the parameters with how far those inside do. It leaves the training where it was.
"""

from collections.abc import Iterator, Sequence
from statistics import median

from jamtrain.landscapes.interface import Landscape
from jamtrain.training.history import Cycle, root_mean_square
from jamtrain.training.leg import run_leg
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol, Range, turning_legs

# The trips inside the range turn back this many widths above its lower end.
INSIDE = (0.15, 0.5, 0.85)
# An end is marked if a trip this many widths past it moves theta that many times as far as those do.
PAST = ((0.08, 2.0), (0.1, 4.0), (0.16, 6.0), (0.24, 10.0))
# The range is rough if the deepest trip inside it moves theta this many times as far as the median one.
ROUGH = 3.0
# A move below this is set by the tolerance of the legs.
LEAST_MOVE = 1e-8
# Each way of a trip may take this many steps more than the whole cycle did.
SPARE_STEPS = 1000

EXPLANATIONS = {
    "lower_unmarked": "training past the lower end of the range is still reversible",
    "upper_unmarked": "training past the upper end of the range is still reversible",
    "rough": "training stops being reversible inside the range",
}


def flaws(
    landscape: Landscape, ranges: Sequence[Range], done: Cycle, optimizer: Optimizer, protocol: CycleProtocol
) -> tuple[str, ...]:
    """The keys of `EXPLANATIONS` that apply, range by range."""

    def of(trained: Range, top: int) -> Iterator[str]:
        def trip(widths: float) -> float:
            start = point = done.legs[top].end
            for value in trained.min + widths * trained.width, trained.max:
                leg = run_leg(
                    landscape,
                    point,
                    trained.leg(value),
                    optimizer,
                    rate=done.rate,
                    max_steps=SPARE_STEPS + done.n_steps,
                    tolerance=protocol.tolerance,
                    leap=True,
                )
                if leg.gave_out:
                    return float("inf")
                point = leg.end
            return max(root_mean_square(point.theta - start.theta), LEAST_MOVE)

        inside = [trip(widths) for widths in INSIDE]
        level = median(inside)
        if not all(trip(-far) > times * level for far, times in PAST):
            yield "lower_unmarked"
        if not all(trip(1 + far) > times * level for far, times in PAST):
            yield "upper_unmarked"
        if inside[0] > ROUGH * level:
            yield "rough"

    tops = [upper for _, upper in turning_legs(ranges)]
    return tuple(flaw for trained, top in zip(ranges, tops, strict=True) for flaw in of(trained, top))
