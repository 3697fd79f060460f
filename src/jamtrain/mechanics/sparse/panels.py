"""Panels: neighbouring columns of the factor that have the same rows, and so form a dense matrix.

A finished panel is subtracted from all later columns at once, as a matrix product that stays in registers.
In a large packing that is most of the work of factoring.
"""

from typing import TYPE_CHECKING

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.mechanics.sparse.blocks import blocks, minus_product, vectors, zero
from jamtrain.mechanics.sparse.compiling import inlined, kernel, shaped
from jamtrain.mechanics.sparse.pairs import Indices

if TYPE_CHECKING:
    from jamtrain.mechanics.sparse.factor import Factor

# In blocks. A smaller panel does not repay its packing, and a wider one falls out of the cache.
NARROWEST_PANEL, LOWEST_PANEL, WIDEST_PANEL = 8, 40, 32
# The product is formed in tiles of 4 by 8 numbers, which fill eight registers. Three tiles side by side
# span whole blocks in both 2D and 3D.
TILE_ROWS, TILE_COLUMNS, TILES = tuple(range(4)), tuple(range(8)), 3


@kernel
def find_panels(start: Indices, parent: Ints, panel_end: Indices) -> None:
    """A column's rows, but for its parent, are among its parent's. So equal counts mean equal rows."""
    n, first = len(parent), 0
    for j in range(n):
        height = np.int64(start[j + 1]) - start[j]
        if j + 1 - first < WIDEST_PANEL and parent[j] == j + 1 and start[j + 2] - start[j + 1] == height - 1:
            continue
        for k in range(first, j + 1):
            panel_end[k] = j if j + 1 - first >= NARROWEST_PANEL and height >= LOWEST_PANEL else n
        first = j + 1


@kernel
def subtract_panel(factor: "Factor", last: int) -> None:
    """H_ij -= sum_k L_ik D_k L_jk^T, over the panel's columns k, for all rows i >= j below the panel."""
    d, start, first = len(factor.axes), factor.column_start, last
    while first and factor.panel_end[first - 1] == last:
        first -= 1
    top: int = np.int64(start[last])  # type: ignore[assignment]
    height, depth = start[last + 1] - top, (last + 1 - first) * d
    _pack(factor, first, last, height)
    left, right = blocks(factor.dense[0], TILE_ROWS, (0,)), vectors(factor.dense[1], TILE_COLUMNS)
    product, n_strips = blocks(factor.dense[2], TILE_ROWS, TILE_COLUMNS), (height * d + 3) // 4
    for corner in range(0, height, 8 * TILES // d):
        for tile in range(corner * d // 8, min(corner * d // 8 + TILES, (height * d + 7) // 8)):
            for strip in range(8 * tile // d * d // 4, n_strips):
                total = zero(product)
                for c in range(depth):
                    total = minus_product(total, left[strip * depth + c], right[tile * depth + c])
                product[tile % TILES * n_strips + strip] = total
        for s in range(corner, min(corner + 8 * TILES // d, height)):
            _add_column(factor, top, height, s, 4 * n_strips)


@kernel
def _pack(factor: "Factor", first: int, last: int, height: int) -> None:
    """Copy the rows below the panel: L in strips of 4 numbers, and L D in strips of 8, filled up with 0."""
    axes, d, depth = factor.axes, len(factor.axes), (last + 1 - first) * len(factor.axes)
    left, right = factor.dense[0], factor.dense[1]
    lower, diagonal = blocks(factor.lower, axes, axes), blocks(factor.diagonal, axes, axes)
    for c in range(depth):
        vectors(left, TILE_ROWS)[(height * d - 1) // 4 * depth + c] = zero(vectors(left, TILE_ROWS))
        vectors(right, TILE_COLUMNS)[(height * d - 1) // 8 * depth + c] = zero(vectors(right, TILE_COLUMNS))
    for k in range(first, last + 1):
        top = factor.column_start[np.uint64(k + 1)] - height
        for t in range(height):
            block = lower[top + t]
            scaled = block @ diagonal[k]
            for a in range(d):
                for b in range(d):
                    r, c = t * d + a, (k - first) * d + b
                    left[np.uint64(((r >> 2) * depth + c) * 4 + (r & 3))] = block[a, b]
                    right[np.uint64(((r >> 3) * depth + c) * 8 + (r & 7))] = scaled[a, b]


@inlined
def _add_column(factor: "Factor", top: int, height: int, s: int, tile_height: int) -> None:
    """Add column s of the product to the column of the factor that it belongs to."""
    d, row = len(factor.axes), factor.row
    j = row[np.uint64(top + s)]
    _add_block(shaped(factor.diagonal, (d, d))[j], factor, s, s, tile_height)
    q = np.uint64(factor.column_start[j])
    for t in range(s + 1, height):
        while row[q] != row[np.uint64(top + t)]:
            q += np.uint64(1)
        _add_block(shaped(factor.lower, (d, d))[q], factor, t, s, tile_height)
        q += np.uint64(1)


@inlined
def _add_block(target: Floats, factor: "Factor", t: int, s: int, tile_height: int) -> None:
    """Add block (t, s) of the product, which may straddle two tiles."""
    d, product = len(factor.axes), factor.dense[2]
    for b in range(d):
        column = s * d + b
        corner = ((column >> 3) % TILES * tile_height + t * d) * 8 + (column & 7)
        for a in range(d):
            target[a, b] += product[np.uint64(corner + 8 * a)]
