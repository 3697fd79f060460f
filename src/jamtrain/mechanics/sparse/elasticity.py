"""The response of a packing at its minimum, and the gradient of any weighted sum of it.

Under strain e_s a pair's separation r changes by w_s = e_s r + u_sj - u_si, where the non-affine field
u_s solves H u_s = -sum K e_s r. Then V c_st = sum over pairs of w_s . K w_t, with K as in `hessian`.
"""

from typing import Any

from jamtrain.arrays import Floats
from jamtrain.mechanics import observables
from jamtrain.mechanics.sparse.blocks import (
    blocks,
    dot,
    identity,
    row_totals,
    strained,
    strained_sum,
    transpose,
    vectors,
    weighted,
    zero,
)
from jamtrain.mechanics.sparse.compiling import inlined, kernel, scratch, shaped
from jamtrain.mechanics.sparse.hessian import pair_stiffness
from jamtrain.mechanics.sparse.laws import Law, third_derivatives
from jamtrain.mechanics.sparse.pairs import (
    ALONG,
    CURVATURE,
    D_FORCE,
    D_SIGMA,
    D_STIFFNESS,
    DISTANCE,
    ENERGY,
    INVERSE_SIGMA,
    RADIAL,
    TENSION,
    THIRD,
    WHOLE,
    Pairs,
)
from jamtrain.mechanics.sparse.particles import DIAMETER, STIFFNESS, Particles

# The random load on a particle, relative to its share of the affine V c_xxxx: about as large as a strain's.
PROBE_SHARE = 0.1


@kernel
def load_strains(particles: Particles, pairs: Pairs, volume: float, probe: Floats) -> None:
    """Fill `response` with the affine constants V c_st = sum (e_s r) . K (e_t r), and `strain_forces` with
    the loads that the non-affine fields answer. A `probe` that is not empty is added to those."""
    axes, strains, ends, bonds = particles.axes, particles.strains, shaped(pairs.ends, (2,)), pairs.bonds
    loads = blocks(particles.strain_forces, axes, strains)
    for i in range(len(particles.positions)):
        loads[i] = zero(loads)
    c, energy, virial = zero(identity(strains)), 0.0, 0.0
    for p in range(len(ends)):
        energy += bonds[ENERGY, p]
        virial += bonds[TENSION, p] * bonds[DISTANCE, p] ** 2
        affine = strained(vectors(pairs.separation, axes)[p])
        load = pair_stiffness(pairs, p, axes) @ affine
        loads[ends[p, 0]] += load
        loads[ends[p, 1]] -= load
        c += transpose(affine) @ load
    if len(probe):
        for i in range(len(particles.positions)):
            if particles.n_contacts[i]:
                loads[i] += PROBE_SHARE * c[0, 0] / len(particles.positions) * blocks(probe, axes, strains)[i]
    particles.response[observables.ENERGY] = energy
    particles.response[observables.PRESSURE] = -virial / (len(axes) * volume)
    for slot in range(observables.FIRST_CONSTANT, len(particles.response)):
        particles.response[slot] = 0.0
    _add_constants(particles, 1 / volume * c)


@kernel
def soften(particles: Particles, loads: Any, volume: float) -> None:
    """Take u_s . loads_t from each V c_st. The loads are `flat`."""
    axes, strains = particles.axes, particles.strains
    work = zero(identity(strains))
    for i in range(len(particles.positions)):
        work += transpose(blocks(particles.nonaffine, axes, strains)[i]) @ blocks(loads, axes, strains)[i]
    _add_constants(particles, -1 / volume * work)


@inlined
def _add_constants(particles: Particles, c: Any) -> None:
    slot, n_strains = observables.FIRST_CONSTANT, len(particles.axes) * (len(particles.axes) + 1) // 2
    for s in range(n_strains):
        for t in range(s, n_strains):
            particles.response[slot] += 0.5 * (c[s, t] + c[t, s])
            slot += 1


@kernel
def load_adjoint(particles: Particles, pairs: Pairs, law: Law, volume: float, weights: Floats) -> None:
    """Fill `forces` with dPhi/dx, for Phi = weights . response. The adjoint field solves H lambda = dPhi/dx.

    The constants are stationary in u, so no other solve is needed for their gradient.
    """
    third_derivatives(law, pairs)
    _turning_terms(particles, pairs, volume, weights)
    _stretching_terms(particles, pairs, law, volume, weights)


@kernel
def finish_gradient(particles: Particles, pairs: Pairs) -> None:
    """Fill `d_traits` with the gradient of Phi as the positions follow the minimum, which is that of
    Phi - lambda . dE/dx at fixed positions."""
    ends, bonds, d_traits, traits = (
        shaped(pairs.ends, (2,)),
        pairs.bonds,
        particles.d_traits,
        particles.traits,
    )
    adjoint, separation = (
        vectors(particles.adjoint, particles.axes),
        vectors(pairs.separation, particles.axes),
    )
    for i in range(len(particles.positions)):
        d_traits[DIAMETER, i] = d_traits[STIFFNESS, i] = 0.0
    for p in range(len(ends)):
        i, j = ends[p, 0], ends[p, 1]
        opening = dot(adjoint[j] - adjoint[i], separation[p])
        d_diameter = 0.5 * (bonds[D_SIGMA, p] - opening * bonds[D_FORCE, p])
        d_stiffness = bonds[D_STIFFNESS, p] - opening * bonds[TENSION, p]
        d_stiffness /= traits[STIFFNESS, i] + traits[STIFFNESS, j]
        d_traits[DIAMETER, i] += d_diameter
        d_traits[DIAMETER, j] += d_diameter
        d_traits[STIFFNESS, i] += d_stiffness
        d_traits[STIFFNESS, j] += d_stiffness


