"""What a GSD frame says about the shapes and sizes of its particles, and about the forces between them."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.errors import InputError
from jamtrain.packing.formats import physics
from jamtrain.packing.formats.cautions import warn
from jamtrain.packing.formats.hoomd_chunks import Chunks
from jamtrain.packing.formats.limits import PRINTED_PRECISION

LINKS = ("bonds", "angles", "dihedrals", "impropers", "constraints", "pairs")

# Where the schema, HOOMD's logger, and version 2 of HOOMD keep the shape of each type.
_SHAPES = re.compile(r"(log/.*|particles)/type_shapes")
_OLD_SHAPES = re.compile(r"state/hpmc/(?!integrate/|sphere/)(\w+)/.*")
_OLD_RADII = "state/hpmc/sphere/radius"


def sphere_diameters(chunks: Chunks, types: Ints, names: Sequence[str], dimension: int) -> Floats | None:
    """The (N,) diameters that the types' shapes give, if they do. Any shape but a sphere is refused."""
    for name in chunks.names:
        if found := _OLD_SHAPES.fullmatch(name):
            raise InputError(f"{name[:60]!r} gives the shape {found[1][:30]!r}, and {physics.ONLY_SPHERES}")
    sizes = np.full(len(names), np.nan)
    if (radii := chunks.stored(_OLD_RADII)) is not None and radii.shape == sizes.shape:
        sizes = 2 * radii.astype(np.float64)
    for source in filter(_SHAPES.fullmatch, chunks.names):
        shapes = chunks.strings(source)
        for index in np.intersect1d(types, range(len(shapes))):
            shape = json.loads(shapes[index] or "{}")
            if not isinstance(shape, Mapping):
                raise InputError(f"{source} must describe each type's shape; the file is damaged")
            if (size := _diameter_of(shape, dimension)) is None:
                raise InputError(
                    f"{source} makes the type {names[index][:30]!r} the shape "
                    f"{str(shape.get('type'))[:30]!r}, and {physics.ONLY_SPHERES}"
                )
            sizes[index] = size if shape else sizes[index]
    return None if np.isnan(sizes[types]).any() else sizes[types]


def _diameter_of(shape: Mapping[str, Any], dimension: int) -> float | None:
    """NaN for a sphere of no stated size, and None for what is no sphere."""
    kind = str(shape.get("type", "sphere")).casefold()
    if kind in ("sphere", "disk"):
        return float(shape.get("diameter", np.nan))
    if kind == "ellipsoid":
        axes = [float(shape.get(axis, np.nan)) for axis in "abc"[:dimension]]
        return 2 * axes[0] if np.allclose(axes, axes[0], rtol=physics.ROUND, atol=0) else None
    return None


def diameters(chunks: Chunks, of_shapes: Floats | None, types: Ints, names: Sequence[str]) -> Floats:
    """HOOMD keeps sizes in its pair potentials, so its files often have none."""
    stored = chunks.numbers("particles/diameter", types.shape)
    if (
        stored is not None
        and of_shapes is not None
        and not np.allclose(stored, of_shapes, PRINTED_PRECISION, 0)
    ):
        is_default = bool((stored == 1).all())
        read = "type_shapes" if is_default else "particles/diameter"
        warn(f"particles/diameter and type_shapes give different sizes; those of {read} are read.")
        return of_shapes if is_default else stored
    if stored is not None:
        return stored
    if of_shapes is not None:
        return of_shapes
    # In a file that has diameters, a frame leaves them out because they are all the default.
    if np.ptp(types) and "particles/diameter" not in chunks.names:
        example = ",".join(f"{name[:30]}:1" for name in names[:4])
        raise InputError(
            f"the file stores no diameters; give each type's, as in system.diameters='{{{example}}}'"
        )
    warn("The frame stores no diameters, so each is GSD's default of 1; system.diameters sets another.")
    return np.ones(len(types))


def review(chunks: Chunks, n: int, are_spheres: bool) -> dict[str, np.ndarray]:
    """Refuse rigid bodies, report bonds and the like, and return the other values that may matter."""
    unused = {}
    if (body := chunks.numbers("particles/body", (n,))) is not None:
        body = np.where(body >= 2**31, body - 2**32, body)  # some writers store it without a sign
        if len(np.unique(body[body >= 0])) < np.sum(body >= 0):
            raise InputError(f"particles/body joins particles into rigid bodies, and {physics.ONLY_SPHERES}")
        if (body < -1).any():
            warn(f"The floppy bodies in particles/body are left out: {physics.ONLY_CONTACTS}.")
    physics.warn_of_links([name for name in LINKS if np.any(chunks.numbers(f"{name}/N", (1,)))])
    if (charge := chunks.numbers("particles/charge", (n,))) is not None:
        unused["charge"] = charge
    if not are_spheres and (orientation := chunks.numbers("particles/orientation", (n, 4))) is not None:
        unused["orientation"] = orientation
    for name in chunks.names:
        last = name.rpartition("/")[2]
        if name.startswith("log/particles/") and last != "stiffness" and physics.concern_of(last):
            values = chunks.of_particles(name)
            unused |= {} if values is None else {last: values}
    return unused
