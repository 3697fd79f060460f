"""Solves with the present Hessian by conjugate gradients, with an old factor as the preconditioner.

In a large packing a factorisation costs as much as dozens of solves, and a training step changes the Hessian
so little that a few of them are enough.

They also test stability. Conjugate gradients cannot reduce the part of a residual that lies along a mode of
negative curvature without meeting that curvature. So a random load is solved for beside the strains.
"""

from typing import Any, NamedTuple

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.mechanics.observables import STRAINS
from jamtrain.mechanics.sparse.compiling import flat, kernel, summing
from jamtrain.mechanics.sparse.hessian import multiply
from jamtrain.mechanics.sparse.pairs import Pairs
from jamtrain.mechanics.sparse.particles import Particles
from jamtrain.mechanics.sparse.pattern import Factor
from jamtrain.mechanics.sparse.solving import solve, solve_strains

# The residual, relative to the load. The gradient errs by about as much, and the moduli by its square.
TOLERANCE = 1e-7
# With fewer particles than this, in 2D and in 3D, a new factor at every step is quicker.
FEWEST_PARTICLES = {2: 1500, 3: 400}


class Refinement(NamedTuple):
    """Its arrays are empty for a packing that is factored at every step."""

    probe: Floats  # random loads, in the lanes that the strains leave free
    residual: Floats
    direction: Floats
    product: Floats
    past_nonaffine: Floats  # the two solutions before the last
    past_adjoint: Floats


_UNUSED = Refinement(*np.empty((6, 0)))


def refinement_for(particles: Particles) -> Refinement:
    (n, d, _), size = particles.nonaffine.shape, particles.nonaffine.size
    if n < FEWEST_PARTICLES[d]:
        return _UNUSED
    probe = np.random.default_rng(0).normal(size=particles.nonaffine.shape)
    probe[..., : len(STRAINS[d])] = 0
    return Refinement(probe.ravel(), *map(np.zeros, (size, size, size, 2 * size, 2 * n * d)))


@kernel
def refine(
    particles: Particles,
    pairs: Pairs,
    factor: Factor,
    scratch: Refinement,
    loads: Any,
    solution: Any,
    size: int,
    limit: int,
) -> int:
    """Improve `solution`, a `flat` field of shape (N, d) or (N, d, strains), and leave its `residual`.

    Returns the number of iterations, or -1 if `limit` is too few or the Hessian is not positive definite.
    """
    residual, direction, product = flat(scratch.residual), flat(scratch.direction), flat(scratch.product)
    single = size == particles.positions.size
    whole = _inner(loads, loads, size)
    _combine(direction, 0.0, 1.0, solution, size)
    _multiply(particles, pairs, scratch, single)
    _combine(residual, 0.0, 1.0, loads, size)
    _combine(residual, 1.0, -1.0, product, size)
    if not _inner(residual, residual, size) <= whole:
        _combine(solution, 0.0, 0.0, loads, size)
        _combine(residual, 0.0, 1.0, loads, size)
    earlier = np.inf
    for iteration in range(limit + 1):
        if _inner(residual, residual, size) <= TOLERANCE * TOLERANCE * whole:
            return iteration
        if iteration == limit:
            break
        if single:
            solve(factor, factor.rounded, residual, product)
        else:
            solve_strains(factor, factor.rounded, residual, product)
        error = _inner(residual, product, size)
        _combine(direction, error / earlier, 1.0, product, size)
        _multiply(particles, pairs, scratch, single)
        curvature, earlier = _inner(direction, product, size), error
        if not curvature > 0:
            break
        _combine(solution, 1.0, error / curvature, direction, size)
        _combine(residual, 1.0, -error / curvature, product, size)
    return -1


@kernel
def _multiply(particles: Particles, pairs: Pairs, scratch: Refinement, single: bool) -> None:
    if single:
        multiply(particles, pairs, scratch.direction, scratch.product, (0,))
    else:
        multiply(particles, pairs, scratch.direction, scratch.product, particles.strains)


@summing
def _inner(first: Any, second: Any, size: int) -> float:
    total = 0.0
    for k in range(size):
        total += first[k] * second[k]
    return total


@kernel
def _combine(field: Any, kept: float, share: float, other: Any, size: int) -> None:
    """field <- kept field + share other. With nothing kept, it does not matter what the field held."""
    for k in range(size):
        field[k] = (kept * field[k] if kept else 0.0) + share * other[k]
