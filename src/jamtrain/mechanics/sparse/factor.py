"""A sparse factorisation H = L D L^T in d-by-d blocks, and solves with it."""

from typing import NamedTuple

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.mechanics.sparse.compiling import inlined, kernel, routine, scratch, shaped
from jamtrain.mechanics.sparse.pairs import Indices, Pairs


class Factor(NamedTuple):
    """Rows and columns are particles in the order of `rank`. The blocks of L are stored column by column.

    Before `decompose`, `diagonal` and `blocks` hold the matrix itself.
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
    blocks: Floats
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
    d = len(factor.axes)
    blocks, diagonal, inverse = (
        shaped(factor.blocks, (d, d)),
        shaped(factor.diagonal, (d, d)),
        shaped(factor.inverse, (d, d)),
    )
    row, place, start = factor.row, factor.place, factor.column_start
    right, pivot, left = scratch((d, d)), scratch((d, d)), scratch((d, d))
    for j in range(len(diagonal)):
        for q in range(start[j], start[j + 1]):
            place[row[q]] = q
        for a in range(d):
            for b in range(d):
                pivot[a, b] = diagonal[j, a, b]
        for entry in range(factor.row_start[j], factor.row_start[j + 1]):
            p, k = factor.row_block[entry], factor.row_column[entry]
            for a in range(d):
                for b in range(d):
                    right[a, b] = 0.0
                    for c in range(d):
                        right[a, b] += diagonal[k, a, c] * blocks[p, b, c]
            for a in range(d):
                for b in range(d):
                    for c in range(d):
                        pivot[a, b] -= blocks[p, a, c] * right[c, b]
            for q in range(np.uint32(p + 1), start[k + 1]):
                target = place[row[q]]
                for a in range(d):
                    for b in range(d):
                        left[a, b] = blocks[q, a, b]
                for a in range(d):
                    for b in range(d):
                        value = blocks[target, a, b]
                        for c in range(d):
                            value -= left[a, c] * right[c, b]
                        blocks[target, a, b] = value
        if not invert_block(pivot, right, d) and definite:
            return False
        for a in range(d):
            for b in range(d):
                diagonal[j, a, b], inverse[j, a, b] = pivot[a, b], right[a, b]
        for q in range(start[j], start[j + 1]):
            for a in range(d):
                for b in range(d):
                    left[a, b] = 0.0
                    for c in range(d):
                        left[a, b] += blocks[q, a, c] * right[c, b]
            for a in range(d):
                for b in range(d):
                    blocks[q, a, b] = left[a, b]
    return True


@inlined
def invert_block(m: Floats, inverse: Floats, d: int) -> bool:
    """Invert a symmetric block by cofactors. Returns whether it is positive definite."""
    minor = m[0, 0] * m[1, 1] - m[0, 1] * m[0, 1]
    if d == 2:
        determinant = minor
        inverse[0, 0], inverse[0, 1], inverse[1, 1] = m[1, 1], -m[0, 1], m[0, 0]
    else:
        inverse[0, 0] = m[1, 1] * m[2, 2] - m[1, 2] * m[1, 2]
        inverse[0, 1] = m[0, 2] * m[1, 2] - m[0, 1] * m[2, 2]
        inverse[0, 2] = m[0, 1] * m[1, 2] - m[0, 2] * m[1, 1]
        inverse[1, 1] = m[0, 0] * m[2, 2] - m[0, 2] * m[0, 2]
        inverse[1, 2] = m[0, 1] * m[0, 2] - m[0, 0] * m[1, 2]
        inverse[2, 2] = minor
        determinant = m[0, 0] * inverse[0, 0] + m[0, 1] * inverse[0, 1] + m[0, 2] * inverse[0, 2]
    scale = 1 / determinant
    for a in range(d):
        for b in range(a, d):
            inverse[a, b] = inverse[b, a] = inverse[a, b] * scale
    return bool((m[0, 0] > 0) & (minor > 0) & (determinant > 0))


@kernel
def solve(factor: Factor, loads: Floats, solution: Floats) -> None:
    """H solution = loads, for one field of shape (N, d)."""
    _solve(factor, loads, solution, 1)


@kernel
def solve_strains(factor: Factor, loads: Floats, solution: Floats) -> None:
    """The same for one field a strain, of shape (N, strains, d), in one pass over the factor."""
    d = len(factor.axes)
    _solve(factor, loads, solution, d * (d + 1) // 2)


@inlined
def _solve(factor: Factor, loads: Floats, solution: Floats, m: int) -> None:
    d = len(factor.axes)
    blocks, inverse = shaped(factor.blocks, (d, d)), shaped(factor.inverse, (d, d))
    work, given, found = shaped(factor.work, (m, d)), shaped(loads, (m, d)), shaped(solution, (m, d))
    row, start, n = factor.row, factor.column_start, len(inverse)
    x, block = scratch((m, d)), scratch((d, d))
    for i in range(n):
        for s in range(m):
            for a in range(d):
                work[factor.rank[i], s, a] = given[i, s, a]
    for j in range(n):
        for s in range(m):
            for a in range(d):
                x[s, a] = work[j, s, a]
        for q in range(start[j], start[j + 1]):
            target = row[q]
            for a in range(d):
                for b in range(d):
                    block[a, b] = blocks[q, a, b]
            for s in range(m):
                for a in range(d):
                    value = work[target, s, a]
                    for b in range(d):
                        value -= block[a, b] * x[s, b]
                    work[target, s, a] = value
    for back in range(n):
        column = np.uint32(n - 1 - back)
        for s in range(m):
            for a in range(d):
                x[s, a] = 0.0
                for b in range(d):
                    x[s, a] += inverse[column, a, b] * work[column, s, b]
        for q in range(start[column], start[column + 1]):
            for s in range(m):
                for a in range(d):
                    value = 0.0
                    for b in range(d):
                        value += blocks[q, b, a] * work[row[q], s, b]
                    x[s, a] -= value
        for s in range(m):
            for a in range(d):
                work[column, s, a] = x[s, a]
    for i in range(n):
        for s in range(m):
            for a in range(d):
                found[i, s, a] = work[factor.rank[i], s, a]
