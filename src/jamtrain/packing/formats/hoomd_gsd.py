"""GSD files in HOOMD-blue's schema, through the gsd library.

The schema that every reader knows is single precision, which would undo a training to 1e-8. So each frame
also logs its doubles, and they are read in place of the singles for as long as the two agree.
"""

import io
import json
import logging
import struct
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.errors import InputError
from jamtrain.packing.formats import geometry, limits
from jamtrain.packing.formats.columns import AXES, stiffness_column
from jamtrain.packing.formats.options import Options
from jamtrain.packing.formats.snapshot import Snapshot
from jamtrain.packing.particles import Packing

log = logging.getLogger(__name__)

SIGNATURE = struct.pack("<Q", 0x65DF65DF65DF65DF)

# Where the doubles are logged. A change of their meaning takes a new version in the name.
EXACT = {
    "configuration/box": "log/jamtrain/v1/box",
    "particles/position": "log/jamtrain/v1/position",
    "particles/diameter": "log/jamtrain/v1/diameter",
}
STIFFNESS = "log/particles/stiffness"

# Gives a chunk of the chosen frame, or None where the file has none.
Chunks = Callable[[str], np.ndarray | None]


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
            snapshot = _snapshot(_chunks(file, options.frame_among(file.nframes)), options)
        except InputError:
            raise
        except (OSError, RuntimeError, ValueError, OverflowError, IndexError):
            raise InputError("the file is truncated, damaged or not a GSD file") from None
    if file.application == "ovito" and snapshot.box is not None and geometry.tilts_of(snapshot.box).any():
        log.warning(
            "OVITO 3.17 writes a tilted box to GSD with too great an Ly and Lz; check the box, or export "
            "another format."
        )
    return snapshot


def write(packing: Packing, path: Path) -> None:
    write_frames([packing], path)


def write_frames(packings: Iterable[Packing], path: Path) -> None:
    from gsd import fl

    with fl.open(str(path), "w", application="jamtrain", schema="hoomd", schema_version=[1, 4]) as file:
        step, has_stiffness = -1, False
        for step, packing in enumerate(packings):
            chunks = _frame(geometry.upright(packing), step)
            # A frame without a chunk inherits the first frame's.
            has_stiffness = has_stiffness or bool(stiffness_column(packing))
            for name, values in (chunks | ({STIFFNESS: packing.stiffness} if has_stiffness else {})).items():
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
    names = np.array([str(index) for index in range(packing.n_species)], dtype="S12")
    return {
        "configuration/step": np.array([step], np.uint64),
        "configuration/dimensions": np.array([d], np.uint8),
        "particles/N": np.array([packing.n_particles], np.uint32),
        "particles/types": names.view(np.int8).reshape(len(names), -1),
        "particles/typeid": packing.species.astype(np.uint32),
        "particles/image": images.astype(np.int32),
        **{name: values.astype(np.float32) for name, values in doubles.items()},
        **{EXACT[name]: values for name, values in doubles.items()},
    }


def _chunks(file: Any, frame: int) -> Chunks:
    def stored(name: str) -> np.ndarray | None:
        source = next((each for each in (frame, 0) if file.chunk_exists(each, name)), None)
        return None if source is None else np.asarray(file.read_chunk(source, name))

    def best(name: str) -> np.ndarray | None:
        values, exact = stored(name), stored(EXACT[name]) if name in EXACT else None
        if values is None or exact is None or exact.dtype != np.float64:
            return values
        with np.errstate(over="ignore", invalid="ignore"):
            return exact if np.array_equal(exact.astype(np.float32), values) else values

    return best


def _numbers(chunks: Chunks, name: str, shape: tuple[int, ...]) -> Floats | None:
    values = chunks(name)
    if values is None:
        return None
    if values.shape != shape or values.dtype.kind not in "fiu":
        raise InputError(f"{name} has shape {values.shape} where {shape} is expected; the file is damaged")
    with np.errstate(invalid="ignore"):  # a signalling NaN, which the checks will name
        return values.astype(np.float64)


def _snapshot(chunks: Chunks, options: Options) -> Snapshot:
    count = _numbers(chunks, "particles/N", (1,))
    n = 0 if count is None else int(count[0])
    limits.require_particle_count(n, "the frame")
    positions = _numbers(chunks, "particles/position", (n, 3))
    if positions is None:
        raise InputError("the frame has no particles/position")
    columns: dict[str, np.ndarray] = dict(zip(AXES, positions.T, strict=True))
    typeid = _numbers(chunks, "particles/typeid", (n,))
    names = _strings(chunks("particles/types")) or ["A"]
    if typeid is not None and not np.isin(typeid, range(len(names))).all():
        raise InputError(f"particles/typeid goes beyond the {len(names)} names in particles/types")
    types = np.zeros(n, np.int64) if typeid is None else typeid.astype(np.int64)
    columns["type"] = np.array(names, dtype=object)[types]
    if np.ptp(types):  # species follow the file's order of types, not the alphabet
        columns["species"] = types
    if options.diameters is None:
        columns["diameter"] = _diameters(chunks, types, names)
    if (stiffness := _numbers(chunks, STIFFNESS, (n,))) is not None:
        columns["stiffness"] = stiffness
    dimensions = _numbers(chunks, "configuration/dimensions", (1,))
    is_flat = dimensions is not None and dimensions[0] == 2
    stated = _numbers(chunks, "configuration/box", (6,))
    if stated is None:  # the library leaves out a chunk that has the schema's default value
        stated = np.array([1.0, 1, 1, 0, 0, 0])
    if not np.all(np.abs(stated) <= limits.MAX_LENGTH):
        raise InputError(f"configuration/box, {stated.tolist()}, must be finite")
    lengths = stated[:3] * [1, 1, not is_flat]
    box = geometry.tilted_box(lengths, stated[3:] * lengths[[1, 2, 2]])
    return Snapshot(columns, box, origin=-box.sum(axis=0) / 2, dimension=2 if is_flat else None)


def _strings(chunk: np.ndarray | None) -> list[str]:
    if chunk is None or chunk.ndim != 2:
        return []
    return [
        row.tobytes().partition(b"\0")[0].decode(errors="replace") for row in chunk[: limits.MAX_PARTICLES]
    ]


def _diameters(chunks: Chunks, types: np.ndarray, names: list[str]) -> Floats:
    """HOOMD keeps sizes in its pair potentials, so its files often have none."""
    if (diameters := _numbers(chunks, "particles/diameter", types.shape)) is not None:
        return diameters
    try:
        shapes = [json.loads(shape) for shape in _strings(chunks("particles/type_shapes"))]
        return np.array([float(shape["diameter"]) for shape in shapes])[types]
    except (ValueError, KeyError, TypeError, IndexError):
        pass
    if np.ptp(types):
        example = ",".join(f"{name[:30]}:1" for name in names[:4])
        raise InputError(
            f"the file stores no diameters; give each type's, as in system.diameters='{{{example}}}'"
        )
    log.warning("The file stores no diameters, so each is GSD's default of 1; system.diameters sets another.")
    return np.ones(len(types))
