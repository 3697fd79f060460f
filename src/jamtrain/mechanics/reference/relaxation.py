"""jax-md's FIRE, and the test that it stopped in a minimum and not on a saddle."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from jax_md import minimize, space
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from jamtrain.arrays import Floats
from jamtrain.float64_jax import jax, jnp
from jamtrain.mechanics.potentials import Potential
from jamtrain.mechanics.reference.energy import Particles, lengths, springs, total_energy
from jamtrain.mechanics.reference.neighbours import Pairs

# FIRE's longest time step is fixed, so the mass sets its pace. This many times the largest sum of spring
# constants on one particle keeps the fastest vibration just stable.
MASS_PER_STIFFNESS = 0.07

# The kernel returns after this many steps, to let signals through and to adjust the mass.
STEPS_PER_CALL = 2000

# Eigenvalues of the Hessian above minus this are zero modes, such as translations, seen through rounding.
ZERO_MODE = 1e-9


class Motion(NamedTuple):
    """What FIRE carries from one neighbour list to the next. The defaults are jax-md's."""

    positions: Any
    momentum: Any  # divided by the square root of the mass, so that a new mass keeps the kinetic energy
    dt: Any = np.float64(0.1)
    alpha: Any = np.float64(0.1)
    n_pos: Any = np.int32(0)


@partial(jax.jit, static_argnums=0)
def fire(
    potential: Potential,
    pairs: Pairs,
    particles: Particles,
    motion: Motion,
    anchor: Floats,
    leash: float,
    tolerance: float,
) -> tuple[Motion, Any, Any]:
    """Step until the forces are within tolerance, or a particle is `leash` from its anchor.

    Returns the motion, the largest force on a particle, and the number of steps.
    """

    def force(positions: Any) -> Any:
        return -jax.grad(total_energy, argnums=2)(potential, pairs, positions, particles)

    def unfinished(carry: tuple[Any, Any]) -> Any:
        state, steps = carry
        listed = _longest(state.position - anchor) <= leash
        return (_longest(state.force) > tolerance) & listed & (steps < STEPS_PER_CALL)

    _, step = minimize.fire_descent(force, space.free()[1])
    along, across = springs(potential, pairs, motion.positions, particles)
    stiffness = jnp.abs(along) + jnp.abs(across)
    load = jnp.zeros(len(anchor)).at[pairs.i].add(stiffness).at[pairs.j].add(stiffness)
    mass = jnp.maximum(MASS_PER_STIFFNESS * load.max(), tolerance)
    positions, momentum, *pace = motion
    start = minimize.FireDescentState(positions, momentum * jnp.sqrt(mass), force(positions), mass, *pace)
    end, steps = jax.lax.while_loop(unfinished, lambda carry: (step(carry[0]), carry[1] + 1), (start, 0))
    motion = Motion(end.position, end.momentum / jnp.sqrt(mass), end.dt, end.alpha, end.n_pos)
    return motion, _longest(end.force), steps


def _longest(vectors: Any) -> Any:
    return lengths(vectors).max()


def is_stable(
    potential: Potential, pairs: Pairs, positions: Floats, particles: Particles, scale: float
) -> bool:
    """Whether the Hessian has no negative eigenvalue, which the signs of its pivots tell."""
    n, d = positions.shape
    along, across = (np.asarray(k)[pairs.active] for k in springs(potential, pairs, positions, particles))
    i, j, separations = pairs.i[pairs.active], pairs.j[pairs.active], pairs.separations(positions)
    r = np.linalg.norm(separations[pairs.active], axis=1, keepdims=True)
    if not r.all():
        return False
    axes = separations[pairs.active] / r
    blocks = (along - across)[:, None, None] * axes[:, :, None] * axes[:, None, :]
    blocks += across[:, None, None] * np.eye(d)
    shift = np.broadcast_to(ZERO_MODE * scale * np.eye(d), (n, d, d))
    values = np.concatenate([blocks, blocks, -blocks, -blocks, shift])
    row, column = np.indices((d, d))
    rows = d * np.concatenate([i, j, i, j, np.arange(n)])[:, None, None] + row
    columns = d * np.concatenate([i, j, j, i, np.arange(n)])[:, None, None] + column
    hessian = csc_array((values.ravel(), (rows.ravel(), columns.ravel())), shape=(n * d, n * d))
    try:
        factor = splu(hessian, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:  # a pivot is zero or NaN
        return False
    return bool((factor.U.diagonal() > 0).all())
