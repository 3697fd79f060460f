"""GSD files in HOOMD-blue's schema, through the gsd library.

The schema that every reader knows is single precision, which would undo a training to 1e-8. So each frame
also logs its doubles, and they are read in place of the singles for as long as the two agree.
"""

import io
import re
import struct
from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np

from jamtrain.arrays import Ints
from jamtrain.errors import InputError
from jamtrain.packing.formats import geometry, hoomd_physics, labels, limits
from jamtrain.packing.formats.cautions import warn
from jamtrain.packing.formats.columns import AXES, stiffness_column
from jamtrain.packing.formats.hoomd_chunks import EXACT, Chunks, as_chunk, as_strings
from jamtrain.packing.formats.options import Options
from jamtrain.packing.formats.snapshot import Snapshot
from jamtrain.packing.particles import Packing

SIGNATURE = struct.pack("<Q", 0x65DF65DF65DF65DF)

STIFFNESS = "log/particles/stiffness"

# The schema has no place for these. Types are logged where their numbers are not their places in the list.
LOGGED_LABELS = {"id": "log/jamtrain/v1/id", "species": "log/jamtrain/v1/species"}
TYPE_NUMBERS = "log/jamtrain/v1/type_numbers"


class _BoundedReader(io.BufferedReader):
    """Refuses a read before its buffer is made, since a damaged index can ask for any size."""

    def read(self, size: int | None = -1, /) -> bytes:
        limits.require_array_size(size or 0, "an array in the file")
        return super().read(size)


def read(path: Path, options: Options) -> Snapshot:
    # The library's Python reader, unlike its C one, takes a file object and cannot crash on a bad file.
    from gsd import pygsd

    if options.columns is not None:
        raise InputError("system.columns does not apply to GSD, whose schema names its arrays")
    with _BoundedReader(io.FileIO(path)) as stream:
        try:
            file = pygsd.GSDFile(stream)
            if file.schema != "hoomd" or not (1, 0) <= tuple(file.schema_version) < (3, 0):
                raise InputError(
                    f"the schema is {file.schema!r} {file.schema_version}; only hoomd 1 and 2 are read"
                )
            snapshot = _snapshot(Chunks(file, options.frame_among(file.nframes)), options)
            is_ovitos = file.application == "ovito"
        except InputError:
            raise
        except (OSError, RuntimeError, ValueError, OverflowError, IndexError, TypeError):
            raise InputError("the file is truncated, damaged or not a GSD file") from None
    if is_ovitos and snapshot.box is not None and geometry.tilts_of(snapshot.box).any():
        warn(
            "OVITO 3.17 writes a tilted box to GSD with too great an Ly and Lz; check the box, or export "
            "another format."
        )
    return snapshot


def write(packing: Packing, path: Path) -> None:
    write_frames([packing], path)


def write_frames(packings: Iterable[Packing], path: Path) -> None:
    from gsd import fl

    with fl.open(str(path), "w", application="jamtrain", schema="hoomd", schema_version=[1, 4]) as file:
        step, first = -1, None
        for step, packing in enumerate(packings):
            listing = labels.listing_of(geometry.upright(packing))
            chunks = _frame(listing.packing, step) | _labels(listing, first or ())
            first = first or set(chunks)
            for name, values in chunks.items():
                file.write_chunk(name, np.ascontiguousarray(values))
            file.end_frame()
    if step < 0:
        raise InputError("a trajectory needs at least one packing")


def _frame(packing: Packing, step: int) -> dict[str, np.ndarray]:
    positions, images, edges = geometry.in_three_dimensions(packing)
    d, (xy, xz, yz) = packing.dimension, geometry.tilts_of(edges)
    lx, ly, lz = np.diag(edges)
    positions[:, :d] -= packing.box.sum(axis=0) / 2
    doubles = {
        "configuration/box": np.array([lx, ly, lz if d == 3 else 0, xy / ly, xz / lz, yz / lz]),
        "particles/position": positions,
        "particles/diameter": packing.diameters,
    }
    single = np.finfo(np.float32)
    if np.abs(edges).max() > single.max or packing.diameters.min() < single.tiny / single.eps:
        raise InputError("the packing's lengths do not fit GSD's single precision; use another format")
    return {
        "configuration/step": np.array([step], np.uint64),
        "configuration/dimensions": np.array([d], np.uint8),
        "particles/N": np.array([packing.n_particles], np.uint32),
        "particles/image": images.astype(np.int32),
        **{name: values.astype(np.float32) for name, values in doubles.items()},
        **{EXACT[name]: values for name, values in doubles.items()},
    }


