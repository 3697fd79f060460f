"""Reduced units, so that no tolerance or learning rate depends on the units that a packing came in."""

from dataclasses import dataclass, replace

import numpy as np

from jamtrain.mechanics.potentials import Potential
from jamtrain.packing.particles import Packing


@dataclass(frozen=True)
class Units:
    """The size of each reduced unit, in the packing's own units."""

    length: float
    stiffness: float
    energy: float
    modulus: float

    def of(self, observable: str) -> float:
        """The unit of a built-in observable."""
        if observable in ("nu", "G/B"):
            return 1.0
        return self.energy if observable == "energy" else self.modulus

    def restore(self, reduced: Packing) -> Packing:
        return _rescaled(reduced, self.length, self.stiffness)


def reduce(packing: Packing, potential: Potential) -> tuple[Packing, Potential, Units]:
    """Measure lengths in small diameters, and stiffnesses in their median."""
    length, stiffness = packing.small_diameter, float(np.median(packing.stiffness))
    reduced_potential, energy = potential.reduced(length)
    energy *= stiffness
    units = Units(length, stiffness, energy, modulus=energy / length**packing.dimension)
    return _rescaled(packing, 1 / length, 1 / stiffness), reduced_potential, units


def _rescaled(packing: Packing, length: float, stiffness: float) -> Packing:
    return replace(
        packing,
        positions=packing.positions * length,
        diameters=packing.diameters * length,
        box=packing.box * length,
        stiffness=packing.stiffness * stiffness,
    )
