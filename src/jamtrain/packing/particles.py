"""A packing: spheres in a periodic box."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.errors import InputError

# Far more than can be trained, and still read from a file in about two gigabytes of memory.
MAX_PARTICLES = 2_000_000


@dataclass(frozen=True, eq=False)
class Packing:
    """N spheres in d = 2 or 3 dimensions, in any unit of length.

    Attributes:
        positions: (N, d). They need not lie inside the box.
        diameters: (N,). A pair touches below the mean of its two diameters.
        box: (d, d), one edge vector a row. Giving d lengths makes a rectangular box.
        species: (N,) labels 0, 1, ... By default one for each distinct diameter, smallest first.
        stiffness: (N,), 1 by default. A pair's k is the mean of its two.
    """

    positions: Floats
    diameters: Floats
    box: Floats
    species: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    stiffness: Floats = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        positions = np.array(self.positions, dtype=np.float64, order="C")
        if positions.ndim != 2 or positions.shape[1] not in (2, 3):
            raise InputError(f"positions has shape {positions.shape}; it must be (N, 2) or (N, 3)")
        n, d = positions.shape
        diameters = np.array(self.diameters, dtype=np.float64)
        box = np.array(self.box, dtype=np.float64, order="C")
        box = np.diag(box) if box.ndim == 1 else box
        labels = np.asarray(self.species) if len(self.species) else diameters
        stiffness = np.array(self.stiffness, dtype=np.float64) if len(self.stiffness) else np.ones(n)
        for name, array, shape in (
            ("diameters", diameters, (n,)),
            ("box", box, (d, d)),
            ("species", labels, (n,)),
            ("stiffness", stiffness, (n,)),
        ):
            if array.shape != shape:
                raise InputError(f"{name} has shape {array.shape}; {n} particles in {d}D need {shape}")
        for name, bad, must in (
            ("position", ~np.isfinite(positions).all(axis=1), "finite"),
            ("diameter", ~(np.isfinite(diameters) & (diameters > 0)), "finite and above 0"),
            ("stiffness", ~(np.isfinite(stiffness) & (stiffness > 0)), "finite and above 0"),
        ):
            if bad.any():
                raise InputError(f"the {name} of particle {int(bad.argmax())} must be {must}")
        if not np.isfinite(box).all() or np.linalg.matrix_rank(box) < d:
            raise InputError(f"the box {box.tolist()} must be finite and enclose a volume")
        object.__setattr__(self, "positions", positions)
        object.__setattr__(self, "diameters", diameters)
        object.__setattr__(self, "box", box)
        object.__setattr__(self, "species", np.unique(labels, return_inverse=True)[1].astype(np.int64))
        object.__setattr__(self, "stiffness", stiffness)

    @property
    def n_particles(self) -> int:
        return len(self.diameters)

    @property
    def n_species(self) -> int:
        return int(self.species.max()) + 1

    @property
    def dimension(self) -> int:
        return self.positions.shape[1]

    @property
    def volume(self) -> float:
        return abs(float(np.linalg.det(self.box)))

    @property
    def packing_fraction(self) -> float:
        """The area fraction in 2D and the volume fraction in 3D. Overlaps count twice."""
        return float(sphere_volumes(self.diameters, self.dimension).sum()) / self.volume

    @property
    def widths(self) -> Floats:
        """The distance between each pair of opposite faces of the box."""
        return 1.0 / np.linalg.norm(np.linalg.inv(self.box), axis=0)

    @property
    def small_diameter(self) -> float:
        """The lower quartile of the diameters: 1 for the paper's mixture, and our unit of length."""
        return float(np.quantile(self.diameters, 0.25, method="lower"))

    def minimum_image(self, separations: Floats) -> Floats:
        """The shortest periodic copy of each separation, exact below half the box's smallest width."""
        return separations - np.rint(separations @ np.linalg.inv(self.box)) @ self.box

    def wrapped(self) -> "Packing":
        """The same packing with every centre inside the box."""
        images = np.floor(self.positions @ np.linalg.inv(self.box))
        return replace(self, positions=self.positions - images @ self.box)


def sphere_volumes(diameters: Floats, dimension: int) -> Floats:
    """pi D^2 / 4 in 2D, pi D^3 / 6 in 3D."""
    return math.pi / (2 * dimension) * diameters**dimension
