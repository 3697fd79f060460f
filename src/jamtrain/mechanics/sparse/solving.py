"""Solves with a factor: one pass down it and one up."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jamtrain.mechanics.sparse.blocks import (
    blocks,
    column_totals,
    minus_product,
    row_totals,
    spread,
    transpose,
    vectors,
    weighted,
    wide_blocks,
    widened,
    zero,
)
from jamtrain.mechanics.sparse.compiling import flat, inlined, kernel
from jamtrain.mechanics.sparse.pattern import SEPARATOR, Factor
from jamtrain.mechanics.sparse.threads import on_both_halves

Entries = NDArray[np.float64] | NDArray[np.float32]

# A smaller factor is solved in less time than it takes to start two threads.
FEWEST_BLOCKS_FOR_THREADS = 150_000


@kernel
def solve(factor: Factor, entries: Entries, loads: Any, solution: Any) -> None:
    """H solution = loads, for `flat` fields of shape (N, d), with the factor's `entries` or `rounded`.

    Each unknown is kept as a whole block, so that a block of L takes one multiplication and no shuffle. On
    the way down its rows are sums not yet added up, and on the way up they repeat one component each.
    """
    axes, rank, threaded = factor.axes, flat(factor.order.rank), _is_threaded(factor)
    work, share = blocks(factor.work, axes, factor.lanes), 1 / len(factor.lanes)
    first, n = factor.order.parts[SEPARATOR], len(factor.order.rank)
    for i in range(n):
        work[rank[i]] = spread(share * vectors(loads, axes)[i])
    for j in range(n, 2 * n - first):
        work[j] = zero(work)
    on_both_halves(_down, (factor, entries), threaded)
    for j in range(first, n):
        work[j] += work[j + n - first]
    _down(factor, entries, SEPARATOR)
    _up(factor, entries, SEPARATOR)
    for j in range(first, n):
        work[j + n - first] = work[j]
    on_both_halves(_up, (factor, entries), threaded)
    for i in range(n):
        vectors(solution, axes)[i] = share * row_totals(work[rank[i]])


@inlined
def _is_threaded(factor: Factor) -> bool:
    return factor.order.threaded and len(factor.row) >= FEWEST_BLOCKS_FOR_THREADS


@kernel
def _down(factor: Factor, entries: Entries, part: int) -> None:
    """L y = loads. It leaves -y."""
    row, start, parts = flat(factor.row), flat(factor.column_start), flat(factor.order.parts)
    lower, work = wide_blocks(entries, factor.axes), blocks(factor.work, factor.axes, factor.lanes)
    for j in range(parts[part], parts[part + 1]):
        y = row_totals(work[j])
        work[j], wide = spread(-1.0 * y), widened(y)
        for q in range(start[j] + 1, start[j + 1]):
            work[row[q]] -= weighted(lower[q], wide)


@kernel
def _up(factor: Factor, entries: Entries, part: int) -> None:
    """x = D^-1 y - L^T x. Two sums take turns, and the row that was finished last comes last."""
    row, start, parts = flat(factor.row), flat(factor.column_start), flat(factor.order.parts)
    lower, work = wide_blocks(entries, factor.axes), blocks(factor.work, factor.axes, factor.lanes)
    for j in range(parts[part + 1] - 1, parts[part] - 1, -1):
        one, other = lower[start[j]] * work[j], zero(work)
        for q in range(start[j + 1] - 1, start[j], -1):
            one, other = other, one + lower[q] * work[row[q]]
        work[j] = spread(-1.0 * column_totals(one + other))


@kernel
def solve_strains(factor: Factor, entries: Entries, loads: Any, solution: Any) -> None:
    """The same for fields of shape (N, d, strains), whose rows fill the registers as they are."""
    axes, strains, rank, threaded = factor.axes, factor.strains, flat(factor.order.rank), _is_threaded(factor)
    work = blocks(factor.work, axes, strains)
    first, n = factor.order.parts[SEPARATOR], len(factor.order.rank)
    for i in range(n):
        work[rank[i]] = blocks(loads, axes, strains)[i]
    for j in range(n, 2 * n - first):
        work[j] = zero(work)
    on_both_halves(_strains_down, (factor, entries), threaded)
    for j in range(first, n):
        work[j] += work[j + n - first]
    _strains_down(factor, entries, SEPARATOR)
    _strains_up(factor, entries, SEPARATOR)
    for j in range(first, n):
        work[j + n - first] = work[j]
    on_both_halves(_strains_up, (factor, entries), threaded)
    for i in range(n):
        blocks(solution, axes, strains)[i] = work[rank[i]]


@kernel
def _strains_down(factor: Factor, entries: Entries, part: int) -> None:
    row, start, parts = flat(factor.row), flat(factor.column_start), flat(factor.order.parts)
    lower, work = blocks(entries, factor.axes, factor.axes), blocks(factor.work, factor.axes, factor.strains)
    for j in range(parts[part], parts[part + 1]):
        y = work[j]
        for q in range(start[j] + 1, start[j + 1]):
            work[row[q]] = minus_product(work[row[q]], lower[q], y)


@kernel
def _strains_up(factor: Factor, entries: Entries, part: int) -> None:
    row, start, parts = flat(factor.row), flat(factor.column_start), flat(factor.order.parts)
    lower, work = blocks(entries, factor.axes, factor.axes), blocks(factor.work, factor.axes, factor.strains)
    for j in range(parts[part + 1] - 1, parts[part] - 1, -1):
        x = lower[start[j]] @ work[j]
        for q in range(start[j + 1] - 1, start[j], -1):
            x -= transpose(lower[q]) @ work[row[q]]
        work[j] = x
