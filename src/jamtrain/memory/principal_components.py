"""The directions in which the parameters move most. An absorbed cycle lies along the first."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jamtrain.arrays import Floats
from jamtrain.errors import InputError, require_at_least
from jamtrain.training.history import Training


class PrincipalComponents(NamedTuple):
    """Orthonormal `directions`, a row each, and the `share` of the variance about `mean` along each.

    Where the points span fewer directions than were asked for, the rest are zero.
    """

    mean: Floats
    directions: Floats
    share: Floats

    def project(self, thetas: ArrayLike) -> Floats:
        return (np.asarray(thetas, np.float64) - self.mean) @ self.directions.T


def principal_components(thetas: ArrayLike, count: int = 2) -> PrincipalComponents:
    """The first `count` components of parameter vectors, a row each.

    Each direction has the sign that makes its largest entry positive, so that a figure is repeatable.
    """
    require_at_least("count", count, 1)
    points = np.asarray(thetas, np.float64)
    if points.ndim != 2 or not points.size or not np.isfinite(points).all():
        raise InputError(f"thetas has shape {points.shape}; it must be finite, with a parameter vector a row")
    mean = points.mean(axis=0)
    _, spread, axes = np.linalg.svd(points - mean, full_matrices=False)
    # Subtracting the mean leaves a rounding error in each entry, which is no direction of travel.
    rounding = np.finfo(float).eps * np.abs(points).max() * points.size**0.5
    found = min(count, int((spread > rounding).sum()))
    directions, share = np.zeros((count, len(mean))), np.zeros(count)
    for row in range(found):
        directions[row] = axes[row] * np.sign(axes[row, np.abs(axes[row]).argmax()])
        share[row] = spread[row] ** 2 / (spread**2).sum()
    return PrincipalComponents(mean, directions, share)


def cycle_path(training: Training, index: int) -> Floats:
    """The parameters at the start of cycle `index` (1 or later) and after each leg that held, a row each."""
    cycle = training.cycles[index]
    start = training.cycles[index - 1 if cycle.follows is None else cycle.follows].end.theta
    return np.array([start, *(leg.end.theta for leg in cycle.legs if not leg.gave_out)])
