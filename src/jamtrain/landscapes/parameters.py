"""Which properties of a packing's particles are the trainable parameters theta."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.errors import InputError, unknown_choice
from jamtrain.packing.particles import Packing

PROPERTIES = ("diameter", "stiffness", "both")
GROUPINGS = ("species", "particle")


@dataclass(frozen=True)
class Parameters:
    """Which properties of a packing training may change. They make up theta, diameters before stiffnesses.

    Attributes:
        train: `diameter`, `stiffness` or `both`.
        per: `species` for one parameter for each species, or `particle` for one for each particle.
        species: the numbers, from 0, of the only species to train. By default all are trained.
    """

    train: str = "diameter"
    per: str = "species"
    species: tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        if self.train not in PROPERTIES:
            raise unknown_choice("parameters.train", self.train, PROPERTIES)
        if self.per not in GROUPINGS:
            raise unknown_choice("parameters.per", self.per, GROUPINGS)


class ParameterMap(NamedTuple):
    """Row 0 is the diameters and row 1 the stiffnesses: `base * theta[slot]`, or `base` where slot < 0.

    A parameter is the mean over its group, so a species whose members differ keeps their proportions.
    """

    slot: Ints
    base: Floats

    def particles(self, theta: Floats) -> Floats:
        return self.base * np.where(self.slot >= 0, theta[self.slot], 1.0)

    def pull_back(self, d_particles: Floats) -> Floats:
        """A gradient with respect to the particles' properties, as one with respect to theta."""
        trained = self.slot >= 0
        return np.bincount(self.slot[trained], (self.base * d_particles)[trained]).astype(np.float64)


def map_parameters(packing: Packing, parameters: Parameters) -> tuple[ParameterMap, Floats]:
    """The map, and the theta at which it gives this packing."""
    chosen = range(packing.n_species) if parameters.species is None else parameters.species
    if not chosen or not set(chosen) <= set(range(packing.n_species)):
        raise InputError(
            f"parameters.species={list(chosen)} must list species from 0 to {packing.n_species - 1}"
        )
    trained = np.isin(packing.species, list(chosen))
    labels = packing.species if parameters.per == "species" else np.arange(packing.n_particles)
    _, first, group = np.unique(labels[trained], return_index=True, return_inverse=True)
    base = np.stack([packing.diameters, packing.stiffness])
    slot = np.full(base.shape, -1, np.int64)
    theta = np.empty(0)
    for row, name in enumerate(("diameter", "stiffness")):
        if parameters.train in (name, "both"):
            values = base[row, trained]
            # Averaging differences from one member gives equal members' value back exactly.
            means = values[first] + np.bincount(group, values - values[first][group]) / np.bincount(group)
            slot[row, trained] = len(theta) + group
            base[row, trained] = values / means[group]
            theta = np.concatenate([theta, means])
    return ParameterMap(slot, base), theta
