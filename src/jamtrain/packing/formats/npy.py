"""NumPy's `.npy` files: one bare table, one array with named fields, or the arrays of a JAX MD state."""

import math
import tokenize
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from jamtrain.errors import InputError
from jamtrain.packing.formats import geometry, headings, limits, named_arrays, state_files
from jamtrain.packing.formats.columns import LABELS, find_roles
from jamtrain.packing.formats.headings import Row, Table
from jamtrain.packing.formats.named_arrays import Array
from jamtrain.packing.formats.options import Options
from jamtrain.packing.formats.snapshot import Snapshot

SIGNATURE = b"\x93NUMPY"

# What NumPy raises on a damaged array.
DAMAGE = (EOFError, ValueError, RuntimeError, SyntaxError, TypeError, tokenize.TokenError)

# Arrays that are saved one after another are counted up to here.
MAX_ARRAYS = 100

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


def read(path: Path, options: Options) -> Snapshot:
    @contextmanager
    def opened_at(offset: int) -> Iterator[IO[bytes]]:
        with path.open("rb") as file:
            file.seek(offset)
            yield file

    arrays: list[Array] = []
    offset, size = 0, path.stat().st_size
    try:
        while not arrays or (offset < size and len(arrays) < MAX_ARRAYS and not arrays[-1].dtype.hasobject):
            array, n_bytes = array_in(partial(opened_at, offset), "the array", size - offset)
            arrays.append(array)
            offset += n_bytes
        if len(arrays) == 1:
            return snapshot_of_table(arrays[0], options)
        if state := state_files.jax_md_state(arrays, options):
            return state
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(
            f"the file is truncated, damaged or not a NumPy array ({str(error)[:60]!r})"
        ) from None
    raise InputError(
        f"the file holds {len(arrays)} NumPy arrays without names; save them with names, as in "
        "numpy.savez(path, positions=..., diameters=..., box=...)"
    )


def array_in(opener: Opener, name: str, available: int) -> tuple[Array, int]:
    """The array at the start of a stream of `available` bytes, and how many of them it takes."""
    with opener() as stream:
        start = stream.tell()
        version = npy.read_magic(stream)
        # Later versions can declare a header of 4 GiB, which NumPy reads before it objects.
        if version != (1, 0) and int.from_bytes(stream.peek(4)[:4], "little") > limits.MAX_LINE_LENGTH:  # type: ignore[attr-defined]
            raise InputError(f"{name[:30]} has a header too long for an array of numbers")
        shape, _, dtype = (npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0)(
            stream
        )
        n_bytes = stream.tell() - start + max(0, math.prod(shape)) * dtype.itemsize

    def fetch(entry: int | None) -> np.ndarray:
        limits.require_array_size(math.prod(shape) * max(dtype.itemsize, 8), name)
        if n_bytes > available:
            raise InputError(f"{name} is truncated: it is too short for its shape {shape}")
        with opener() as stream:
            values = npy.read_array(stream, allow_pickle=False)
        return values if entry is None else values[entry]

    return Array(name, shape, dtype, fetch), n_bytes


def snapshot_of_table(array: Array, options: Options) -> Snapshot:
    """A lone array: (N, columns), (columns, N) or (frames, N, columns), unless its fields have names."""
    if array.dtype.names:
        records = array.load("V")
        fields = [named_arrays.loaded(name[:60], records[name]) for name in array.dtype.names]
        return named_arrays.snapshot_of(fields, options, "the NumPy array")
    if array.dtype.hasobject:
        array.load()
    if len(array.shape) not in (2, 3):
        raise InputError(
            f"{array.name} has shape {array.shape}; it must be (N, columns) or (frames, N, columns)"
        )
    names = options.columns
    if not isinstance(names, Sequence):
        if array.shape[-1] != 2:
            example = {3: "x,y,diameter", 4: "x,y,z,diameter"}.get(array.shape[-1], "id,x,y,radius,skip,...")
            raise InputError(
                f"a bare NumPy array of shape {array.shape} does not name its columns; name them in order, "
                f"as in system.columns=[{example}], and say radius where they hold radii"
            )
        names = ["x", "y"]
    is_turned = array.shape[-1] != len(names) == array.shape[-2]
    n, width = array.shape[-2:][:: -1 if is_turned else 1]
    limits.require_particle_count(n, array.name)
    roles = find_roles(names if width == len(names) else [""] * min(width, 10**4), options, array.name)
    frame = options.frame_among(array.shape[0] if len(array.shape) == 3 else 1)
    rows = array.load(entry=frame if len(array.shape) == 3 else None)
    rows = rows.T if is_turned else rows
    if "frame" in roles:
        raise InputError(
            "system.columns cannot name a frame in a NumPy array; save it as (frames, N, columns)"
        )
    table = Table(
        [Row(f"row {k}", row) for k, row in enumerate(rows[: headings.COMPARED_ROWS].tolist())],
        Row(f"row {n - 1}", rows[-1].tolist()),
        n,
        width,
    )
    rows = rows[headings.count_heading_rows(table, roles, geometry.numbers_of(options.box)) :]
    return Snapshot(
        {role: rows[:, k] if role in LABELS else rows[:, k].astype(np.float64) for role, k in roles.items()},
        is_counted=False,
        has_header=False,
    )
