"""The order in which particles are eliminated, chosen to keep the Hessian's factor sparse."""

from typing import Any

import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic

from jamtrain.arrays import Ints
from jamtrain.mechanics.sparse.compiling import flat, inlined, kernel, routine
from jamtrain.mechanics.sparse.pairs import Indices
from jamtrain.mechanics.sparse.pattern import Order
from jamtrain.mechanics.sparse.threads import may_use_two_threads

# Up to this many particles the greedy order is found sooner than METIS's, and is quicker to factor.
MOST_FOR_GREEDY = 256
# From this many on, half a factorisation takes much longer than starting a thread.
FEWEST_FOR_HALVES = 1000
# The cost of a particle that has been eliminated.
_DONE = 2**62


def blank_order(n: int) -> Order:
    """All in one half, with the ranks still to be filled in."""
    threaded = n >= FEWEST_FOR_HALVES and may_use_two_threads()
    return Order(np.empty(n, np.uint32), np.array([0, n, n, n]), threaded, np.zeros(2, np.int64))


def dissect(ends: Indices, order: Order) -> None:
    """Fill in the order of a large packing, given the pairs (i, j) that the Hessian couples."""
    order.rank[:] = dissection_ranks(ends, len(order.rank))
    if len(order.rank) >= FEWEST_FOR_HALVES:
        order.parts[1:3] = _halves(order.rank[ends], len(order.rank))


def _halves(ranks: Indices, n: int) -> tuple[int, int]:
    """The a and s that make the shorter of [0, a) and [a, s) longest, with no pair between the two."""
    lowest_neighbour = np.arange(n + 1)
    np.minimum.at(lowest_neighbour, ranks.max(axis=1), ranks.min(axis=1).astype(np.int64))
    lowest_neighbour[n] = -1
    best, unjoined = (0, n, n), []
    for s, lowest in enumerate(lowest_neighbour.tolist()):
        unjoined.append(s)
        while unjoined and unjoined[-1] > lowest:
            a = unjoined.pop()
            if a > best[0] and s - a > best[0]:
                best = min(a, s - a), a, s
    return best[1:]


def dissection_ranks(ends: Indices, n: int) -> Indices:
    """METIS's nested dissection."""
    import pymetis

    if not len(ends):
        return np.arange(n, dtype=np.uint32)
    i, j = ends.astype(np.int64).T
    keys = np.sort(np.concatenate([i * n + j, j * n + i]))
    rows, columns = np.divmod(keys[np.diff(keys, prepend=-1) > 0], n)
    starts = np.searchsorted(rows, np.arange(n + 1))
    _, ranks = pymetis.nested_dissection(pymetis.CSRAdjacency(starts, columns))
    return np.asarray(ranks, dtype=np.uint32)


@routine
def order_greedily(ends: Indices, rank: Indices) -> None:
    """Always eliminate the particle that creates the fewest new couplings for each of its own."""
    sets, cost, members = (
        np.empty(4 * len(rank), np.int64),
        np.empty(len(rank), np.int64),
        np.empty(len(rank), np.int64),
    )
    if len(rank) <= 128:
        _eliminate(ends, rank, sets, cost, members, (0, 1))
    else:
        _eliminate(ends, rank, sets, cost, members, (0, 1, 2, 3))


@kernel
def _eliminate(
    ends: Indices, rank: Indices, sets: Ints, cost: Ints, members: Ints, words: tuple[int, ...]
) -> None:
    """Each particle's neighbours are a set of bits, in len(words) words. A cost ends in its particle."""
    n, width, coupled, near = len(rank), len(words), flat(sets), flat(members)
    for k in range(width * n):
        coupled[k] = 0
    for p in range(len(ends)):
        i, j = ends[p, 0], ends[p, 1]
        coupled[width * i + (j >> 6)] |= 1 << (j & 63)
        coupled[width * j + (i >> 6)] |= 1 << (i & 63)
    count = n
    for i in range(n):
        near[i] = i
    for place in range(n):
        for k in range(count):
            flat(cost)[near[k]] = _mean_fill(coupled, near[k], width) * MOST_FOR_GREEDY + near[k]
        least = _DONE
        for i in range(n):
            least = min(least, cost[i])
        chosen, count = least % MOST_FOR_GREEDY, 0
        rank[chosen], cost[chosen] = place, _DONE
        for word in range(width):
            bits = coupled[width * chosen + word]
            while bits:
                near[count] = i = 64 * word + _lowest_bit(bits)
                bits, count = bits & (bits - 1), count + 1
                for other in range(width):
                    coupled[width * i + other] |= coupled[width * chosen + other]
                coupled[width * i + (i >> 6)] &= ~(1 << (i & 63))
                coupled[width * i + (chosen >> 6)] &= ~(1 << (chosen & 63))


@inlined
def _mean_fill(coupled: Any, i: int, width: int) -> int:
    """In whole numbers, of a size that keeps different fractions apart."""
    degree = present = 0
    for word in range(width):
        bits = coupled[width * i + word]
        while bits:
            j, bits, degree = 64 * word + _lowest_bit(bits), bits & (bits - 1), degree + 1
            for other in range(width):
                present += _count_bits(coupled[width * i + other] & coupled[width * j + other])
    return int(MOST_FOR_GREEDY**2 * (degree * (degree - 1) - present) / (degree + 1))


def _population(typing_context: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, values: builder.ctpop(values[0])


def _trailing_zeros(typing_context: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, values: builder.cttz(values[0], cgutils.true_bit)


_count_bits: Any = intrinsic(_population)
_lowest_bit: Any = intrinsic(_trailing_zeros)
