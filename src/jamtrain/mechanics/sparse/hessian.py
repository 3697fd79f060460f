"""The Hessian, assembled into the factor's storage and made invertible."""

from jamtrain.mechanics.sparse.compiling import kernel, shaped
from jamtrain.mechanics.sparse.factor import Factor
from jamtrain.mechanics.sparse.pairs import CURVATURE, DISTANCE, TENSION, Pairs
from jamtrain.mechanics.sparse.particles import Particles


@kernel
def assemble(particles: Particles, pairs: Pairs, factor: Factor, damping: float) -> None:
    """H + damping, from each pair's block K = (U'/r) I + (U'' - U'/r) n n^T. Needs `count_contacts`.

    A spring on the best-connected particle removes the translations; it changes no solve, because every
    load sums to zero. A rattler gets a spring that outweighs the negative stiffness of its few contacts.
    """
    d = len(particles.axes)
    ends, separation, bonds = shaped(pairs.ends, (2,)), shaped(pairs.separation, (d,)), pairs.bonds
    diagonal, blocks = shaped(factor.diagonal, (d, d)), shaped(factor.blocks, (d, d))
    for q in range(len(blocks)):
        for a in range(d):
            for b in range(d):
                blocks[q, a, b] = 0.0
    pinned = 0
    for i in range(len(diagonal)):
        spring = damping
        if particles.n_contacts[i] > particles.n_contacts[pinned]:
            pinned = i
        if particles.n_contacts[i] == 0:
            hold = 0.0
            for link in range(pairs.first_link[i], pairs.first_link[i + 1]):
                p = pairs.links[link]
                hold += 3 * abs(bonds[TENSION, p]) + 1e-3 * abs(bonds[CURVATURE, p])
            spring += hold if hold else 1.0
        for a in range(d):
            for b in range(d):
                diagonal[factor.rank[i], a, b] = spring if a == b else 0.0
    for p in range(len(ends)):
        i, j, q = factor.rank[ends[p, 0]], factor.rank[ends[p, 1]], factor.pair_block[p]
        tension = bonds[TENSION, p]
        radial = (bonds[CURVATURE, p] - tension) / bonds[DISTANCE, p] ** 2
        for a in range(d):
            for b in range(d):
                k = radial * (separation[p, a] * separation[p, b]) + (tension if a == b else 0.0)
                diagonal[i, a, b] += k
                diagonal[j, a, b] += k
                blocks[q, a, b] -= k
    for a in range(d):
        diagonal[factor.rank[pinned], a, a] += 1.0
