"""The pass over the pairs that gives the energy and the forces."""

import math

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.mechanics.sparse.blocks import (
    dot,
    vectors,
    zero,
)
from jamtrain.mechanics.sparse.compiling import flat, kernel, shaped, summing
from jamtrain.mechanics.sparse.laws import HARMONIC, HERTZIAN, Law, derivatives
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
    separate(particles, pairs)
    if law.kind == HERTZIAN or law.kind == HARMONIC:
        _common_bonds(pairs, law)
    else:
        _general_bonds(pairs, law)
    return _total_energy(pairs), sum_forces(particles, pairs)


@kernel
def separate(particles: Particles, pairs: Pairs) -> None:
    """Fill in the separations, and their squares in place of the distances."""
    axes, ends = particles.axes, shaped(pairs.ends, (2,))
    positions, image = vectors(particles.positions, axes), vectors(pairs.image, axes)
    for p in range(len(ends)):
        vectors(pairs.separation, axes)[p] = r = positions[ends[p, 1]] - positions[ends[p, 0]] + image[p]
        pairs.bonds[DISTANCE, p] = dot(r, r)


@kernel
def sum_forces(particles: Particles, pairs: Pairs) -> float:
    """Fill `forces` from the tensions, and return the largest."""
    axes, ends = particles.axes, shaped(pairs.ends, (2,))
    forces, separation = vectors(particles.forces, axes), vectors(pairs.separation, axes)
    for i in range(len(particles.forces)):
        forces[i] = zero(forces)
    for p in range(len(ends)):
        i, j, pull = ends[p, 0], ends[p, 1], pairs.bonds[TENSION, p] * separation[p]
        forces[i] += pull
        forces[j] -= pull
    return longest(particles.forces, axes)


@kernel
def longest(field: Floats, axes: tuple[int, ...]) -> float:
    """The length of the longest of N vectors, or NaN if one is. Positive doubles are in the order of their
    bits, and LLVM takes the largest of several integers at once."""
    items, d, largest = flat(field), len(axes), 0
    for i in range(len(field)):
        squared = 0.0
        for a in range(d):
            squared += items[d * i + a] * items[d * i + a]
        largest = max(largest, int(np.float64(abs(squared)).view(np.int64)))
    return math.sqrt(np.int64(largest).view(np.float64))


@summing
def _total_energy(pairs: Pairs) -> float:
    energy = 0.0
    for p in range(len(pairs.ends)):
        energy += pairs.bonds[ENERGY, p]
    return energy


@kernel
def _common_bonds(pairs: Pairs, law: Law) -> None:
    """The exponents 2.5 and 2, whose powers need no logarithm."""
    bonds, hertzian, alpha, inverse_alpha = pairs.bonds, law.kind == HERTZIAN, law.shape, 1 / law.shape
    for p in range(bonds.shape[1]):
        r = math.sqrt(bonds[DISTANCE, p])
        inverse_sigma, scale = bonds[INVERSE_SIGMA, p], bonds[ENERGY_SCALE, p]
        overlap = max(0.0, 1 - r * inverse_sigma)
        root = scale * (math.sqrt(overlap) if hertzian else 1.0 if overlap > 0 else 0.0)
        bonds[DISTANCE, p] = r
        bonds[ENERGY, p] = inverse_alpha * root * overlap * overlap
        bonds[TENSION, p] = -root * overlap * inverse_sigma / r
        bonds[CURVATURE, p] = (alpha - 1) * root * inverse_sigma * inverse_sigma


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
