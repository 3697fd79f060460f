"""jax-md's elastic constants, and their gradient by jaxopt's implicit differentiation.

The two are compiled apart and joined by the observable's weights, so no observable is compiled in.
"""

import warnings
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from jax_md import elasticity

from jamtrain.arrays import Floats
from jamtrain.float64_jax import jax, jnp
from jamtrain.mechanics.observables import STRAINS
from jamtrain.mechanics.potentials import Potential
from jamtrain.mechanics.reference.energy import Particles, total_energy
from jamtrain.mechanics.reference.neighbours import Pairs

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "JAXopt is no longer maintained", DeprecationWarning)
    from jaxopt import implicit_diff, linear_solve

# Added to the Hessian's diagonal. jax-md's 1e-10 shifts the moduli of a packing near jamming by over 1e-7.
TETHER = 1e-14

# A solve's true residual may exceed the one that conjugate gradients track by this factor.
RESIDUAL_SLACK = 10.0


def _pinned_energy(
    potential: Potential,
    pairs: Pairs,
    rest: Any,
    scale: Any,
    positions: Any,
    particles: Particles,
    perturbation: Any = None,
) -> Any:
    """The energy, plus a spring that holds the network's centre at rest. No modulus depends on it."""
    held = jnp.zeros(len(rest), bool).at[pairs.i].max(pairs.active).at[pairs.j].max(pairs.active)
    drift = (held[:, None] * (positions - rest)).sum(axis=0)
    pin = 0.05 * scale * (drift * drift).sum() / len(rest)
    return total_energy(potential, pairs, positions, particles, perturbation) + pin


@partial(jax.jit, static_argnums=0)
def response(
    potential: Potential,
    pairs: Pairs,
    rest: Floats,
    particles: Particles,
    volume: float,
    scale: float,
    tolerance: float,
) -> tuple[Any, Any, Any]:
    """The response at a minimum, its pullback to positions and particles, and whether the solve converged."""
    d = rest.shape[1]
    energy = partial(_pinned_energy, potential, pairs, rest, scale)
    constants = tuple(np.transpose([a + b for a, b in combinations_with_replacement(STRAINS[d], 2)]))
    moduli = elasticity.athermal_moduli(energy, TETHER * scale, cg_tol=tolerance, check_convergence=True)

    def measure(positions: Any, particles: Particles) -> tuple[Any, Any]:
        # jax-md takes only the volume from the box, and would take a left-handed one as negative.
        tensor, converged = moduli(positions, jnp.ones(d).at[0].set(volume), particles=particles)
        total, virial = jax.jvp(lambda s: energy(positions, particles, s * jnp.eye(d)), (1.0,), (1.0,))
        return jnp.concatenate([jnp.stack([total, -virial / (d * volume)]), tensor[constants]]), converged

    values, pullback, converged = jax.vjp(measure, rest, particles, has_aux=True)
    # Where strain unbalances no particle, as in a perfect crystal, jax-md's relative residual is 0 / 0.
    unbalanced = jax.jacfwd(jax.grad(energy), argnums=2)(rest, particles, jnp.eye(d))
    return values, pullback, converged | ~unbalanced.any()


@partial(jax.jit, static_argnums=0)
def gradient(
    potential: Potential,
    pairs: Pairs,
    rest: Floats,
    particles: Particles,
    pullback: Any,
    weights: Floats,
    scale: float,
    tolerance: float,
) -> tuple[Particles, Any]:
    """d(weights . response)/d(particles) along the minimum, and whether the solve converged."""
    converged = []

    def solve(hessian: Any, load: Any) -> Any:
        move = linear_solve.solve_cg(hessian, load, ridge=TETHER * scale, tol=tolerance)
        residual = jnp.linalg.norm(hessian(move) - load)
        converged.append(residual <= RESIDUAL_SLACK * tolerance * jnp.linalg.norm(load))
        return move

    d_positions, direct = pullback(weights)
    stationarity = jax.grad(partial(_pinned_energy, potential, pairs, rest, scale))
    (indirect,) = implicit_diff.root_vjp(stationarity, rest, (particles,), d_positions, solve)
    return jax.tree.map(jnp.add, direct, indirect), converged[0]
