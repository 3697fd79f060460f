"""Steps on an old factor, corrected by what the steps since have shown of the present Hessian.

This is L-BFGS (Nocedal, Math. Comp. 35, 773), with the old factor as its first guess. A contact that opens or
closes changes the Hessian by one rank, which a step or two teach it.
"""

from typing import NamedTuple

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.mechanics.sparse.compiling import flat, inlined, kernel, summing
from jamtrain.mechanics.sparse.particles import Particles
from jamtrain.mechanics.sparse.pattern import Factor
from jamtrain.mechanics.sparse.solving import solve

MOST_SECANTS = 12


class Secants(NamedTuple):
    """Row k is step k since the last factorisation."""

    moves: Floats  # s
    reliefs: Floats  # y, by how much the forces fell
    curvatures: Floats  # s . y
    shares: Floats  # scratch


def secants_for(particles: Particles) -> Secants:
    shape = (MOST_SECANTS, particles.positions.size)
    return Secants(np.empty(shape), np.empty(shape), np.empty(MOST_SECANTS), np.empty(MOST_SECANTS))


@kernel
def propose_step(particles: Particles, factor: Factor, secants: Secants, known: int, rounded: bool) -> None:
    """Fill `step` from `forces`, by the two-loop recursion over the first `known` secants."""
    step, size = particles.step, particles.step.size
    for k in range(size):
        flat(step)[k] = flat(particles.forces)[k]
    for k in range(known - 1, -1, -1):
        secants.shares[k] = _inner(secants.moves, k, step) / secants.curvatures[k]
        _add(step, -secants.shares[k], secants.reliefs, k)
    if rounded:
        solve(factor, factor.rounded, flat(step), flat(step))
    else:
        solve(factor, factor.entries, flat(step), flat(step))
    for k in range(known):
        _add(
            step,
            secants.shares[k] - _inner(secants.reliefs, k, step) / secants.curvatures[k],
            secants.moves,
            k,
        )


@kernel
def begin_secant(particles: Particles, secants: Secants, known: int, fraction: float) -> None:
    """Move by a fraction of `step`, and keep the move and the forces before it."""
    for k in range(particles.step.size):
        secants.moves[known, k] = fraction * flat(particles.step)[k]
        flat(particles.positions)[k] += secants.moves[known, k]
    for k in range(particles.step.size):
        secants.reliefs[known, k] = flat(particles.forces)[k]


@summing
def end_secant(particles: Particles, secants: Secants, known: int) -> bool:
    """With the forces after the move. Returns whether the energy curved upwards along it."""
    curvature = 0.0
    for k in range(particles.step.size):
        relief = secants.reliefs[known, k] - flat(particles.forces)[k]
        curvature += relief * secants.moves[known, k]
        secants.reliefs[known, k] = relief
    secants.curvatures[known] = curvature
    return curvature > 0


@kernel
def shorten(particles: Particles, secants: Secants, known: int, fraction: float) -> None:
    """Go back to a fraction of the move that was begun."""
    _add(particles.positions, fraction - 1, secants.moves, known)
    for k in range(particles.step.size):
        secants.moves[known, k] *= fraction


@summing
def slopes(particles: Particles, secants: Secants, known: int) -> tuple[float, float]:
    """Of the energy along the move that was begun, at its start and at its end."""
    before = after = 0.0
    for k in range(particles.step.size):
        before -= secants.moves[known, k] * secants.reliefs[known, k]
        after -= secants.moves[known, k] * flat(particles.forces)[k]
    return before, after


@summing
def _inner(rows: Floats, row: int, field: Floats) -> float:
    total = 0.0
    for k in range(field.size):
        total += rows[row, k] * flat(field)[k]
    return total


@inlined
def _add(field: Floats, share: float, rows: Floats, row: int) -> None:
    for k in range(field.size):
        flat(field)[k] += share * rows[row, k]
