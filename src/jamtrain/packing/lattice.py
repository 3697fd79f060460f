"""The most compact box of a periodic lattice.

Adding one edge of a box to another changes the box, but not the set of periodic copies that it stands for.
A sheared box can so be exchanged for one that is nearly square, in which the nearest copy of a particle is
found by rounding.
"""

from itertools import product

import numpy as np

from jamtrain.arrays import Floats

# A gain smaller than this part of a length is rounding, so that of two equally good boxes the first stays.
LEAST_GAIN = 1e-9


def compact_box(box: Floats) -> Floats:
    """The box of the same lattice whose smallest width is greatest, or `box` itself if none is wider.

    A width is one over the length of a reciprocal vector, so this is Minkowski's reduction of those.
    """
    if np.count_nonzero(box) == len(box):
        return box
    reciprocal = np.linalg.inv(box / np.abs(box).max()).T
    sums = np.eye(len(box))  # row k says how many of each first vector the k-th reduced one holds
    while (shorter := _shortened(sums, reciprocal)) is not None:
        sums = shorter
    longest, first_longest = (np.linalg.norm(each, axis=1).max() for each in (sums @ reciprocal, reciprocal))
    if longest > (1 - LEAST_GAIN) * first_longest:
        return box
    return np.rint(np.linalg.inv(sums).T) @ box


def _shortened(sums: Floats, reciprocal: Floats) -> Floats | None:
    """`sums` with one vector made shorter by whole multiples of the others, if any can be."""
    vectors = sums @ reciprocal
    steps = np.array(list(product((0, -1, 1), repeat=len(sums) - 1)))
    for k, vector in enumerate(vectors):
        others = np.delete(vectors, k, axis=0)
        one_at_a_time = np.diag(np.rint(others @ vector / np.sum(others**2, axis=1)))
        together = np.rint(np.linalg.lstsq(others.T, vector)[0]) + steps
        multiples = np.vstack([one_at_a_time, together])
        lengths = np.linalg.norm(vector - multiples @ others, axis=1)
        if lengths.min() < (1 - LEAST_GAIN) * np.linalg.norm(vector):
            shorter = sums.copy()
            shorter[k] -= multiples[lengths.argmin()] @ np.delete(sums, k, axis=0)
            return shorter
    return None
