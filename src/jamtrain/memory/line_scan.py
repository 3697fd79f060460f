"""Walk along a straight line of parameters, and locate every kink on it by bisection."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.errors import JamtrainError
from jamtrain.landscapes.interface import Health, Landscape, Point, Tracker
from jamtrain.printing import brief
from jamtrain.signals import safely_interruptible

# Bisection stops at this distance, relative to the largest parameter: a relaxed gap is no more precise.
RESOLUTION = 1e-12

# Crossings within this many resolutions of each other are one kink, blurred by rounding or by a gradient
# that diverges on it.
BLUR = 200

# A jump of the gradient below this fraction of its size is not told apart from curvature.
LEAST_JUMP = 1e-4

# Intervals are cut off centre. Exactly on a kink JAX may give the mean of the two gradients, and at the
# centre that would pass for a smooth one.
CUT = 0.4

# A kink takes about 40 evaluations to locate. A line that needs this many is rough everywhere.
MAX_EVALUATIONS = 200_000


class Station(NamedTuple):
    """The landscape at one place on a line.

    Attributes:
        gamma: the place, from 0 at the line's start to 1 at its end.
        point: the parameters and the state there.
        value: F.
        gradient, penalty_gradient: (P,), that of F, and that of what constraints add to the loss.
        branch: (M,) labels of the kinks whose active side it is on: for a packing, i N + j for each contact.
    """

    gamma: float
    point: Point
    value: float
    gradient: Floats
    penalty_gradient: Floats
    branch: Ints

    def __repr__(self) -> str:
        return brief(self)


class Crossing(NamedTuple):
    """Where a line passes through a kink.

    Attributes:
        before, after: the stations on either side, in the order of gamma.
    """

    before: Station
    after: Station

    @property
    def gamma(self) -> float:
        return (self.before.gamma + self.after.gamma) / 2

    @property
    def labels(self) -> Ints:
        return np.setxor1d(self.before.branch, self.after.branch, assume_unique=True)

    def __repr__(self) -> str:
        return brief(self)


class Line(NamedTuple):
    """The straight line theta = origin.theta + gamma * direction.

    Attributes:
        landscape: the one that it runs through.
        observable: the name of F.
        origin: the point at gamma = 0.
        direction: (P,), the change of theta from there to gamma = 1.
    """

    landscape: Landscape
    observable: str
    origin: Point
    direction: Floats

    @property
    def length(self) -> float:
        return float(np.linalg.norm(self.direction))

    @property
    def resolution(self) -> float:
        """`RESOLUTION`, as a change of gamma."""
        return RESOLUTION * max(float(np.abs(self.origin.theta).max()), self.length) / self.length

    @safely_interruptible()
    def walk(self, start: Point, gammas: Floats | list[float]) -> list[Station]:
        """Visit places on the line in turn, for as long as the landscape holds.

        Args:
            start: the point from which the state is carried along.
            gammas: (K,), the places.
        """
        tracker, stations = self.landscape.follow(start, self.observable), []
        for gamma in gammas:
            if (station := self._visit(tracker, float(gamma))) is None:
                break
            stations.append(station)
        return stations

    def _visit(self, tracker: Tracker, gamma: float) -> Station | None:
        sample = tracker.evaluate(self.origin.theta + gamma * self.direction)
        if sample.health != Health.OK:
            return None
        gradients = sample.gradient.copy(), sample.penalty_gradient.copy()
        return Station(gamma, tracker.point(), float(sample.value), *gradients, tracker.branch().copy())

    def __repr__(self) -> str:
        return brief(self)


def scan(line: Line, margin: float, samples: int) -> list[Station]:
    """Stations from gamma = -margin to 1 + margin, `samples` for each unit, walking outwards from 0."""
    beyond = math.ceil(margin * samples)
    backwards = line.walk(line.origin, -np.arange(1, beyond + 1) / samples)
    return backwards[::-1] + line.walk(line.origin, np.arange(samples + beyond + 1) / samples)


def locate(line: Line, stations: list[Station], *, by_gradient: bool) -> list[Crossing]:
    """Bisect wherever the branch changes, and with `by_gradient` wherever the gradient jumps too.

    A jump is told from curvature by how far the gradient at the cut is from the linear interpolation of its
    neighbours: for a smooth function that falls as the square of the interval, and at a kink not at all.
    """
    typical = float(np.median([np.linalg.norm(each.gradient) for each in stations])) if stations else 0.0
    resolution = line.resolution

    def jumps(change: Floats, across: Crossing) -> bool:
        size = max(typical, *(float(np.linalg.norm(each.gradient)) for each in across))
        return by_gradient and bool(np.linalg.norm(change) > LEAST_JUMP * size)

    def is_kink(across: Crossing) -> bool:
        return len(across.labels) > 0 or jumps(across.after.gradient - across.before.gradient, across)

    pending, evaluations = [Crossing(*pair) for pair in pairwise(stations)][::-1], 0
    found: list[Crossing] = []
    while pending:
        before, after = across = pending.pop()
        if not is_kink(across):
            continue
        # The state is carried away from the origin, as in the scan, so that an instability is met once.
        nearer = before if before.gamma >= 0 else after
        width = after.gamma - before.gamma
        cut = [] if width <= resolution else line.walk(nearer.point, [before.gamma + CUT * width])
        if (evaluations := evaluations + 1) > MAX_EVALUATIONS:
            raise JamtrainError(
                f"the line has too many kinks to locate ({len(found)} by gamma={before.gamma:.3g}); "
                "if the gradient is noisy, compute all of the function in float64"
            )
        if cut:
            bend = cut[0].gradient - (1 - CUT) * before.gradient - CUT * after.gradient
            if len(across.labels) or jumps(bend / CUT, across):
                pending += [Crossing(cut[0], after), Crossing(before, cut[0])]
        elif len(across.labels) or _stands_out(line, across):
            merges = found and before.gamma - found[-1].after.gamma <= BLUR * resolution
            found.append(Crossing(found.pop().before, after) if merges else across)
    return [each for each in found if is_kink(each)]


def _stands_out(line: Line, across: Crossing) -> bool:
    """Whether the gradient changes more here than over a far longer stretch on one side.

    Where it is only steep, or moves in the small steps that a solver's tolerance leaves, it does not.
    """
    width = 10 * BLUR * line.resolution
    beside = [
        float(np.linalg.norm(further.gradient - side.gradient))
        for side, shift in zip(across, (-width, width), strict=True)
        for further in line.walk(side.point, [side.gamma + shift])
    ]
    change = float(np.linalg.norm(across.after.gradient - across.before.gradient))
    return len(beside) == 2 and change > 2 * min(beside)
