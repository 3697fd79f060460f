"""A sparse factorisation H = L D L^T in d-by-d blocks, and solves with it."""

from typing import Any, NamedTuple

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.mechanics.sparse.blocks import (
    STRAIN_LANES,
    blocks,
    minus_product,
    transpose,
)
from jamtrain.mechanics.sparse.compiling import inlined, kernel, routine, scratch
from jamtrain.mechanics.sparse.pairs import Indices, Pairs
from jamtrain.mechanics.sparse.panels import WIDEST_PANEL, find_panels, subtract_panel

# The `fields` of a solve for a single displacement.
ONE_FIELD = (0,)
# The number of columns that `_subtract_columns` takes at once.
RUN = 3


class Factor(NamedTuple):
    """Rows and columns are particles in the order of `rank`. The blocks of L are stored column by column.

    Before `decompose`, `diagonal` and `lower` hold the matrix itself.
    """

    axes: tuple[int, ...]
    rank: Indices
    column_start: Indices
    row: Indices  # of each block
    # Row j's blocks are row_block[row_start[j] : row_start[j + 1]], but for those in finished panels.
    row_start: Indices
    row_block: Indices
    row_column: Indices
    row_run: Indices  # how many of a row's blocks, from this one on, have the same rows below them
    panel_end: Indices  # the last column of each column's panel, or N where it is in none
    pair_block: Indices  # where each listed pair's block lies
    diagonal: Floats
    inverse: Floats
    lower: Floats
    column: Floats  # scratch: the column at hand, with a block for every row
    work: Floats  # scratch: right-hand sides in the order of `rank`
    dense: Floats  # scratch: a panel's two packed copies, and a part of their product


@routine
def plan_factor(axes: tuple[int, ...], pairs: Pairs, rank: Indices) -> Factor:
    """Find which blocks of L can be non-zero, by walking up the elimination tree from each pair."""
    n, d = len(rank), len(axes)
    particle, parent, seen = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.int64)
    column_start = np.empty(n + 1, np.uint32)
    size, tallest = _count_blocks(pairs, rank, particle, parent, seen, column_start)
    factor = Factor(
        axes,
        rank,
        column_start,
        np.empty(size, np.uint32),
        np.empty(n + 1, np.uint32),
        np.empty(size, np.uint32),
        np.empty(size, np.uint32),
        np.empty(size, np.uint32),
        np.empty(n, np.uint32),
        np.empty(len(pairs.ends), np.uint32),
        np.empty((n, d, d)),
        np.empty((n, d, d)),
        np.empty((size, d, d)),
        np.empty((n, d, d)),
        np.empty((n, d, STRAIN_LANES[d - 2])),
        np.empty((3, (d * tallest + 8) * d * WIDEST_PANEL)),
    )
    find_panels(column_start, parent, factor.panel_end)
    free = np.empty(n, np.uint32)
    _place_blocks(pairs, factor, particle, parent, seen, free)
    _list_rows(factor, free)
    return factor


@inlined
def _other_rank(pairs: Pairs, rank: Indices, link: int, particle: int) -> int:
    p = pairs.links[link]
    return np.int64(rank[np.int64(pairs.ends[p, 0]) + np.int64(pairs.ends[p, 1]) - particle])  # type: ignore[return-value]


@kernel
def _count_blocks(
    pairs: Pairs, rank: Indices, particle: Ints, parent: Ints, seen: Ints, column_start: Indices
) -> tuple[int, int]:
    """Fill in the tree and the columns' starts. Returns the number of blocks, and the most in a column."""
    n = len(rank)
    column_start[0] = 0
    for i in range(n):
        particle[rank[i]] = i
    for j in range(n):
        parent[j], seen[j], column_start[j + 1] = -1, j, 0
        for link in range(pairs.first_link[particle[j]], pairs.first_link[particle[j] + 1]):
            k = _other_rank(pairs, rank, link, particle[j])
            while k < j and seen[k] != j:
                if parent[k] < 0:
                    parent[k] = j
                column_start[k + 1] += 1
                seen[k] = j
                k = parent[k]
    tallest = 0
    for j in range(n):
        tallest = max(tallest, column_start[j + 1])
        column_start[j + 1] += column_start[j]
    return int(column_start[n]), tallest


