"""Where the blocks of the Hessian's factor lie. It is worked out once for each pair list."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jamtrain.arrays import Floats, Ints
from jamtrain.mechanics.sparse.blocks import STRAIN_LANES
from jamtrain.mechanics.sparse.compiling import flat, inlined, kernel, routine
from jamtrain.mechanics.sparse.pairs import Indices, Pairs

Places = NDArray[np.int32]

# In blocks. A wider panel falls out of the cache.
WIDEST_PANEL = 32
# The tiles of a panel's product reach up to this many rows beyond its last.
SPARE_ROWS = 4


class Factor(NamedTuple):
    """H = L D L^T in d-by-d blocks. Rows and columns are particles in the order of `rank`.

    Each column is stored from its diagonal down. `entries` holds H before `decompose`; afterwards it holds
    L, with the inverse of D on the diagonal. A panel is a run of columns that have the same rows below
    them. Its product with itself is a triangle of blocks, which `targets` says where to subtract.
    """

    axes: tuple[int, ...]
    rank: Indices
    column_start: Ints
    row: Places  # of each block
    panel_start: Ints  # each panel's first column, and then N
    target_start: Ints  # for each panel
    targets: Places  # a triangle's last column comes first, and each runs from its diagonal down
    diagonal_block: Places  # where each particle's block lies
    pair_block: Places  # and each listed pair's
    products: int  # the products of two blocks in one decomposition
    entries: Floats
    work: Floats  # scratch: right-hand sides in the order of `rank`
    left: Floats  # scratch: the panel at hand row by row, as L
    right: Floats  # scratch: the same as L D
    strip: Floats  # scratch: four rows of that side by side


class _Tree(NamedTuple):
    """The elimination tree, with scratch for walking it. Each array has an item for each column."""

    particle: Ints
    parent: Ints
    seen: Ints  # the last row whose walk passed here
    last_block: Ints  # the last one placed
    triangle: Ints  # where the targets start if the column ends a panel, and else -1
    visited: Ints


@routine
def unplanned(axes: tuple[int, ...], rank: Indices) -> Factor:
    """A factor that holds only the order."""
    ints, places, floats = np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0)
    return Factor(
        axes,
        rank,
        ints,
        places,
        ints,
        ints,
        places,
        places,
        places,
        0,
        floats,
        floats,
        floats,
        floats,
        floats,
    )


@routine
def plan_factor(axes: tuple[int, ...], pairs: Pairs, rank: Indices) -> Factor:
    """Find which blocks of L can be non-zero, by walking up the elimination tree from each pair."""
    n, d = len(rank), len(axes)
    room = np.empty((6, n), np.int64)
    tree = _Tree(room[0], room[1], room[2], room[3], room[4], room[5])
    start, panel_start = np.empty(n + 1, np.int64), np.empty(n + 1, np.int64)
    target_start = np.empty(n + 1, np.int64)
    tallest, products = _count_blocks(pairs, rank, tree, start)
    n_panels = _find_panels(tree, start, panel_start, target_start)
    panel_size = (tallest + SPARE_ROWS) * WIDEST_PANEL * d * d
    factor = Factor(
        axes,
        rank,
        start,
        np.empty(start[n], np.int32),
        panel_start[: n_panels + 1],
        target_start,
        np.empty(target_start[n_panels], np.int32),
        np.empty(n, np.int32),
        np.empty(len(pairs.ends), np.int32),
        products,
        np.empty(start[n] * d * d),
        np.empty(n * d * STRAIN_LANES[d - 2]),
        np.empty(panel_size),
        np.empty(panel_size),
        np.empty(4 * WIDEST_PANEL * d * d),
    )
    _place_blocks(pairs, factor, tree)
    return factor


@inlined
def _other_rank(pairs: Pairs, rank: Indices, link: int, particle: int) -> int:
    p = pairs.links[link]
    return np.int64(flat(rank)[np.int64(pairs.ends[p, 0]) + np.int64(pairs.ends[p, 1]) - particle])  # type: ignore[return-value]


@kernel
def _count_blocks(pairs: Pairs, rank: Indices, tree: _Tree, column_start: Ints) -> tuple[int, int]:
    """Fill in the tree and the columns' starts. Returns the most blocks in a column, and `products`."""
    n, start, parent, seen = len(rank), flat(column_start), flat(tree.parent), flat(tree.seen)
    start[0] = 0
    for i in range(n):
        tree.particle[rank[i]] = i
    for j in range(n):
        parent[j], seen[j], start[j + 1], particle = -1, j, 1, tree.particle[j]
        for link in range(pairs.first_link[particle], pairs.first_link[particle + 1]):
            k = _other_rank(pairs, rank, link, particle)
            while k < j and seen[k] != j:
                if parent[k] < 0:
                    parent[k] = j
                start[k + 1] += 1
                seen[k] = j
                k = parent[k]
    tallest = products = 0
    for j in range(n):
        height = start[j + 1]
        tallest, products = max(tallest, height), products + height * (height - 1) // 2
        start[j + 1] += start[j]
    return tallest, products


@kernel
def _find_panels(tree: _Tree, start: Ints, panel_start: Ints, target_start: Ints) -> int:
    """A column's rows, but for itself, are among its parent's. So equal counts mean equal rows.

    The work inside a panel is slower than its product, and the two balance at a width of sqrt(3 height).
    """
    count = panel_start[0] = target_start[0] = 0
    for j in range(len(tree.parent)):
        width, below = j + 1 - panel_start[count], start[j + 1] - start[j] - 1
        tree.triangle[j] = -1
        has_room = width < WIDEST_PANEL and width * width < 3 * (width + below)
        if not (has_room and tree.parent[j] == j + 1 and start[j + 2] - start[j + 1] == below):
            tree.triangle[j] = target_start[count]
            count += 1
            panel_start[count], target_start[count] = j + 1, tree.triangle[j] + below * (below + 1) // 2
    return count


@kernel
def _place_blocks(pairs: Pairs, factor: Factor, tree: _Tree) -> None:
    """Row by row. The product of a column's blocks in rows j and i belongs to row j's block in column i."""
    start, row, targets = flat(factor.column_start), flat(factor.row), flat(factor.targets)
    parent, seen, last_block = flat(tree.parent), flat(tree.seen), flat(tree.last_block)
    triangle, visited = flat(tree.triangle), flat(tree.visited)
    for j in range(len(factor.rank)):
        particle, count = tree.particle[j], 0
        seen[j], last_block[j], row[start[j]], factor.diagonal_block[particle] = j, start[j], j, start[j]
        for link in range(pairs.first_link[particle], pairs.first_link[particle + 1]):
            k = neighbour = _other_rank(pairs, factor.rank, link, particle)
            while k < j and seen[k] != j:
                last_block[k] += 1
                row[last_block[k]], seen[k], visited[count] = j, j, k
                count += triangle[k] >= 0
                k = parent[k]
            if neighbour < j:
                factor.pair_block[pairs.links[link]] = last_block[neighbour]
        for visit in range(count):
            k = visited[visit]
            later = start[k + 1] - 1 - last_block[k]
            place = triangle[k] + later * (later + 1) // 2
            for q in range(last_block[k], start[k], -1):
                targets[place] = last_block[row[q]]
                later += 1
                place += later + 1
