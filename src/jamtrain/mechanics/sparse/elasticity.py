"""The response of a packing at its minimum, and the gradient of any weighted sum of it.

Under strain e_s a pair's separation r changes by w_s = e_s r + u_sj - u_si, where the non-affine field
u_s solves H u_s = -sum K e_s r. Then V c_st = sum over pairs of w_s . K w_t, with K as in `hessian`.
"""

from jamtrain.arrays import Floats
from jamtrain.mechanics import observables
from jamtrain.mechanics.sparse.compiling import inlined, kernel, scratch, shaped
from jamtrain.mechanics.sparse.factor import Factor, solve, solve_strains
from jamtrain.mechanics.sparse.laws import Law, derivatives
from jamtrain.mechanics.sparse.pairs import (
    CURVATURE,
    D_FORCE,
    D_SIGMA,
    D_STIFFNESS,
    DISTANCE,
    ENERGY,
    ENERGY_SCALE,
    INVERSE_SIGMA,
    TENSION,
    Pairs,
)
from jamtrain.mechanics.sparse.particles import DIAMETER, STIFFNESS, Particles


@inlined
def _strain_axes(s: int, d: int) -> tuple[int, int]:
    """`observables.STRAINS[d][s]`, in a form that the compiler can fold."""
    if s < d:
        return s, s
    return (0, 1) if d == 2 or s == 5 else (4 - s, 2)


@inlined
def _affine(separation: Floats, p: int, w: Floats, d: int) -> None:
    """w_s = e_s r."""
    for s in range(len(w)):
        first, second = _strain_axes(s, d)
        for a in range(d):
            w[s, a] = 0.0
        w[s, first] += 0.5 * separation[p, second]
        w[s, second] += 0.5 * separation[p, first]


@kernel
def compute_response(particles: Particles, pairs: Pairs, factor: Factor, volume: float) -> None:
    """Fill `response` and `nonaffine`: V c_st = sum (e_s r) . K (e_t r) - u_s . H u_t."""
    d = len(particles.axes)
    m = d * (d + 1) // 2
    ends, separation, bonds = shaped(pairs.ends, (2,)), shaped(pairs.separation, (d,)), pairs.bonds
    loads, nonaffine = shaped(particles.strain_forces, (m, d)), shaped(particles.nonaffine, (m, d))
    w, stress, c = scratch((m, d)), scratch((m, d)), scratch((m, m))
    for s in range(m):
        for t in range(m):
            c[s, t] = 0.0
    for i in range(len(loads)):
        for s in range(m):
            for a in range(d):
                loads[i, s, a] = 0.0
    energy = virial = 0.0
    for p in range(len(ends)):
        i, j, tension, squared = ends[p, 0], ends[p, 1], bonds[TENSION, p], bonds[DISTANCE, p] ** 2
        radial = (bonds[CURVATURE, p] - tension) / squared
        energy += bonds[ENERGY, p]
        virial += tension * squared
        _affine(separation, p, w, d)
        for s in range(m):
            stretch = 0.0
            for a in range(d):
                stretch += w[s, a] * separation[p, a]
            for a in range(d):
                stress[s, a] = tension * w[s, a] + radial * stretch * separation[p, a]
        for s in range(m):
            for a in range(d):
                loads[i, s, a] += stress[s, a]
                loads[j, s, a] -= stress[s, a]
                for t in range(m):
                    if t >= s:
                        c[s, t] += stress[s, a] * w[t, a]
    solve_strains(factor, particles.strain_forces, particles.nonaffine)
    for i in range(len(loads)):
        for s in range(m):
            for t in range(m):
                if t >= s:
                    for a in range(d):
                        c[s, t] -= loads[i, s, a] * nonaffine[i, t, a]
    particles.response[observables.ENERGY] = energy
    particles.response[observables.PRESSURE] = -virial / (d * volume)
    slot = observables.FIRST_CONSTANT
    for s in range(m):
        for t in range(m):
            if t >= s:
                particles.response[slot] = c[s, t] / volume
                slot += 1


@kernel
def compute_gradient(
    particles: Particles, pairs: Pairs, factor: Factor, law: Law, volume: float, weights: Floats
) -> None:
    """Fill `d_traits` with the gradient of Phi = weights . response, the positions following the minimum.

    The constants are stationary in u, so only the positions' shift needs a solve: with the adjoint field
    H lambda = dPhi/dx, the gradient is that of Phi - lambda . dE/dx at fixed positions.
    """
    d = len(particles.axes)
    ends, separation, bonds = shaped(pairs.ends, (2,)), shaped(pairs.separation, (d,)), pairs.bonds
    _partial_derivatives(particles, pairs, law, volume, weights)
    solve(factor, particles.forces, particles.step)
    adjoint, d_traits, traits = shaped(particles.step, (d,)), particles.d_traits, particles.traits
    for i in range(len(adjoint)):
        d_traits[DIAMETER, i] = d_traits[STIFFNESS, i] = 0.0
    for p in range(len(ends)):
        i, j = ends[p, 0], ends[p, 1]
        opening = 0.0
        for a in range(d):
            opening += (adjoint[j, a] - adjoint[i, a]) * separation[p, a]
        d_diameter = 0.5 * (bonds[D_SIGMA, p] - opening * bonds[D_FORCE, p])
        d_stiffness = (bonds[D_STIFFNESS, p] - opening * bonds[TENSION, p]) / (
            traits[STIFFNESS, i] + traits[STIFFNESS, j]
        )
        d_traits[DIAMETER, i] += d_diameter
        d_traits[DIAMETER, j] += d_diameter
        d_traits[STIFFNESS, i] += d_stiffness
        d_traits[STIFFNESS, j] += d_stiffness


