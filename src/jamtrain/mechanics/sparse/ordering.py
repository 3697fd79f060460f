"""The order in which particles are eliminated, chosen to keep the Hessian's factor sparse."""

from typing import Any

import numpy as np
from numba.extending import intrinsic

from jamtrain.arrays import Floats, Ints
from jamtrain.mechanics.sparse.compiling import entry, inlined, kernel
from jamtrain.mechanics.sparse.pairs import Indices

# Up to this many particles the greedy order is found sooner than METIS's, and is quicker to factor.
MOST_FOR_GREEDY = 256
# It keeps each particle's neighbours as a set of bits, in this many words.
WORDS = MOST_FOR_GREEDY // 64


def elimination_ranks(ends: Indices, n_particles: int) -> Indices:
    """Each particle's place in the order, given the pairs (i, j) that the Hessian couples."""
    if n_particles <= MOST_FOR_GREEDY:
        return greedy_ranks(ends, n_particles)
    return dissection_ranks(ends, n_particles) if len(ends) else np.arange(n_particles, dtype=np.uint32)


def dissection_ranks(ends: Indices, n: int) -> Indices:
    """METIS's nested dissection."""
    import pymetis

    i, j = ends.astype(np.int64).T
    rows, columns = np.divmod(np.unique(np.concatenate([i * n + j, j * n + i])), n)
    starts = np.searchsorted(rows, np.arange(n + 1))
    _, ranks = pymetis.nested_dissection(pymetis.CSRAdjacency(starts, columns))
    return np.asarray(ranks, dtype=np.uint32)


def greedy_ranks(ends: Indices, n: int) -> Indices:
    """Always eliminate the particle that creates the fewest new couplings for each of its own."""
    coupled, rank = np.zeros((n, MOST_FOR_GREEDY), np.bool_), np.empty(n, np.uint32)
    coupled[ends[:, 0], ends[:, 1]] = coupled[ends[:, 1], ends[:, 0]] = True
    _eliminate(np.packbits(coupled, axis=1, bitorder="little").view("<i8"), np.empty(n), rank)
    return rank


@entry
def _eliminate(coupled: Ints, cost: Floats, rank: Indices) -> None:
    for i in range(len(rank)):
        cost[i] = _mean_fill(coupled, i)
    for place in range(len(rank)):
        chosen = 0
        for i in range(len(rank)):
            if cost[i] < cost[chosen]:
                chosen = i
        rank[chosen], cost[chosen] = place, np.inf
        i = _next_member(coupled, chosen, 0)
        while i >= 0:
            for word in range(WORDS):
                coupled[i, word] |= coupled[chosen, word]
            coupled[i, i >> 6] &= ~(1 << (i & 63))
            coupled[i, chosen >> 6] &= ~(1 << (chosen & 63))
            i = _next_member(coupled, chosen, i + 1)
        i = _next_member(coupled, chosen, 0)
        while i >= 0:
            cost[i] = _mean_fill(coupled, i)
            i = _next_member(coupled, chosen, i + 1)


@inlined
def _next_member(sets: Ints, i: int, first: int) -> int:
    """The least member of set i from `first` on, or -1."""
    for word in range(first // 64, WORDS):
        bits = sets[i, word] & (-1 << max(0, first - 64 * word))
        if bits:
            return 64 * word + _count_bits(~bits & (bits - 1))
    return -1


@kernel
def _mean_fill(coupled: Ints, i: int) -> float:
    degree = present = 0
    j = _next_member(coupled, i, 0)
    while j >= 0:
        degree += 1
        for word in range(WORDS):
            present += _count_bits(coupled[i, word] & coupled[j, word])
        j = _next_member(coupled, i, j + 1)
    return (degree * (degree - 1) - present) / (degree + 1)


def _population(typing_context: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, values: builder.ctpop(values[0])


_count_bits: Any = intrinsic(_population)
