"""The energy as a JAX function. Everything else that the engine knows comes from differentiating it."""

from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.errors import InputError
from jamtrain.float64_jax import jax, jnp
from jamtrain.mechanics.potentials import Potential
from jamtrain.mechanics.reference.neighbours import Pairs


class Particles(NamedTuple):
    diameters: Floats
    stiffness: Floats


def total_energy(
    potential: Potential, pairs: Pairs, positions: Any, particles: Particles, perturbation: Any = None
) -> Any:
    """U = sum of k u(r, sigma). `perturbation` is jax-md's name for the deformation 1 + strain."""
    separations = pairs.separations(positions)
    if perturbation is not None:
        separations = (perturbation * separations[:, None, :]).sum(axis=2)
    energies = potential.energy(lengths(separations), pairs.means(particles.diameters))
    return jnp.sum(pairs.active * pairs.means(particles.stiffness) * energies)


def lengths(separations: Any) -> Any:
    # XLA fuses a written-out sum, but not a reduction. The floor keeps coincident particles from NaN.
    return jnp.sqrt(jnp.maximum(sum(axis * axis for axis in separations.T), 1e-200))


def _derivatives(potential: Potential, r: Any, sigma: Any) -> tuple[Any, Any]:
    slope = jax.grad(lambda r: potential.energy(r, sigma).sum())
    return jax.jvp(slope, (r,), (jnp.ones_like(r),))


@partial(jax.jit, static_argnums=0)
def springs(potential: Potential, pairs: Pairs, positions: Any, particles: Particles) -> tuple[Any, Any]:
    """Each pair's stiffness along its axis, k u'', and across it, k u' / r."""
    r = lengths(pairs.separations(positions))
    slope, curvature = _derivatives(potential, r, pairs.means(particles.diameters))
    k = pairs.active * pairs.means(particles.stiffness)
    return k * curvature, k * slope / r


class Character(NamedTuple):
    """What the engine must know of a potential that it has never seen.

    Attributes:
        repulsive: whether it never pulls. Only then can particles rattle and a packing unjam.
        scale: the power of 1000 nearest to its stiffness, by which tolerances on forces are multiplied.
            It is 1 for the usual potentials, and lets a user's own be in any unit of energy.
    """

    repulsive: bool
    scale: float


@lru_cache(maxsize=64)
def character_of(potential: Potential) -> Character:
    """Sample the potential from a tenth inside contact out to its cutoff."""
    r = np.linspace(0.9 * min(1.0, potential.cutoff), potential.cutoff, 64, endpoint=False)
    slope, curvature = np.asarray(jax.jit(partial(_derivatives, potential))(r, np.ones_like(r)))
    stiffest = np.abs(curvature).max()
    if not (np.isfinite(slope).all() and np.isfinite(stiffest) and stiffest > 0):
        raise InputError(
            f"potential: between r = {r[0]:.3g} sigma and its cutoff of {potential.cutoff:.3g} sigma the "
            "energy must have finite derivatives and some curvature; check its function and potential.cutoff"
        )
    return Character(bool((slope <= 0).all()), 1000.0 ** round(np.log10(stiffest) / 3))
