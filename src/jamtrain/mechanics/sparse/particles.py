"""The engine's arrays with one entry a particle. They keep their size, so Python can hold views of them."""

from typing import NamedTuple

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.mechanics.observables import response_names
from jamtrain.mechanics.sparse.blocks import STRAIN_LANES
from jamtrain.packing.particles import Packing

DIAMETER, STIFFNESS = 0, 1


class Box(NamedTuple):
    edges: Floats
    inverse: Floats
    widths: Floats
    volume: float


class Particles(NamedTuple):
    axes: tuple[int, ...]
    strains: tuple[int, ...]  # as long as `STRAIN_LANES` says
    positions: Floats
    traits: Floats  # (2, N): diameters and stiffnesses
    forces: Floats
    step: Floats  # the last move that was tried
    velocities: Floats
    n_contacts: Ints
    springs: Floats  # what is added to each particle's diagonal of the Hessian
    # What is measured at a minimum.
    nonaffine: Floats  # (N, d, strains)
    strain_forces: Floats
    adjoint: Floats
    response: Floats
    d_traits: Floats


def box_of(packing: Packing) -> Box:
    packing = packing.compact()
    return Box(packing.box, np.ascontiguousarray(np.linalg.inv(packing.box)), packing.widths, packing.volume)


def particles_of(packing: Packing) -> Particles:
    return particles_at(packing.positions, np.stack([packing.diameters, packing.stiffness]))


def particles_at(positions: Floats, traits: Floats) -> Particles:
    """It copies both."""
    n, d = positions.shape
    strains = STRAIN_LANES[d - 2]
    return Particles(
        axes=tuple(range(d)),
        strains=tuple(range(strains)),
        positions=np.array(positions, np.float64, order="C"),
        traits=np.array(traits, np.float64, order="C"),
        forces=np.zeros((n, d)),
        step=np.zeros((n, d)),
        velocities=np.zeros((n, d)),
        n_contacts=np.zeros(n, np.int64),
        springs=np.zeros(n),
        nonaffine=np.zeros((n, d, strains)),
        strain_forces=np.zeros((n, d, strains)),
        adjoint=np.zeros((n, d)),
        response=np.zeros(len(response_names(d))),
        d_traits=np.zeros((2, n)),
    )