@kernel
def _place_blocks(
    pairs: Pairs, factor: Factor, particle: Ints, parent: Ints, seen: Ints, free: Indices
) -> None:
    count = 0
    for j in range(len(factor.rank)):
        free[j], seen[j], factor.row_start[j] = factor.column_start[j], j, count
        for link in range(pairs.first_link[particle[j]], pairs.first_link[particle[j] + 1]):
            k = neighbour = _other_rank(pairs, factor.rank, link, particle[j])
            while k < j and seen[k] != j:
                factor.row[free[k]] = j
                free[k] += 1
                count += j <= factor.panel_end[k]
                seen[k] = j
                k = parent[k]
            if neighbour < j:
                factor.pair_block[pairs.links[link]] = free[neighbour] - 1
    factor.row_start[len(factor.rank)] = count


@kernel
def _list_rows(factor: Factor, free: Indices) -> None:
    """List each row's blocks by column. Below a row, a column's pattern is part of its parent's, so
    the two are the same if they are equally long."""
    start = factor.column_start
    for j in range(len(factor.rank)):
        free[j] = factor.row_start[j + 1]
    for k in range(len(factor.rank) - 1, -1, -1):
        for p in range(start[k], start[k + 1]):
            j = factor.row[p]
            if j > factor.panel_end[k]:
                break
            after = free[j]
            free[j] -= 1
            in_run = (
                after < factor.row_start[j + 1]
                and factor.row_column[after] == factor.row[start[k]]
                and start[factor.row_column[after] + 1] - factor.row_block[after] == start[k + 1] - p
            )
            run = factor.row_run[after] + 1 if in_run else 1
            factor.row_block[free[j]], factor.row_column[free[j]], factor.row_run[free[j]] = p, k, run


@kernel
def decompose(factor: Factor, definite: bool) -> bool:
    """Factor in place, a column at a time: D_j = H_jj - sum_k L_jk D_k L_jk^T, and
    L_ij = (H_ij - sum_k L_ik D_k L_jk^T) D_j^-1. If `definite`, give up unless H is positive definite."""
    axes, row, start = factor.axes, factor.row, factor.column_start
    column = blocks(factor.column, axes, axes)
    lower, diagonal = blocks(factor.lower, axes, axes), blocks(factor.diagonal, axes, axes)
    for j in range(len(factor.rank)):
        for q in range(start[j], start[j + 1]):
            column[row[q]] = lower[q]
        pivot, entry = diagonal[j], np.uint64(factor.row_start[j])
        while entry < factor.row_start[j + 1]:
            if factor.row_run[entry] >= RUN:
                pivot -= _subtract_columns(factor, entry)
                entry += np.uint64(RUN)
            else:
                pivot -= _subtract_column(factor, entry)
                entry += np.uint64(1)
        inverse, positive = invert(pivot, axes)
        if definite and not positive:
            return False
        diagonal[j], blocks(factor.inverse, axes, axes)[j] = pivot, inverse
        for q in range(start[j], start[j + 1]):
            lower[q] = column[row[q]] @ inverse
        if factor.panel_end[j] == j:
            subtract_panel(factor, j)
    return True


@inlined
def _source(factor: Factor, entry: Any) -> tuple[Any, Any, Any]:
    """For a row's block L_jk: where it lies, the length of column k from there on, and D_k L_jk^T."""
    axes, entry = factor.axes, np.uint64(entry)
    p, k = np.uint64(factor.row_block[entry]), factor.row_column[entry]
    right = blocks(factor.diagonal, axes, axes)[k] @ transpose(blocks(factor.lower, axes, axes)[p])
    return p, factor.column_start[k + np.uint64(1)] - p, right


