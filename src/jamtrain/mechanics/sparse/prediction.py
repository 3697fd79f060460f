"""A first guess at where the minimum has moved, from the last two moves.

The change of the traits is written as a sum of the last two changes, as nearly as it can be, and the
positions move by the same sum of their moves. That follows a curve, and also a zigzag across a kink.
"""

from typing import Any, NamedTuple

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.mechanics.sparse.blocks import vectors, zero
from jamtrain.mechanics.sparse.compiling import flat, kernel, summing
from jamtrain.mechanics.sparse.particles import Particles

# No move is repeated more often than this.
LARGEST_SHARE = 2.5
# Two changes count as parallel if the squared sine of their angle is below this.
PARALLEL = 1e-13


class Trail(NamedTuple):
    """The last changes of the traits and the moves that they caused. Both are zero after a jump."""

    change: Floats
    earlier_change: Floats
    move: Floats
    earlier_move: Floats


def trail_for(particles: Particles) -> Trail:
    traits, positions = particles.traits.shape, particles.positions.shape
    return Trail(np.zeros(traits), np.zeros(traits), np.zeros(positions), np.zeros(positions))


@kernel
def predict(particles: Particles, trail: Trail, traits: Floats) -> tuple[float, float]:
    """Take on new traits, and return the shares. `trail.move` keeps the old positions until `record_move`."""
    share, earlier_share = _shares(particles.traits, trail, traits)
    for k in range(traits.size):
        flat(trail.earlier_change)[k] = flat(trail.change)[k]
        flat(trail.change)[k] = flat(traits)[k] - flat(particles.traits)[k]
        flat(particles.traits)[k] = flat(traits)[k]
    positions, move, earlier_move = flat(particles.positions), flat(trail.move), flat(trail.earlier_move)
    for k in range(particles.positions.size):
        old, last = positions[k], move[k]
        positions[k] = old + (share * last + earlier_share * earlier_move[k])
        move[k], earlier_move[k] = old, last
    return share, earlier_share


@kernel
def extrapolate(field: Any, past: Floats, share: float, earlier_share: float) -> None:
    """The same guess for a `flat` field, whose two earlier values lie end to end in `past`."""
    size, before = len(past) >> 1, flat(past)
    for k in range(size):
        now, last = field[k], before[k]
        field[k] = now + share * (now - last) + earlier_share * (last - before[size + k])
        before[k], before[size + k] = now, last


@summing
def _shares(old: Floats, trail: Trail, new: Floats) -> tuple[float, float]:
    """Least squares for the change c in the last change a and its difference b from the one before."""
    aa = ab = bb = ac = bc = 0.0
    for k in range(new.size):
        a, c = flat(trail.change)[k], flat(new)[k] - flat(old)[k]
        b = a - flat(trail.earlier_change)[k]
        aa, ab, bb, ac, bc = aa + a * a, ab + a * b, bb + b * b, ac + a * c, bc + b * c
    determinant = aa * bb - ab * ab
    if determinant > PARALLEL * aa * (aa + bb):
        of_a, of_b = (bb * ac - ab * bc) / determinant, (aa * bc - ab * ac) / determinant
        if max(abs(of_a + of_b), abs(of_b)) < LARGEST_SHARE:
            return of_a + of_b, -of_b
    return ac / aa if abs(ac) < LARGEST_SHARE * aa else 0.0, 0.0


@kernel
def record_move(particles: Particles, trail: Trail, smooth: bool) -> None:
    """A rattler's moves say nothing of its next one."""
    axes = particles.axes
    positions, move = vectors(particles.positions, axes), vectors(trail.move, axes)
    for i in range(len(particles.positions)):
        if smooth and particles.n_contacts[i]:
            move[i] = positions[i] - move[i]
        else:
            move[i] = vectors(trail.earlier_move, axes)[i] = zero(move)
    if not smooth:
        for k in range(trail.change.size):
            flat(trail.change)[k] = flat(trail.earlier_change)[k] = 0.0
