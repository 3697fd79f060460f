"""The penalty a c step(c), in the part of Python that numba compiles, so that a compiled leg can add it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.landscapes.interface import Health, Sample

# The side of a constraint before the first evaluation. After it, 1 is active and 0 is not.
UNSEEN = -1


class Polynomials(NamedTuple):
    """c[k] = constant[k] + the sum of factor * theta[parameter]^power over the terms whose `row` is k."""

    constant: Floats
    row: Ints
    factor: Floats
    parameter: Ints
    power: Ints


def stacked(parts: Sequence[Polynomials]) -> Polynomials:
    """All the rows of `parts`, in order."""
    first_rows = np.cumsum([0, *(len(each.constant) for each in parts[:-1])])
    shifted = [each._replace(row=each.row + first) for each, first in zip(parts, first_rows, strict=True)]
    return Polynomials(*map(np.concatenate, zip(*shifted, strict=True)))


def polynomial_excess(polynomials: Polynomials, theta: Floats) -> tuple[Floats, Floats]:
    """Every c, and the sum of the gradients of those above 0."""
    constant, row, factor, parameter, power = polynomials
    lowered = factor * theta[parameter] ** (power - 1)
    c = constant + np.bincount(row, lowered * theta[parameter], len(constant))
    return c, np.bincount(parameter, (c[row] > 0) * power * lowered, len(theta)).astype(np.float64)


def penalized(sample: Sample, excess: Floats, gradient: Floats, sides: Ints) -> Sample:
    """Add the constraints whose a c is `excess` to a sound sample, and bring their `sides` up to date."""
    penalty = sample.penalty + np.maximum(excess, 0.0).sum()
    health = sample.health if math.isfinite(penalty + gradient.sum()) else Health.NOT_FINITE
    active = excess > 0
    changes = sample.changes + int(np.count_nonzero((sides != UNSEEN) & (sides != active)))
    sides[:] = active
    return Sample(health, sample.value, sample.gradient, changes, penalty, sample.penalty_gradient + gradient)


def is_sound(sample: Sample) -> bool:
    return sample.health == Health.OK or sample.health == Health.RELAXING
