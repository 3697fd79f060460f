"""The pass over the pairs that gives the energy and the forces."""

import math

from jamtrain.mechanics.sparse.blocks import (
    dot,
    vectors,
    zero,
)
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
    """The energy and the largest force on a particle. Gather, arithmetic and scatter are separate loops
    so that the arithmetic runs on several pairs at once."""
    axes, ends, bonds = particles.axes, shaped(pairs.ends, (2,)), pairs.bonds
    positions, forces = vectors(particles.positions, axes), vectors(particles.forces, axes)
    image, separation = vectors(pairs.image, axes), vectors(pairs.separation, axes)
    for p in range(len(ends)):
        separation[p] = r = positions[ends[p, 1]] - positions[ends[p, 0]] + image[p]
        bonds[DISTANCE, p] = dot(r, r)

    if law.kind == HERTZIAN:
        _hertzian_bonds(pairs)
    else:
        _general_bonds(pairs, law)

    for i in range(len(particles.forces)):
        forces[i] = zero(forces)
    energy = largest = 0.0
    for p in range(len(ends)):
        energy += bonds[ENERGY, p]
        pull = bonds[TENSION, p] * separation[p]
        forces[ends[p, 0]] += pull
        forces[ends[p, 1]] -= pull
    for i in range(len(particles.forces)):
        largest = max(largest, dot(forces[i], forces[i]))
    return energy, math.sqrt(largest)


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
            u0, u1, u2 = derivatives(law, r * inverse_sigma)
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
