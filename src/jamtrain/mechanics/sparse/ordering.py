"""The order in which particles are eliminated, chosen to keep the Hessian's factor sparse."""

import numpy as np
import pymetis

from jamtrain.mechanics.sparse.pairs import Indices


def elimination_ranks(ends: Indices, n_particles: int) -> Indices:
    """Each particle's place in a nested dissection of the graph of pairs."""
    i, j = ends.astype(np.int64).T
    rows, columns = np.divmod(
        np.unique(np.concatenate([i * n_particles + j, j * n_particles + i])), n_particles
    )
    if not len(rows):
        return np.arange(n_particles, dtype=np.uint32)
    starts = np.searchsorted(rows, np.arange(n_particles + 1))
    _, ranks = pymetis.nested_dissection(pymetis.CSRAdjacency(starts, columns))
    return np.asarray(ranks, dtype=np.uint32)
