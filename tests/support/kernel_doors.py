"""Ways into the sparse engine's kernels from Python, for the tests of its parts."""

import numba

from jamtrain.mechanics.equilibrium import HERTZ
from jamtrain.mechanics.sparse.laws import law_of
from jamtrain.mechanics.sparse.pairs import list_pairs
from jamtrain.mechanics.sparse.particles import box_of, particles_of
from jamtrain.mechanics.sparse.record import contents, record
from jamtrain.mechanics.sparse.workspace import NEWTON_SKIN


@numba.njit
def _listed(particles, box, cutoff):
    return contents(list_pairs(record(particles), record(box), cutoff, NEWTON_SKIN))


def near_pairs_of(packing):
    return _listed(particles_of(packing), box_of(packing), law_of(HERTZ).cutoff)
