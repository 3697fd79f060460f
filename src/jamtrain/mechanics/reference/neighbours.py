"""The neighbour list, and the network of contacts within it.

jax-md's own list has one cutoff for all pairs, and compiles anew for each box. This one gives every pair
its own cutoff and is plain data, so it is shorter and one compiled program serves every box.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from jamtrain.arrays import Bools, Floats, Ints

# JAX compiles for each length of list, so lists are padded to a few lengths. The shortest, in pairs for
# each particle, holds a dense packing of repulsive spheres with its skin.
LEAST_CAPACITY = {2: 3.25, 3: 6.5}
CAPACITY_GROWTH = 1.5


class Pairs(NamedTuple):
    """Pairs i < j in ascending order, at separation x_i - x_j - shift. Those not `active` have no energy."""

    i: Ints
    j: Ints
    shift: Floats
    active: Bools

    def separations(self, positions: Floats) -> Floats:
        return positions[self.i] - positions[self.j] - self.shift

    def means(self, values: Floats) -> Floats:
        return (values[self.i] + values[self.j]) / 2


def find_pairs(positions: Floats, reach: Floats, box: Floats, skin: float) -> Pairs:
    """The pairs that are closer than the mean of their `reach` plus the skin, padded."""
    n, d = positions.shape
    inverse = np.linalg.inv(box)
    widths = 1 / np.linalg.norm(inverse, axis=0)
    # No depth below a face of the box differs by more than the distance does, however the box is tilted.
    depths = (positions @ inverse % 1 * widths) % widths
    found = KDTree(depths, boxsize=widths).query_pairs(reach.max() + skin, p=np.inf, output_type="ndarray")
    i, j = found.T
    separations = positions[i] - positions[j]
    shift = np.rint(separations @ inverse) @ box
    near = np.flatnonzero(np.linalg.norm(separations - shift, axis=1) < (reach[i] + reach[j]) / 2 + skin)
    near = near[np.argsort(i[near] * n + j[near])]

    capacity = math.ceil(LEAST_CAPACITY[d] * n)
    while capacity < len(near):
        capacity = math.ceil(CAPACITY_GROWTH * capacity)
    spare = capacity - len(near)
    # The padding pairs particle 0 with its own periodic copy, which is out of its reach.
    return Pairs(
        np.pad(i[near], (0, spare)),
        np.pad(j[near], (0, spare)),
        np.vstack([shift[near], np.tile(box[0], (spare, 1))]),
        np.arange(capacity) < len(near),
    )


def without_rattlers(pairs: Pairs, n_particles: int) -> Pairs:
    """Drop the contacts of every particle that has at most d of them, until none is left to drop."""
    active, dimension = pairs.active, pairs.shift.shape[1]
    while True:
        ends = np.concatenate([pairs.i[active], pairs.j[active]])
        held = np.bincount(ends, minlength=n_particles) > dimension
        kept = active & held[pairs.i] & held[pairs.j]
        if np.array_equal(kept, active):
            return pairs._replace(active=kept)
        active = kept
