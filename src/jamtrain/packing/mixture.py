"""The paper's starting point: two sizes of sphere, thrown at random into a box."""

from dataclasses import dataclass

import numpy as np

from jamtrain.errors import InputError, require_at_least, require_positive, unknown_choice
from jamtrain.packing.particles import MAX_PARTICLES, Packing, sphere_volumes

# Below these fractions a random 50/50 mixture does not jam (O'Hern et al., Phys. Rev. E 68, 011306).
JAMMING_FRACTION = {2: 0.842, 3: 0.648}


@dataclass(frozen=True)
class Mixture:
    """The recipe for a random packing of small and large spheres, half of each.

    The small diameter is 1, which is the unit of length. `prepare` turns the recipe into a relaxed packing.

    Args:
        n_particles: how many spheres. It must be a multiple of `n_species`.
        n_species: how many equal groups training changes separately. It must be even: the first half of the
            groups are small, and the rest large.
        dimension: 2 for discs in a square, or 3 for spheres in a cube.
        packing_fraction: the spheres' total volume over that of the box. It must be above jamming, which is
            0.842 in 2D and 0.648 in 3D.
        size_ratio: the large diameter over the small one.
    """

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
        """Uniformly random centres in a square or cubic box. The packing is not yet relaxed.

        Args:
            seed: a whole number of at least 0. The same seed gives the same centres.
        """
        species = np.repeat(np.arange(self.n_species), self.n_particles // self.n_species)
        diameters = np.where(species < self.n_species // 2, 1.0, self.size_ratio)
        volume = sphere_volumes(diameters, self.dimension).sum() / self.packing_fraction
        side = volume ** (1 / self.dimension)
        positions = side * np.random.default_rng(seed).random((self.n_particles, self.dimension))
        return Packing(positions, diameters, np.full(self.dimension, side), species)
