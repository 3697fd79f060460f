"""The pair list: every pair within a skin of interacting, found with a cell list."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jamtrain.arrays import Floats, Ints
from jamtrain.mechanics.sparse.compiling import flat, kernel, routine, scratch, shaped
from jamtrain.mechanics.sparse.particles import DIAMETER, Box, Particles
from jamtrain.mechanics.sparse.record import record

# Unsigned, so that compiled code need not check for negative indices.
Indices = NDArray[np.uint32]

# The rows of `Pairs.bonds`. For a pair energy U(r), the tension is U'/r and the curvature is U''.
INVERSE_SIGMA, ENERGY_SCALE, DISTANCE, TENSION, CURVATURE, ENERGY = range(6)
# (U'' - U'/r) / r^2, which `hessian` fills in, and the rows of `elasticity` and of `interior`.
RADIAL = 6
D_SIGMA, D_STIFFNESS, D_FORCE, THIRD, ALONG, WHOLE = range(7, 13)
FORCE, CLEARANCE, OVERLAP = range(13, 16)
N_ROWS = 16


class Pairs(NamedTuple):
    """Pairs (i, j), i < j, sorted. The separation is positions[j] - positions[i] + image."""

    ends: Indices
    image: Floats
    separation: Floats
    bonds: Floats
    first_link: Indices  # links[first_link[i] : first_link[i + 1]] are the pairs that hold particle i
    links: Indices
    keys: Ints  # scratch: i N + j of the contacts
    skin: float
    listed_positions: Floats
    listed_diameters: Floats


@routine
def list_pairs(particles: Particles, box: Box, cutoff: float, skin: float) -> Pairs:
    n, d = particles.positions.shape
    cells = np.empty(d, np.int64)
    n_cells, largest = 1, largest_diameter(particles)
    for a in range(d):
        # Cells smaller than one a particle would only cost memory.
        cells[a] = max(1, min(int(box.widths[a] / (cutoff * largest + skin)), int(2 * n ** (1 / d))))
        n_cells *= cells[a]
    grid = _Grid(
        cells,
        np.empty((n, d), np.int64),
        np.empty((n, d)),
        np.empty(n_cells, np.int64),
        np.empty(n, np.int64),
    )
    _fill_cells(particles, box, grid)
    capacity = 4 * d * n
    while True:
        ends, image = np.empty((capacity, 2), np.uint32), np.empty((capacity, d))
        count = _find_pairs(particles, box, grid, cutoff, skin, ends, image)
        if count >= 0:
            break
        capacity *= 2
    values = Pairs(
        ends[:count],
        image[:count],
        np.empty((count, d)),
        np.empty((N_ROWS, count)),
        np.empty(n + 1, np.uint32),
        np.empty(2 * count, np.uint32),
        np.empty(count, np.int64),
        skin,
        np.empty((n, d)),
        np.empty(n),
    )
    pairs: Pairs = record(values)
    _link(particles, pairs)
    return pairs


@kernel
def largest_diameter(particles: Particles) -> float:
    largest = 0.0
    for i in range(len(particles.positions)):
        largest = max(largest, particles.traits[DIAMETER, i])
    return largest


@kernel
def is_stale(particles: Particles, pairs: Pairs, cutoff: float) -> bool:
    """Whether moves and growth together could have brought an unlisted pair within reach."""
    d, now, then, stale = len(particles.axes), flat(particles.positions), flat(pairs.listed_positions), False
    for i in range(len(particles.positions)):
        room = 0.5 * (pairs.skin - cutoff * (particles.traits[DIAMETER, i] - pairs.listed_diameters[i]))
        squared = 0.0
        for a in range(d):
            squared += (now[d * i + a] - then[d * i + a]) * (now[d * i + a] - then[d * i + a])
        stale |= squared > room * abs(room)
    return stale


class _Grid(NamedTuple):
    cells: Ints  # along each edge of the box
    cell: Ints  # each particle's
    wrap: Floats  # the whole number of box edges by which each particle lies outside the box
    head: Ints  # a linked list of each cell's particles, highest first
    below: Ints


@kernel
def _fill_cells(particles: Particles, box: Box, grid: _Grid) -> None:
    d = len(particles.axes)
    for c in range(len(grid.head)):
        grid.head[c] = -1
    for i in range(len(particles.positions)):
        flat = 0
        for a in range(d):
            fraction = 0.0
            for b in range(d):
                fraction += particles.positions[i, b] * box.inverse[b, a]
            grid.wrap[i, a] = np.floor(fraction)
            grid.cell[i, a] = max(
                0, min(int((fraction - grid.wrap[i, a]) * grid.cells[a]), grid.cells[a] - 1)
            )
            flat = flat * grid.cells[a] + grid.cell[i, a]
        grid.below[i], grid.head[flat] = grid.head[flat], i


@kernel
def _find_pairs(
    particles: Particles, box: Box, grid: _Grid, cutoff: float, skin: float, ends: Indices, image: Floats
) -> int:
    """The number of pairs, or -1 if they do not fit. In a narrow box a pair can be listed in two images."""
    d = len(particles.axes)
    positions, diameters = shaped(particles.positions, (d,)), particles.traits[DIAMETER]
    wrap, edges = shaped(grid.wrap, (d,)), shaped(box.edges, (d,))
    crossing, shift = scratch((d,)), scratch((d,))
    count = 0
    for i in range(len(positions)):
        first = count
        for neighbour in range(3**d):
            flat, digits = 0, neighbour
            for a in range(d):
                cell = grid.cell[i, a] + digits % 3 - 1
                digits //= 3
                side = (cell >= grid.cells[a]) - (cell < 0)
                crossing[a] = side + wrap[i, a]
                flat = flat * grid.cells[a] + cell - side * grid.cells[a]
            j = grid.head[flat]
            while j > i:
                squared = 0.0
                for a in range(d):
                    shift[a] = 0.0
                    for b in range(d):
                        shift[a] += (crossing[b] - wrap[j, b]) * edges[b, a]
                    squared += (positions[j, a] - positions[i, a] + shift[a]) ** 2
                if math.sqrt(squared) < 0.5 * cutoff * (diameters[i] + diameters[j]) + skin:
                    if count == len(ends):
                        return -1
                    p = count
                    while p > first and ends[p - 1, 1] > j:
                        ends[p, 1] = ends[p - 1, 1]
                        for a in range(d):
                            image[p, a] = image[p - 1, a]
                        p -= 1
                    ends[count, 0], ends[p, 1] = i, j
                    for a in range(d):
                        image[p, a] = shift[a]
                    count += 1
                j = grid.below[j]
    return count


@kernel
def _link(particles: Particles, pairs: Pairs) -> None:
    n, first_link = len(particles.positions), pairs.first_link
    for i in range(n + 1):
        first_link[i] = 0
    for p in range(len(pairs.ends)):
        for side in range(2):
            first_link[pairs.ends[p, side]] += 1
    for i in range(n):
        first_link[i + 1] += first_link[i]
        pairs.listed_diameters[i] = particles.traits[DIAMETER, i]
        for a in range(len(particles.axes)):
            pairs.listed_positions[i, a] = particles.positions[i, a]
    for p in range(len(pairs.ends)):
        for side in range(2):
            first_link[pairs.ends[p, side]] -= 1
            pairs.links[first_link[pairs.ends[p, side]]] = p
