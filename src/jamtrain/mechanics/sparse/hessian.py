"""The Hessian, assembled into the factor's storage and made invertible."""

from typing import Any

from jamtrain.mechanics.sparse.blocks import (
    blocks,
    identity,
    transpose,
    vectors,
    zero,
)
from jamtrain.mechanics.sparse.compiling import inlined, kernel, shaped
from jamtrain.mechanics.sparse.factor import Factor
from jamtrain.mechanics.sparse.pairs import CURVATURE, DISTANCE, TENSION, Pairs
from jamtrain.mechanics.sparse.particles import Particles


@inlined
def pair_stiffness(pairs: Pairs, p: int, axes: tuple[int, ...]) -> Any:
    """The block K = (U'/r) I + (U'' - U'/r) n n^T."""
    r, tension = vectors(pairs.separation, axes)[p], pairs.bonds[TENSION, p]
    radial = (pairs.bonds[CURVATURE, p] - tension) / pairs.bonds[DISTANCE, p] ** 2
    return tension * identity(axes) + radial * (transpose(r) @ r)


@kernel
def assemble(particles: Particles, pairs: Pairs, factor: Factor, damping: float) -> None:
    """H + damping. Needs `count_contacts`.

    A spring on the best-connected particle removes the translations; it changes no solve, because every
    load sums to zero. A rattler gets a spring that outweighs the negative stiffness of its few contacts.
    """
    axes, ends, bonds, rank = particles.axes, shaped(pairs.ends, (2,)), pairs.bonds, factor.rank
    diagonal, lower = blocks(factor.diagonal, axes, axes), blocks(factor.lower, axes, axes)
    for q in range(len(factor.lower)):
        lower[q] = zero(lower)
    pinned = 0
    for i in range(len(rank)):
        spring = damping
        if particles.n_contacts[i] > particles.n_contacts[pinned]:
            pinned = i
        if particles.n_contacts[i] == 0:
            hold = 0.0
            for link in range(pairs.first_link[i], pairs.first_link[i + 1]):
                p = pairs.links[link]
                hold += 3 * abs(bonds[TENSION, p]) + 1e-3 * abs(bonds[CURVATURE, p])
            spring += hold if hold else 1.0
        diagonal[rank[i]] = spring * identity(axes)
    diagonal[rank[pinned]] += identity(axes)
    for p in range(len(ends)):
        stiffness = pair_stiffness(pairs, p, axes)
        diagonal[rank[ends[p, 0]]] += stiffness
        diagonal[rank[ends[p, 1]]] += stiffness
        lower[factor.pair_block[p]] -= stiffness
