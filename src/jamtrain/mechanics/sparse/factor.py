"""A sparse factorisation H = L D L^T in d-by-d blocks, and solves with it."""

from typing import Any, NamedTuple

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.mechanics.sparse.blocks import (
    blocks,
    transpose,
)
from jamtrain.mechanics.sparse.compiling import inlined, kernel, routine, scratch
from jamtrain.mechanics.sparse.pairs import Indices, Pairs

# The `fields` of a solve for a single displacement.
ONE_FIELD = (0,)


class Factor(NamedTuple):
    """Rows and columns are particles in the order of `rank`. The blocks of L are stored column by column.

    Before `decompose`, `diagonal` and `lower` hold the matrix itself.
    """

    axes: tuple[int, ...]
    rank: Indices
    column_start: Indices
    row: Indices  # of each block
    row_start: Indices  # row j of L has the blocks row_block[row_start[j] : row_start[j + 1]]
    row_block: Indices
    row_column: Indices
    pair_block: Indices  # where each listed pair's block lies
    diagonal: Floats
    inverse: Floats
    lower: Floats
    place: Indices  # scratch: the block in each row of the column at hand
    work: Floats  # scratch: right-hand sides in the order of `rank`


@routine
def plan_factor(axes: tuple[int, ...], pairs: Pairs, rank: Indices) -> Factor:
    """Find which blocks of L can be non-zero, by walking up the elimination tree from each pair."""
    n, d = len(rank), len(axes)
    particle, parent, seen = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.int64)
    column_start = np.empty(n + 1, np.uint32)
    size = _count_blocks(pairs, rank, particle, parent, seen, column_start)
    factor = Factor(
        axes,
        rank,
        column_start,
        np.empty(size, np.uint32),
        np.empty(n + 1, np.uint32),
        np.empty(size, np.uint32),
        np.empty(size, np.uint32),
        np.empty(len(pairs.ends), np.uint32),
        np.empty((n, d, d)),
        np.empty((n, d, d)),
        np.empty((size, d, d)),
        np.empty(n, np.uint32),
        np.empty((n, d * (d + 1) // 2, d)),
    )
    _place_blocks(pairs, factor, particle, parent, seen)
    return factor


@inlined
def _other_rank(pairs: Pairs, rank: Indices, link: int, particle: int) -> int:
    p = pairs.links[link]
    return np.int64(rank[np.int64(pairs.ends[p, 0]) + np.int64(pairs.ends[p, 1]) - particle])  # type: ignore[return-value]


@kernel
def _count_blocks(
    pairs: Pairs, rank: Indices, particle: Ints, parent: Ints, seen: Ints, column_start: Indices
) -> int:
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
    for j in range(n):
        column_start[j + 1] += column_start[j]
    return int(column_start[n])


@kernel
def _place_blocks(pairs: Pairs, factor: Factor, particle: Ints, parent: Ints, seen: Ints) -> None:
    free, count = factor.place, 0
    for j in range(len(factor.rank)):
        free[j], seen[j], factor.row_start[j] = factor.column_start[j], j, count
        for link in range(pairs.first_link[particle[j]], pairs.first_link[particle[j] + 1]):
            k = neighbour = _other_rank(pairs, factor.rank, link, particle[j])
            while k < j and seen[k] != j:
                factor.row[free[k]], factor.row_block[count], factor.row_column[count] = j, free[k], k
                free[k] += 1
                count += 1
                seen[k] = j
                k = parent[k]
            if neighbour < j:
                factor.pair_block[pairs.links[link]] = free[neighbour] - 1
    factor.row_start[len(factor.rank)] = count


@kernel
def decompose(factor: Factor, definite: bool) -> bool:
    """Factor in place, a column at a time: D_j = H_jj - sum_k L_jk D_k L_jk^T, and
    L_ij = (H_ij - sum_k L_ik D_k L_jk^T) D_j^-1. If `definite`, give up unless H is positive definite."""
    axes, row, place, start = factor.axes, factor.row, factor.place, factor.column_start
    lower, diagonal = blocks(factor.lower, axes, axes), blocks(factor.diagonal, axes, axes)
    for j in range(len(factor.rank)):
        for q in range(start[j], start[j + 1]):
            place[row[q]] = q
        pivot = diagonal[j]
        for entry in range(factor.row_start[j], factor.row_start[j + 1]):
            p, k = factor.row_block[entry], factor.row_column[entry]
            right = diagonal[k] @ transpose(lower[p])
            pivot -= lower[p] @ right
            for q in range(np.uint32(p + 1), start[k + 1]):
                lower[place[row[q]]] -= lower[q] @ right
        inverse, positive = invert(pivot, axes)
        if definite and not positive:
            return False
        diagonal[j], blocks(factor.inverse, axes, axes)[j] = pivot, inverse
        for q in range(start[j], start[j + 1]):
            lower[q] = lower[q] @ inverse
    return True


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
    """H solution = loads, for arrays of shape (N, len(fields), d), in one pass down the factor and one up."""
    axes, row, start, n = factor.axes, factor.row, factor.column_start, len(factor.rank)
    lower, inverse = blocks(factor.lower, axes, axes), blocks(factor.inverse, axes, axes)
    work = blocks(factor.work, fields, axes)
    for i in range(n):
        work[factor.rank[i]] = blocks(loads, fields, axes)[i]
    for j in range(n):
        x = work[j]
        for q in range(start[j], start[j + 1]):
            work[row[q]] -= x @ transpose(lower[q])
    for j in range(n - 1, -1, -1):
        x = work[j] @ inverse[j]
        # The nearest row comes last, because it was finished last.
        for q in range(np.int64(start[j + 1]) - 1, np.int64(start[j]) - 1, -1):
            x -= work[row[np.uint32(q)]] @ lower[q]
        work[j] = x
    for i in range(n):
        blocks(solution, fields, axes)[i] = work[factor.rank[i]]
