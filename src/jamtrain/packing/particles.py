"""A packing: spheres in a periodic box."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.errors import InputError
from jamtrain.packing.lattice import compact_box
from jamtrain.packing.provenance import Provenance

# Far more than can be trained, and still read from a file in about two gigabytes of memory.
MAX_PARTICLES = 2_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Packing:
    """N spheres in a periodic box of d = 2 or 3 dimensions.

    Lengths may be in any one unit, and results come back in that unit. Lists are accepted for arrays, and
    every array is copied. To change a packing, use `dataclasses.replace`.

    Args:
        positions: (N, d), the centres. They need not lie inside the box.
        diameters: (N,) lengths. Two spheres touch when they are closer than the mean of their diameters.
        box: (d, d) lengths, one edge vector a row, tilted by any amount. (d,) makes a rectangular box.
        species: (N,) labels of the groups that training changes together. They are renumbered 0, 1, ... in
            ascending order. By default there is one for each distinct diameter.
        stiffness: (N,) factors on the pair energy, 1 by default. A pair's is the mean of its two.
        provenance: the ids, order and types of the file that the packing was read from, which
            `write_packing` puts back. It is dropped if it is for another number of particles.

    Raises:
        InputError: if a shape is wrong, a number is not finite, or a size is not above 0.
    """

    positions: Floats
    diameters: Floats
    box: Floats
    species: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    stiffness: Floats = field(default_factory=lambda: np.empty(0))
    provenance: Provenance | None = None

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
        if self.provenance is not None and len(self.provenance.rows) != n:
            object.__setattr__(self, "provenance", None)

    def __repr__(self) -> str:
        def span(values: Floats) -> str:
            return " to ".join(dict.fromkeys(f"{value:.4g}" for value in (values.min(), values.max())))

        edges = " x ".join(f"{length:.4g}" for length in np.linalg.norm(self.box, axis=1))
        tilted = "tilted " if np.count_nonzero(self.box) > self.dimension else ""
        stiffness = f", stiffness {span(self.stiffness)}" * bool((self.stiffness != 1).any())
        return (
            f"Packing({self.n_particles} particles in {self.dimension}D, {self.n_species} species, "
            f"diameters {span(self.diameters)}{stiffness}, {tilted}box {edges}, "
            f"packing fraction {self.packing_fraction:.4g})"
        )

    @property
    def n_particles(self) -> int:
        """N, the number of spheres."""
        return len(self.diameters)

    @property
    def n_species(self) -> int:
        """The number of distinct species."""
        return int(self.species.max()) + 1

    @property
    def dimension(self) -> int:
        """d, which is 2 or 3."""
        return self.positions.shape[1]

    @property
    def volume(self) -> float:
        """The area of the box in 2D, and its volume in 3D."""
        return abs(float(np.linalg.det(self.box)))

    @property
    def packing_fraction(self) -> float:
        """The area fraction in 2D and the volume fraction in 3D. Overlaps count twice."""
        return float(sphere_volumes(self.diameters, self.dimension).sum()) / self.volume

    @property
    def widths(self) -> Floats:
        """(d,), the distance between each pair of opposite faces of the box."""
        return 1.0 / np.linalg.norm(np.linalg.inv(self.box), axis=0)

    @property
    def small_diameter(self) -> float:
        """The lower quartile of the diameters: 1 for the paper's mixture, and our unit of length."""
        return float(np.quantile(self.diameters, 0.25, method="lower"))

    def minimum_image(self, separations: Floats) -> Floats:
        """The shortest periodic copy of each separation, exact below half the least of `compact().widths`.

        Args:
            separations: (..., d) differences of positions. The result has the same shape.
        """
        box = compact_box(self.box)
        return separations - np.rint(separations @ np.linalg.inv(box)) @ box

    def compact(self) -> "Packing":
        """The same particles and periodic copies, in the least tilted box that describes them."""
        box = compact_box(self.box)
        return self if box is self.box else replace(self, box=box)

    def wrapped(self) -> "Packing":
        """The same packing with every centre inside the box."""
        images = np.floor(self.positions @ np.linalg.inv(self.box))
        return replace(self, positions=self.positions - images @ self.box)


def sphere_volumes(diameters: Floats, dimension: int) -> Floats:
    """pi D^2 / 4 in 2D, pi D^3 / 6 in 3D."""
    return math.pi / (2 * dimension) * diameters**dimension