def _labels(listing: labels.Listing, inherited: Collection[str]) -> dict[str, np.ndarray]:
    """The types, and the logs that are needed or that the frame would otherwise inherit from the first."""
    types, packing = listing.numbered_types(), listing.packing
    numbers = list(types.names)
    names = types.distinct_names() if types.are_named else [str(number) for number in numbers]
    has_own_numbers = types.are_named and listing.types is not None and bool(listing.types.names)
    logs = {
        STIFFNESS: (packing.stiffness, bool(stiffness_column(packing))),
        TYPE_NUMBERS: (np.array(numbers), has_own_numbers and numbers != list(range(len(numbers)))),
        LOGGED_LABELS["species"]: (listing.species, bool(listing.species_beside(types))),
        LOGGED_LABELS["id"]: (
            np.arange(packing.n_particles) + 1 if listing.ids is None else listing.ids,
            listing.ids is not None,
        ),
    }
    return {"particles/types": as_chunk(names), "particles/typeid": types.places().astype(np.uint32)} | {
        name: as_chunk(list(map(str, values))) if values.dtype.kind == "U" else values
        for name, (values, is_needed) in logs.items()
        if is_needed or name in inherited
    }


def _numbered(chunks: Chunks, names: list[str]) -> dict[int, str]:
    """The list of types. Names that are all numbers stand for those, and other types have their places."""
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", name) for name in names) and len(set(names)) == len(names):
        return dict.fromkeys(map(int, names), "")
    logged = chunks.stored(TYPE_NUMBERS)
    fits = (
        logged is not None
        and logged.dtype == np.int64
        and np.unique(logged).shape == logged.shape == (len(names),)
    )
    return dict(
        zip(logged.tolist() if logged is not None and fits else range(len(names)), names, strict=True)
    )


def _logged_labels(chunks: Chunks, n: int) -> dict[str, np.ndarray]:
    columns = {}
    for role, name in LOGGED_LABELS.items():
        values = chunks.of_particles(name)
        if values is not None and len(values) == n:
            columns[role] = values if values.ndim == 1 else np.array(as_strings(values), dtype=object)
    return {role: values for role, values in columns.items() if values.shape == (n,)}


def _snapshot(chunks: Chunks, options: Options) -> Snapshot:
    count = chunks.numbers("particles/N", (1,))
    n = 0 if count is None else int(count[0])
    limits.require_particle_count(n, "the frame")
    positions = chunks.numbers("particles/position", (n, 3))
    if positions is None:
        raise InputError("the frame has no particles/position")
    columns: dict[str, np.ndarray] = dict(zip(AXES, positions.T, strict=True))
    typeid = chunks.numbers("particles/typeid", (n,))
    names = chunks.strings("particles/types") or ["A"]
    if max(map(len, names)) > limits.MAX_NAME_LENGTH:
        raise InputError(f"a name in particles/types is longer than {limits.MAX_NAME_LENGTH} characters")
    if typeid is not None and not np.isin(typeid, range(len(names))).all():
        raise InputError(f"particles/typeid goes beyond the {len(names)} names in particles/types")
    types: Ints = np.zeros(n, np.int64) if typeid is None else typeid.astype(np.int64)
    type_names = _numbered(chunks, names)
    columns |= {"type": np.array(list(type_names))[types]} | _logged_labels(chunks, n)
    of_shapes = hoomd_physics.sphere_diameters(chunks, types, names, 3 if positions[:, 2].any() else 2)
    unused = hoomd_physics.review(chunks, n, are_spheres=of_shapes is not None)
    if options.diameters is None:
        columns["diameter"] = hoomd_physics.diameters(chunks, of_shapes, types, names)
    if (stiffness := chunks.numbers(STIFFNESS, (n,))) is not None:
        columns["stiffness"] = stiffness
    dimensions = chunks.numbers("configuration/dimensions", (1,))
    is_flat = dimensions is not None and dimensions[0] == 2
    stated = chunks.numbers("configuration/box", (6,))
    if stated is None:  # the library leaves out a chunk that has the schema's default value
        stated = np.array([1.0, 1, 1, 0, 0, 0])
    if not np.all(np.abs(stated) <= limits.MAX_LENGTH):
        raise InputError(f"configuration/box, {stated.tolist()}, must be finite")
    lengths = stated[:3] * [1, 1, not is_flat]
    box = geometry.tilted_box(lengths, stated[3:] * lengths[[1, 2, 2]])
    origin, dimension = -box.sum(axis=0) / 2, 2 if is_flat else None
    return Snapshot(columns, box, origin, dimension=dimension, type_names=type_names, unused=unused)
