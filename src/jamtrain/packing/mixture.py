"""The paper's starting point: two sizes of sphere, thrown at random into a box."""

from dataclasses import dataclass

import numpy as np

from jamtrain.errors import InputError, require_at_least, require_positive, unknown_choice
from jamtrain.packing.particles import MAX_PARTICLES, Packing, sphere_volumes

# Below these fractions a random 50/50 mixture does not jam (O'Hern et al., Phys. Rev. E 68, 011306).
JAMMING_FRACTION = {2: 0.842, 3: 0.648}


@dataclass(frozen=True)
class Mixture:
    """Equal species, the first half of diameter 1 and the rest of diameter `size_ratio`."""

    n_particles: int = 128
    n_species: int = 32
    dimension: int = 2
    packing_fraction: float = 0.95
    size_ratio: float = 1.4

    def __post_init__(self) -> None:
        if self.dimension not in JAMMING_FRACTION:
            raise unknown_choice("system.dimension", self.dimension, ["2", "3"])
        if self.n_species < 2 or self.n_species % 2:
            raise InputError(
                f"system.n_species={self.n_species} must be even and at least 2: half are small, half large"
            )
        require_at_least("system.n_particles", self.n_particles, 2)
        if self.n_particles > MAX_PARTICLES:
            raise InputError(f"system.n_particles={self.n_particles} must be at most {MAX_PARTICLES:,}")
        if self.n_particles % self.n_species:
            below = self.n_particles // self.n_species * self.n_species
            nearest = " or ".join(str(n) for n in (below, below + self.n_species) if n)
            raise InputError(
                f"system.n_particles={self.n_particles} does not divide into "
                f"system.n_species={self.n_species}; use {nearest}"
            )
        require_positive("system.size_ratio", self.size_ratio)
        require_positive("system.packing_fraction", self.packing_fraction)
        if self.packing_fraction <= (jamming := JAMMING_FRACTION[self.dimension]):
            raise InputError(
                f"system.packing_fraction={self.packing_fraction} is below jamming, so the packing has "
                f"no moduli; use more than {jamming} in {self.dimension}D"
            )

    def scatter(self, seed: int) -> Packing:
        """Uniformly random centres in a square or cubic box. The packing is not yet relaxed."""
        species = np.repeat(np.arange(self.n_species), self.n_particles // self.n_species)
        diameters = np.where(species < self.n_species // 2, 1.0, self.size_ratio)
        volume = sphere_volumes(diameters, self.dimension).sum() / self.packing_fraction
        side = volume ** (1 / self.dimension)
        positions = side * np.random.default_rng(seed).random((self.n_particles, self.dimension))
        return Packing(positions, diameters, np.full(self.dimension, side), species)
