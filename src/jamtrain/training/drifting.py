"""A drift of the parameters at a fixed value of F, and the shape of a cycle's path, which steers it."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.landscapes.interface import Health, Landscape, Point
from jamtrain.signals import safely_interruptible
from jamtrain.training.history import Shape
from jamtrain.training.protocol import Leg, Range

# The path is measured in at least this many parts each way, by splitting the legs if there are fewer.
LEAST_PARTS = 5
# A drift is made in moves of this many learning rates, or in this many longer ones.
MOVE_RATES, MOST_MOVES = 2.0, 40
# Multiples of this, less their whole part, fill the interval from 0 to 1 most evenly.
GOLDEN_SHARE = (math.sqrt(5) - 1) / 2


@safely_interruptible()
def drift(landscape: Landscape, point: Point, observable: str, change: Floats, rate: float) -> Point:
    """Move theta by `change`, less its part along the gradient, with Newton steps that keep F as it is.

    The drift stops short where the landscape gives out.
    """
    n_moves = min(math.ceil(np.linalg.norm(change) / (MOVE_RATES * rate)), MOST_MOVES)
    if not n_moves:
        return point
    move, tracker, theta = change / n_moves, landscape.follow(point, observable), point.theta
    longest = max(rate, float(np.linalg.norm(move)))
    sample = tracker.evaluate(theta)
    value = sample.value
    for _ in range(n_moves):
        gain = float(np.linalg.norm(sample.gradient))
        if not 0 < gain < math.inf:
            break
        up = sample.gradient / gain
        theta = theta + move - up * (up @ move + min(max((sample.value - value) / gain, -longest), longest))
        sample = tracker.evaluate(theta)
        if sample.health not in (Health.OK, Health.RELAXING):
            break
        point = tracker.point()
    return point


@lru_cache(maxsize=1024)
def parts_of_a_leg(trained: Range, done: int) -> tuple[Leg, ...]:
    """The parts of the leg that comes after `done` parts of a cycle. The last of them is the leg itself."""
    legs, each = trained.legs(), _parts_per_leg(trained)
    inner = (trained.leg(_level(trained, done + part)) for part in range(1, each))
    return *inner, legs[done // each]


def waypoint(trained: Range, done: int, index: int) -> Leg | None:
    """On the way up, a stop within the part that comes after `done`, at another place in each cycle.

    A kink that is thinner than a step is felt only by a leg that ends in it. With the same stops in every
    cycle, such a kink would be moved as far as the nearest of them, and stay there.
    """
    if done < _parts_each_way(trained):
        return None
    return trained.leg(_level(trained, done + index * GOLDEN_SHARE % 1))


def place_of_drift(trained: Range) -> int:
    """The part of a cycle before which the drift comes: mid-way down, clear of the kinks at both ends."""
    return _window(_parts_each_way(trained))


def shape_of(paths: Sequence[Sequence[tuple[Floats, Floats]]]) -> Shape:
    """`paths` has, for each range, theta at the start and the end of each part of the way down and up.

    A steepest path turns towards higher gain: du/ds is the gradient of log |grad F| across the path. So its
    turn on the way into an end, reversed, points to lower gain there.
    """
    bends, lengths, end_lengths, crossings = [], [], [], []
    for path in paths:
        starts, ends = np.array(path).swapaxes(0, 1)
        down, up = np.split(ends - starts, 2)
        back = _window(len(up))
        bends.append([unit(way[-1 - back]) - unit(way[-1]) for way in (down, up)])
        lengths.append(float(np.linalg.norm(up, axis=1).sum()))
        end_lengths.append(np.linalg.norm([up[0], down[0]], axis=1))
        crossings.append([ends[back - 1], starts[back], starts[-back]])
    return Shape(min(lengths), np.array(end_lengths), np.array(bends), np.array(crossings))


def _window(n_parts: int) -> int:
    return round(0.4 * n_parts)


def unit(vector: Floats) -> Floats:
    return vector / max(float(np.linalg.norm(vector)), 1e-300)


def _parts_per_leg(trained: Range) -> int:
    return math.ceil(LEAST_PARTS / (len(trained.legs()) // 2))


@lru_cache(maxsize=64)
def _parts_each_way(trained: Range) -> int:
    return len(trained.legs()) // 2 * _parts_per_leg(trained)


def _level(trained: Range, done: float) -> float:
    """The value that a cycle has got to after this many parts."""
    return trained.min + trained.width * abs(1 - done / _parts_each_way(trained))
