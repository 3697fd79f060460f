"""Where the blocks of the Hessian's factor lie. It is worked out once for each pair list."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jamtrain.arrays import Floats, Ints
from jamtrain.mechanics.sparse.compiling import flat, inlined, kernel, routine
from jamtrain.mechanics.sparse.pairs import Indices, Pairs
from jamtrain.mechanics.sparse.particles import Particles
from jamtrain.mechanics.sparse.record import record

Places = NDArray[np.int32]

# In blocks. A wider panel falls out of the cache.
WIDEST_PANEL = 32
# The tiles of a panel's product reach up to this many rows beyond its last.
SPARE_ROWS = 4
# The parts of an `Order` are the halves 0 and 1, and then this.
SEPARATOR = 2


class Order(NamedTuple):
    """In which the particles are eliminated. No pair joins its two halves, so each can have a thread."""

    rank: Indices  # each particle's place
    parts: Ints  # where each half and the separator start, and then N
    threaded: bool
    costs: Ints  # the `products` of the first factor in this order, and of the latest


class Factor(NamedTuple):
    """H = L D L^T in d-by-d blocks. Rows and columns are particles in their `order`.

    Each column is stored from its diagonal down. `entries` holds H before `decompose`; afterwards it holds
    L, with the inverse of D on the diagonal. A panel is a run of columns that have the same rows below
    them. Its product with itself is a triangle of blocks, which `targets` says where to subtract.

    So that the halves never write to one place, half 1 has its own copy of the separator's blocks at the end
    of `entries`, and of its rows at the end of `work`. Its `targets` and its `row` point to those.
    """

    axes: tuple[int, ...]
    lanes: tuple[int, ...]  # as long as the rows of a wide block
    strains: tuple[int, ...]
    order: Order
    column_start: Ints
    row: Places  # of each block
    panel_start: Ints  # each panel's first column, and then N
    target_start: Ints  # for each panel
    targets: Places  # a triangle's last column comes first, and each runs from its diagonal down
    diagonal_block: Places  # where each particle's block lies
    pair_block: Places  # and each listed pair's
    products: int  # the products of two blocks in one decomposition
    entries: Floats
    rounded: NDArray[np.float32]  # a copy for a preconditioner, which is read in half the time
    work: Floats  # scratch: right-hand sides in order
    left: Floats  # scratch for each half: the panel at hand row by row, as L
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


def unplanned(particles: Particles, order: Order) -> Factor:
    """A factor that holds only the order."""
    lanes = tuple(range(2 * len(particles.axes) - 2))
    return Factor(particles.axes, lanes, particles.strains, order, *_NO_PATTERN)


_INTS, _PLACES, _FLOATS = np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0)
_NO_PATTERN: Any = (
    _INTS,
    _PLACES,
    _INTS,
    _INTS,
    *[_PLACES] * 3,
    0,
    _FLOATS,
    np.empty(0, np.float32),
    *[_FLOATS] * 4,
)


@routine
def plan_factor(earlier: Factor, pairs: Pairs) -> Factor:
    """Find which blocks of L can be non-zero, by walking up the elimination tree from each pair."""
    order, axes, strains = earlier.order, earlier.axes, earlier.strains
    n, d = len(order.rank), len(axes)
    room = np.empty((6, n), np.int64)
    tree = record(_Tree(room[0], room[1], room[2], room[3], room[4], room[5]))
    start, panel_start = np.empty(n + 1, np.int64), np.empty(n + 1, np.int64)
    target_start = np.empty(n + 1, np.int64)
    _part_halves(pairs, order, tree)
    tallest, products = _count_blocks(pairs, order.rank, tree, start)
    n_panels = _find_panels(order, tree, start, panel_start, target_start)
    panels_size = 2 * (tallest + SPARE_ROWS) * WIDEST_PANEL * d * d
    # The last wide block reads one number beyond itself.
    size = (2 * start[n] - start[order.parts[SEPARATOR]]) * d * d + 1
    values = Factor(
        axes,
        earlier.lanes,
        strains,
        order,
        start,
        np.empty(start[n], np.int32),
        panel_start[: n_panels + 1],
        target_start,
        np.empty(target_start[n_panels], np.int32),
        np.empty(n, np.int32),
        np.empty(len(pairs.ends), np.int32),
        products,
        np.empty(size),
        np.empty(start[n] * d * d + 1, np.float32),
        np.empty((2 * n - order.parts[SEPARATOR]) * d * len(strains)),
        np.empty(panels_size),
        np.empty(panels_size),
        np.empty(8 * WIDEST_PANEL * d * d),
    )
    factor: Factor = record(values)
    _place_blocks(pairs, factor, tree)
    _point_to_copies(factor)
    return factor


@kernel
def _part_halves(pairs: Pairs, order: Order, tree: _Tree) -> None:
    """Move to the separator each particle of half 1 that has come near half 0."""
    rank, parts, stays, new_place = flat(order.rank), flat(order.parts), flat(tree.seen), flat(tree.visited)
    first, end = parts[1], parts[SEPARATOR]
    for j in range(first, end):
        stays[j] = 1
    for p in range(len(pairs.ends)):
        a, b = rank[pairs.ends[p, 0]], rank[pairs.ends[p, 1]]
        if min(a, b) < first <= max(a, b):
            stays[max(a, b)] = 0
    place = first
    for j in range(first, end):
        new_place[j] = place if stays[j] else parts[SEPARATOR] - 1
        place, parts[SEPARATOR] = place + stays[j], parts[SEPARATOR] + stays[j] - 1
    for i in range(len(order.rank)):
        if first <= rank[i] < end:
            rank[i] = new_place[rank[i]]


@kernel
def _point_to_copies(factor: Factor) -> None:
    start, row, targets = flat(factor.column_start), flat(factor.row), flat(factor.targets)
    first, end, n = factor.order.parts[1], factor.order.parts[SEPARATOR], len(factor.order.rank)
    for q in range(start[first], start[end]):
        row[q] += n - end if row[q] >= end else 0
    for panel in range(len(factor.panel_start) - 1):
        if first <= factor.panel_start[panel] < end:
            for place in range(factor.target_start[panel], factor.target_start[panel + 1]):
                targets[place] += start[n] - start[end] if targets[place] >= start[end] else 0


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
def _find_panels(order: Order, tree: _Tree, start: Ints, panel_start: Ints, target_start: Ints) -> int:
    """A column's rows, but for itself, are among its parent's. So equal counts mean equal rows.

    The work inside a panel is slower than its product, and the two balance at a width of sqrt(3 height).
    """
    count = panel_start[0] = target_start[0] = 0
    for j in range(len(tree.parent)):
        width, below = j + 1 - panel_start[count], start[j + 1] - start[j] - 1
        tree.triangle[j] = -1
        has_room = width < WIDEST_PANEL and width * width < 3 * (width + below)
        has_room &= j + 1 != order.parts[1] and j + 1 != order.parts[SEPARATOR]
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
    for j in range(len(factor.order.rank)):
        particle, count = tree.particle[j], 0
        seen[j], last_block[j], row[start[j]], factor.diagonal_block[particle] = j, start[j], j, start[j]
        for link in range(pairs.first_link[particle], pairs.first_link[particle + 1]):
            k = neighbour = _other_rank(pairs, factor.order.rank, link, particle)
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