@kernel
def _partial_derivatives(
    particles: Particles, pairs: Pairs, law: Law, volume: float, weights: Floats
) -> None:
    """dPhi/dx into `forces`; and for each pair dPhi/dsigma, k dPhi/dk and d(U'/r)/dsigma.

    A pair adds a0 U + a1 U' + a2 U'' to Phi. With v_s = sum_t W_st w_t / V for the weights W of the
    constants, a2 = sum (n . w_s)(n . v_s) and a1 = (sum w_s . v_s - a2) / r, plus the pressure's share.
    Since U = k sigma^p u(r / sigma), its m-th derivative obeys sigma dU_m/dsigma = (p - m) U_m - r U_m+1.
    """
    d = len(particles.axes)
    m = d * (d + 1) // 2
    ends, separation, bonds = shaped(pairs.ends, (2,)), shaped(pairs.separation, (d,)), pairs.bonds
    nonaffine, slope = shaped(particles.nonaffine, (m, d)), shaped(particles.forces, (d,))
    matrix, w, v, n, pull = scratch((m, m)), scratch((m, d)), scratch((m, d)), scratch((d,)), scratch((d,))
    slot = observables.FIRST_CONSTANT
    for s in range(m):
        for t in range(m):
            if t >= s:
                matrix[s, t] = matrix[t, s] = weights[slot] / volume * (1.0 if s == t else 0.5)
                slot += 1
    a0, per_virial, power = (
        weights[observables.ENERGY],
        -weights[observables.PRESSURE] / (d * volume),
        law.sigma_power,
    )
    for i in range(len(slope)):
        for a in range(d):
            slope[i, a] = 0.0
    for p in range(len(ends)):
        tension, u2 = bonds[TENSION, p], bonds[CURVATURE, p]
        if tension == 0 and u2 == 0:
            bonds[D_SIGMA, p] = bonds[D_STIFFNESS, p] = bonds[D_FORCE, p] = 0.0
            continue
        i, j, r, inverse_sigma = ends[p, 0], ends[p, 1], bonds[DISTANCE, p], bonds[INVERSE_SIGMA, p]
        inverse_r, u0, u1, radial = 1 / r, bonds[ENERGY, p], tension * r, u2 - tension
        u3 = bonds[ENERGY_SCALE, p] * inverse_sigma**3 * derivatives(law, r * inverse_sigma)[3]
        _affine(separation, p, w, d)
        for a in range(d):
            n[a], pull[a] = separation[p, a] * inverse_r, 0.0
            for s in range(m):
                w[s, a] += nonaffine[j, s, a] - nonaffine[i, s, a]
        a2 = total = 0.0
        for s in range(m):
            w_n = v_n = 0.0
            for a in range(d):
                v[s, a] = 0.0
                for t in range(m):
                    v[s, a] += matrix[s, t] * w[t, a]
                w_n += w[s, a] * n[a]
                v_n += v[s, a] * n[a]
                total += w[s, a] * v[s, a]
            a2 += w_n * v_n
            for a in range(d):
                pull[a] += 2 * radial * inverse_r * w_n * v[s, a]  # n turns
            first, second = _strain_axes(s, d)  # e_s r changes
            pull[first] += tension * v[s, second] + radial * v_n * n[second]
            pull[second] += tension * v[s, first] + radial * v_n * n[first]
        across = total - a2
        along = u3 * a2 + radial * inverse_r * (across - 2 * a2) + per_virial * (u2 * r + u1)
        for a in range(d):
            slope[j, a] += pull[a] + along * n[a]
            slope[i, a] -= pull[a] + along * n[a]
        a1 = across * inverse_r + per_virial * r
        d_u1 = ((power - 1) * u1 - r * u2) * inverse_sigma
        bonds[D_SIGMA, p] = (
            a1 * d_u1 + (a0 * (power * u0 - r * u1) + a2 * ((power - 2) * u2 - r * u3)) * inverse_sigma
        )
        bonds[D_STIFFNESS, p] = a0 * u0 + a1 * u1 + a2 * u2
        bonds[D_FORCE, p] = d_u1 * inverse_r
