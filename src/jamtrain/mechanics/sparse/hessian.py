"""The Hessian, assembled into the factor's storage and made invertible."""

from typing import Any

from jamtrain.arrays import Floats
from jamtrain.mechanics.sparse.blocks import (
    blocks,
    identity,
    transpose,
    vectors,
    zero,
)
from jamtrain.mechanics.sparse.compiling import inlined, kernel, shaped
from jamtrain.mechanics.sparse.pairs import CURVATURE, DISTANCE, RADIAL, TENSION, Pairs
from jamtrain.mechanics.sparse.particles import Particles
from jamtrain.mechanics.sparse.pattern import Factor


@inlined
def pair_stiffness(pairs: Pairs, p: int, axes: tuple[int, ...]) -> Any:
    """The block K = (U'/r) I + (U'' - U'/r) n n^T."""
    r = vectors(pairs.separation, axes)[p]
    return pairs.bonds[TENSION, p] * identity(axes) + pairs.bonds[RADIAL, p] * (transpose(r) @ r)


@kernel
def hold_rattlers(particles: Particles, pairs: Pairs, damping: float) -> None:
    """Fill `springs`, with `damping` in each. Needs `count_contacts`.

    A spring on the first well-connected particle removes the translations; it changes no solve, because
    every load sums to zero. A rattler gets a spring that outweighs the negative stiffness of its contacts.
    """
    pinned = most = 0
    for i in range(len(particles.springs)):
        particles.springs[i] = damping
        if most <= 2 * len(particles.axes) and particles.n_contacts[i] > most:
            pinned, most = i, particles.n_contacts[i]
        if particles.n_contacts[i] == 0:
            hold = 0.0
            for link in range(pairs.first_link[i], pairs.first_link[i + 1]):
                p = pairs.links[link]
                hold += 3 * abs(pairs.bonds[TENSION, p]) + 1e-3 * abs(pairs.bonds[CURVATURE, p])
            particles.springs[i] += hold if hold else 1.0
    particles.springs[pinned] += 1.0


@kernel
def fill_radial(pairs: Pairs) -> None:
    bonds = pairs.bonds
    for p in range(len(pairs.ends)):
        r = bonds[DISTANCE, p]
        bonds[RADIAL, p] = (bonds[CURVATURE, p] - bonds[TENSION, p]) / (r * r)


@kernel
def multiply(
    particles: Particles, pairs: Pairs, field: Floats, product: Floats, lanes: tuple[int, ...]
) -> None:
    """By H plus the springs, for fields of shape (N, d, len(lanes)). Needs `fill_radial`."""
    axes, ends = particles.axes, shaped(pairs.ends, (2,))
    moves, forces = blocks(field, axes, lanes), blocks(product, axes, lanes)
    for i in range(len(particles.springs)):
        forces[i] = particles.springs[i] * moves[i]
    for p in range(len(ends)):
        i, j, r = ends[p, 0], ends[p, 1], vectors(pairs.separation, axes)[p]
        stretch = moves[j] - moves[i]
        pull = pairs.bonds[TENSION, p] * stretch + transpose(pairs.bonds[RADIAL, p] * r) @ (r @ stretch)
        forces[i] -= pull
        forces[j] += pull


@kernel
def assemble(particles: Particles, pairs: Pairs, factor: Factor) -> None:
    """H plus the springs."""
    axes, ends, diagonal = particles.axes, shaped(pairs.ends, (2,)), factor.diagonal_block
    entries = blocks(factor.entries, axes, axes)
    fill_radial(pairs)
    for q in range(len(factor.row)):
        entries[q] = zero(entries)
    for i in range(len(diagonal)):
        entries[diagonal[i]] = particles.springs[i] * identity(axes)
    for p in range(len(ends)):
        i, j, stiffness = ends[p, 0], ends[p, 1], pair_stiffness(pairs, p, axes)
        entries[diagonal[i]] += stiffness
        entries[diagonal[j]] += stiffness
        entries[factor.pair_block[p]] -= stiffness
