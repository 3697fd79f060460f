"""The pass over the pairs that gives the energy and the forces."""

import math

from jamtrain.mechanics.sparse.compiling import kernel, shaped
from jamtrain.mechanics.sparse.laws import HERTZIAN, Law, derivatives
from jamtrain.mechanics.sparse.pairs import (
    CURVATURE,
    DISTANCE,
    ENERGY,
    ENERGY_SCALE,
    INVERSE_SIGMA,
    TENSION,
    Pairs,
)
from jamtrain.mechanics.sparse.particles import DIAMETER, STIFFNESS, Particles


@kernel
def mix_traits(particles: Particles, pairs: Pairs, law: Law) -> None:
    """Each pair's 1/sigma and k sigma^p, where sigma and k are the means over its two particles."""
    ends, traits, bonds = shaped(pairs.ends, (2,)), particles.traits, pairs.bonds
    for p in range(len(ends)):
        i, j = ends[p, 0], ends[p, 1]
        bonds[INVERSE_SIGMA, p] = 2 / (traits[DIAMETER, i] + traits[DIAMETER, j])
        bonds[ENERGY_SCALE, p] = 0.5 * (traits[STIFFNESS, i] + traits[STIFFNESS, j])
    if law.sigma_power:
        for p in range(len(ends)):
            bonds[ENERGY_SCALE, p] /= bonds[INVERSE_SIGMA, p] ** law.sigma_power


@kernel
def compute_forces(particles: Particles, pairs: Pairs, law: Law) -> tuple[float, float]:
    """The energy and the largest force component. Gather, arithmetic and scatter are separate loops so
    that the arithmetic runs on vector instructions."""
    d = len(particles.axes)
    positions, forces = shaped(particles.positions, (d,)), shaped(particles.forces, (d,))
    ends, bonds = shaped(pairs.ends, (2,)), pairs.bonds
    image, separation = shaped(pairs.image, (d,)), shaped(pairs.separation, (d,))
    for p in range(len(ends)):
        i, j = ends[p, 0], ends[p, 1]
        squared = 0.0
        for a in range(d):
            component = positions[j, a] - positions[i, a] + image[p, a]
            separation[p, a] = component
            squared += component * component
        bonds[DISTANCE, p] = squared

    if law.kind == HERTZIAN:
        _hertzian_bonds(pairs)
    else:
        _general_bonds(pairs, law)

    for i in range(len(forces)):
        for a in range(d):
            forces[i, a] = 0.0
    energy = 0.0
    for p in range(len(ends)):
        i, j, tension = ends[p, 0], ends[p, 1], bonds[TENSION, p]
        energy += bonds[ENERGY, p]
        for a in range(d):
            pull = tension * separation[p, a]
            forces[i, a] += pull
            forces[j, a] -= pull
    residual = 0.0
    for i in range(len(forces)):
        largest = 0.0
        for a in range(d):
            largest = max(largest, abs(forces[i, a]))
        residual = max(residual, largest)
    return energy, residual


@kernel
def _hertzian_bonds(pairs: Pairs) -> None:
    bonds = pairs.bonds
    for p in range(bonds.shape[1]):
        r = math.sqrt(bonds[DISTANCE, p])
        inverse_sigma, scale = bonds[INVERSE_SIGMA, p], bonds[ENERGY_SCALE, p]
        overlap = max(0.0, 1 - r * inverse_sigma)
        root = scale * math.sqrt(overlap)
        bonds[DISTANCE, p] = r
        bonds[ENERGY, p] = 0.4 * root * overlap * overlap
        bonds[TENSION, p] = -root * overlap * inverse_sigma / r
        bonds[CURVATURE, p] = 1.5 * root * inverse_sigma * inverse_sigma


@kernel
def _general_bonds(pairs: Pairs, law: Law) -> None:
    bonds = pairs.bonds
    for p in range(bonds.shape[1]):
        r = math.sqrt(bonds[DISTANCE, p])
        inverse_sigma, scale = bonds[INVERSE_SIGMA, p], bonds[ENERGY_SCALE, p]
        u0 = u1 = u2 = 0.0
        if r * inverse_sigma < law.cutoff:
            u0, u1, u2, _ = derivatives(law, r * inverse_sigma)
        bonds[DISTANCE, p] = r
        bonds[ENERGY, p] = scale * u0
        bonds[TENSION, p] = scale * u1 * inverse_sigma / r
        bonds[CURVATURE, p] = scale * u2 * inverse_sigma * inverse_sigma


@kernel
def largest_overlap(pairs: Pairs) -> float:
    largest = 0.0
    for p in range(len(pairs.ends)):
        largest = max(largest, 1 - pairs.bonds[DISTANCE, p] * pairs.bonds[INVERSE_SIGMA, p])
    return largest


@kernel
def largest_stiffness(particles: Particles, pairs: Pairs) -> float:
    """The largest sum of |U''| round a particle. Twice this bounds the Hessian's eigenvalues."""
    largest = 0.0
    for i in range(len(particles.positions)):
        total = 0.0
        for link in range(pairs.first_link[i], pairs.first_link[i + 1]):
            total += abs(pairs.bonds[CURVATURE, pairs.links[link]])
        largest = max(largest, total)
    return largest