@inlined
def _weight_matrix(weights: Floats, d: int, strains: tuple[int, ...]) -> Any:
    """The symmetric W for which the weights of the constants give sum_st W_st c_st."""
    matrix, slot = scratch((len(strains), len(strains))), observables.FIRST_CONSTANT
    blocks(matrix, strains, strains)[0] = zero(identity(strains))
    for s in range(d * (d + 1) // 2):
        for t in range(s, d * (d + 1) // 2):
            matrix[s, t] = matrix[t, s] = weights[slot] * (1.0 if s == t else 0.5)
            slot += 1
    return blocks(matrix, strains, strains)[0]


@kernel
def _turning_terms(particles: Particles, pairs: Pairs, volume: float, weights: Floats) -> None:
    """With M = sum_st W_st w_s w_t^T / V, a pair adds tr(K M) to Phi. This fills in r . M r and tr M, and
    starts dPhi/dx in `forces` with what comes from r in K and in e_s r, at fixed U' and U''."""
    axes, strains, ends, bonds = particles.axes, particles.strains, shaped(pairs.ends, (2,)), pairs.bonds
    separation, slope = vectors(pairs.separation, axes), vectors(particles.forces, axes)
    nonaffine, mixed = (
        blocks(particles.nonaffine, axes, strains),
        blocks(particles.strain_forces, axes, strains),
    )
    matrix = 1 / volume * _weight_matrix(weights, len(axes), strains)
    for i in range(len(particles.positions)):
        slope[i], mixed[i] = zero(slope), nonaffine[i] @ matrix
    # (e_s r) W is linear in r, so it too is multiplied out before the loop over the pairs.
    unit = scratch((3, len(axes)))
    for b in range(3):
        for a in range(len(axes)):
            unit[b, a] = a == b
    of_x, of_y = strained(vectors(unit, axes)[0]) @ matrix, strained(vectors(unit, axes)[1]) @ matrix
    of_z = strained(vectors(unit, axes)[2]) @ matrix
    for p in range(len(ends)):
        i, j, r, radial = ends[p, 0], ends[p, 1], separation[p], bonds[RADIAL, p]
        w = strained(r) + nonaffine[j] - nonaffine[i]
        v = mixed[j] - mixed[i] + r[0, 0] * of_x + r[0, 1] * of_y
        if len(axes) == 3:
            v += r[0, 2] * of_z
        m_r = row_totals(weighted(v, r @ w))
        pull = 2.0 * (radial * m_r + strained_sum(bonds[TENSION, p] * v + transpose(radial * r) @ (r @ v)))
        bonds[ALONG, p], bonds[WHOLE, p] = dot(m_r, r), dot(w, v)
        slope[j] += pull
        slope[i] -= pull


@kernel
def _stretching_terms(particles: Particles, pairs: Pairs, law: Law, volume: float, weights: Floats) -> None:
    """Add to dPhi/dx what comes from the length of r; and fill in dPhi/dsigma, k dPhi/dk and d(U'/r)/dsigma.

    A pair adds a0 U + a1 U' + a2 U'' to Phi, where a2 = n . M n, and a1 = (tr M - a2) / r plus the
    pressure's share. Since U = k sigma^p u(r / sigma), its m-th derivative obeys
    sigma dU_m/dsigma = (p - m) U_m - r U_m+1.
    """
    axes, ends, bonds, power = particles.axes, shaped(pairs.ends, (2,)), pairs.bonds, law.sigma_power
    a0, per_virial = weights[observables.ENERGY], -weights[observables.PRESSURE] / (len(axes) * volume)
    for p in range(len(ends)):
        r, inverse_sigma = bonds[DISTANCE, p], bonds[INVERSE_SIGMA, p]
        u0, u1, u2, u3 = bonds[ENERGY, p], bonds[TENSION, p] * r, bonds[CURVATURE, p], bonds[THIRD, p]
        inverse_r = 1 / r
        a2 = bonds[ALONG, p] * inverse_r * inverse_r
        across = bonds[WHOLE, p] - a2
        a1 = across * inverse_r + per_virial * r
        d_u0, d_u1, d_u2 = power * u0 - r * u1, (power - 1) * u1 - r * u2, (power - 2) * u2 - r * u3
        bonds[ALONG, p] = (u3 * a2 + per_virial * (u2 * r + u1)) * inverse_r + bonds[RADIAL, p] * (
            across - 2 * a2
        )
        bonds[D_SIGMA, p] = (a0 * d_u0 + a1 * d_u1 + a2 * d_u2) * inverse_sigma
        bonds[D_STIFFNESS, p] = a0 * u0 + a1 * u1 + a2 * u2
        bonds[D_FORCE, p] = d_u1 * inverse_sigma * inverse_r
    separation, slope = vectors(pairs.separation, axes), vectors(particles.forces, axes)
    for p in range(len(ends)):
        i, j, pull = ends[p, 0], ends[p, 1], bonds[ALONG, p] * separation[p]
        slope[j] += pull
        slope[i] -= pull
