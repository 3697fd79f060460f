"""A look past each end of an absorbed cycle, which decides whether to retry. Acting on it is selection.

It trains a little way past an end and back, and compares how far that moves the parameters with how far the
whole cycle did. It leaves the training where it was.
"""

from collections.abc import Sequence

from jamtrain.landscapes.interface import Landscape
from jamtrain.training.history import Cycle, root_mean_square
from jamtrain.training.leg import run_leg
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol, Range, turning_legs

# An end is marked if a trip this many widths past it moves theta that many times as far as the cycle does.
LOOKS = ((0.08, 2.5), (0.22, 15.0))
# A cycle's dtheta below this is set by the tolerance of its legs.
LEAST_DTHETA = 1e-8
# A look may take this many steps, and a quarter of the cycle's on top.
LOOK_STEPS = 400
# A cycle is rough if its legs undo more than this many contact changes.
MOST_UNDONE = 6

EXPLANATIONS = {
    "lower_unmarked": "training past the lower end of the range is still reversible",
    "upper_unmarked": "training past the upper end of the range is still reversible",
    "rough": "contacts open and close repeatedly inside the range",
}


def flaws(
    landscape: Landscape, ranges: Sequence[Range], done: Cycle, optimizer: Optimizer, protocol: CycleProtocol
) -> tuple[str, ...]:
    """The keys of `EXPLANATIONS` that apply, range by range."""
    floor = max(done.dtheta, LEAST_DTHETA)

    def moves(trained: Range, place: int, end: float, offset: float) -> float:
        start = point = done.legs[place].end
        for value in end + offset, end:
            leg = run_leg(
                landscape,
                point,
                trained.leg(value),
                optimizer,
                rate=done.rate,
                max_steps=LOOK_STEPS + done.n_steps // 4,
                tolerance=protocol.tolerance,
            )
            if leg.gave_out:
                return float("inf")
            point = leg.end
        return root_mean_square(point.theta - start.theta)

    found = [
        f"{name}_unmarked"
        for trained, (lower, upper) in zip(ranges, turning_legs(ranges), strict=True)
        for name, place, end, outwards in (
            ("lower", lower, trained.min, -1),
            ("upper", upper, trained.max, 1),
        )
        if not all(
            moves(trained, place, end, outwards * far * trained.width) > times * floor for far, times in LOOKS
        )
    ]
    rough = sum(leg.ncc_cum - leg.ncc_net for leg in done.legs) > MOST_UNDONE
    return (*found, *["rough"] * rough)