@inlined
def _subtract_column(factor: Factor, entry: Any) -> Any:
    """Subtract column k's share from the column at hand, and return its share of the pivot."""
    axes = factor.axes
    lower, column = blocks(factor.lower, axes, axes), blocks(factor.column, axes, axes)
    p, length, right = _source(factor, entry)
    for t in range(np.uint64(1), length):
        i = factor.row[p + t]
        column[i] = minus_product(column[i], lower[p + t], right)
    return lower[p] @ right


@inlined
def _subtract_columns(factor: Factor, entry: Any) -> Any:
    """The same for `RUN` columns with the same rows, which share each load and store."""
    axes = factor.axes
    lower, column = blocks(factor.lower, axes, axes), blocks(factor.column, axes, axes)
    p0, length, right0 = _source(factor, entry)
    p1, _, right1 = _source(factor, entry + 1)
    p2, _, right2 = _source(factor, entry + 2)
    for t in range(np.uint64(1), length):
        i = factor.row[p0 + t]
        block = minus_product(column[i], lower[p0 + t], right0)
        block = minus_product(block, lower[p1 + t], right1)
        column[i] = minus_product(block, lower[p2 + t], right2)
    return lower[p0] @ right0 + lower[p1] @ right1 + lower[p2] @ right2


@inlined
def invert(m: Any, axes: tuple[int, ...]) -> tuple[Any, bool]:
    """The inverse of a symmetric block by cofactors, and whether the block is positive definite."""
    cofactor = scratch((len(axes), len(axes)))
    minor = m[0, 0] * m[1, 1] - m[0, 1] * m[0, 1]
    if len(axes) == 2:
        determinant = minor
        cofactor[0, 0], cofactor[1, 1] = m[1, 1], m[0, 0]
        cofactor[0, 1] = cofactor[1, 0] = -m[0, 1]
    else:
        cofactor[0, 0] = m[1, 1] * m[2, 2] - m[1, 2] * m[1, 2]
        cofactor[1, 1] = m[0, 0] * m[2, 2] - m[0, 2] * m[0, 2]
        cofactor[2, 2] = minor
        cofactor[0, 1] = cofactor[1, 0] = m[0, 2] * m[1, 2] - m[0, 1] * m[2, 2]
        cofactor[0, 2] = cofactor[2, 0] = m[0, 1] * m[1, 2] - m[0, 2] * m[1, 1]
        cofactor[1, 2] = cofactor[2, 1] = m[0, 1] * m[0, 2] - m[0, 0] * m[1, 2]
        determinant = m[0, 0] * cofactor[0, 0] + m[0, 1] * cofactor[0, 1] + m[0, 2] * cofactor[0, 2]
    return 1 / determinant * blocks(cofactor, axes, axes)[0], (m[0, 0] > 0) & (minor > 0) & (determinant > 0)


@kernel
def solve(factor: Factor, loads: Floats, solution: Floats, fields: tuple[int, ...]) -> None:
    """H solution = loads, for arrays of shape (N, d, len(fields)), in one pass down the factor and one up."""
    axes, row, start, n = factor.axes, factor.row, factor.column_start, len(factor.rank)
    lower, inverse = blocks(factor.lower, axes, axes), blocks(factor.inverse, axes, axes)
    work = blocks(factor.work, axes, fields)
    for i in range(n):
        work[factor.rank[i]] = blocks(loads, axes, fields)[i]
    for j in range(n):
        x = work[j]
        for q in range(start[j], start[j + 1]):
            work[row[q]] = minus_product(work[row[q]], lower[q], x)
    for j in range(n - 1, -1, -1):
        x = inverse[j] @ work[j]
        # The nearest row comes last, because it was finished last.
        for q in range(np.int64(start[j + 1]) - 1, np.int64(start[j]) - 1, -1):
            x -= transpose(lower[q]) @ work[row[np.uint32(q)]]
        work[j] = x
    for i in range(n):
        blocks(solution, axes, fields)[i] = work[factor.rank[i]]
