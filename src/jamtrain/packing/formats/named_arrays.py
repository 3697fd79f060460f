"""A packing as arrays with names, which is how NumPy archives, HDF5 and NetCDF all hold one.

Every array's shape and type are checked before it is loaded.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.errors import InputError
from jamtrain.packing.formats import columns as vocabulary
from jamtrain.packing.formats import geometry, labels, limits, physics
from jamtrain.packing.formats.cautions import warn
from jamtrain.packing.formats.columns import AXES, LABELS, SCALED_AXES, listed, plain
from jamtrain.packing.formats.options import Options
from jamtrain.packing.formats.snapshot import Snapshot

# Names of an array that holds every coordinate, and the role of its first column. JAX MD's is R.
VECTORS = {
    **dict.fromkeys(("positions", "position", "pos", "coordinates", "coords", "xy", "xyz", "r"), "x"),
    **dict.fromkeys(("realposition", "unwrappedcoordinates"), "x"),
    **dict.fromkeys(
        ("scaledpositions", "scaledcoordinates", "fractionalpositions", "fractionalposition"), "xs"
    ),
}
BOXES = ("box", "boxsize", "cell", "lattice", "l")


class Array(NamedTuple):
    """An array that is not yet loaded. `fetch(k)` gives its k-th entry, and `fetch(None)` all of it."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    fetch: Callable[[int | None], np.ndarray]

    def load(self, kinds: str = "fiu", entry: int | None = None) -> np.ndarray:
        if self.dtype.hasobject:
            raise InputError(f"{self.name} holds pickled objects, which are never loaded; save it as numbers")
        if self.dtype.kind not in kinds:
            raise InputError(f"{self.name} has the type {self.dtype}; it must hold real numbers")
        size = math.prod(self.shape[entry is not None :])
        limits.require_array_size(size * max(self.dtype.itemsize, 8), self.name)
        values = np.asarray(self.fetch(entry))
        with np.errstate(invalid="ignore", over="ignore"):  # what is not finite, the checks will name
            values = values.astype(np.float64) if values.dtype.kind == "f" else values
        return labels.tidy(values) if values.dtype.kind == "S" else values


def loaded(name: str, values: np.ndarray) -> Array:
    """Values that are at hand, such as an attribute's."""
    return Array(name, values.shape, values.dtype, lambda entry: values if entry is None else values[entry])


class Frame(NamedTuple):
    """The chosen frame of a file whose coordinates have the `layout` (N,) or (frames, N)."""

    layout: tuple[int, ...]
    number: int

    def entry_of(self, array: Array, n_axes: int) -> int | None:
        """The entry to load of an array that has `n_axes` in each frame, if it has one for each."""
        is_series = len(self.layout) == 2 and len(array.shape) > n_axes and array.shape[0] == self.layout[0]
        return self.number if is_series else None


def snapshot_of(arrays: Sequence[Array], options: Options, what: str) -> Snapshot:
    """The packing that arrays hold. `what` is the file as a message names it, such as `the archive`."""
    if isinstance(options.columns, Sequence):
        arrays, options = _with_table_split(arrays, options.columns, what), replace(options, columns=None)
    named = {plain(array.name): array for array in arrays}
    table = _type_table(named)
    roles = _roles(
        [each for each in arrays if not (table and plain(each.name) == "typenames")], options, what
    )
    axes = AXES if "x" in roles else SCALED_AXES
    first, is_vector = roles[axes[0]], axes[1] not in roles
    layout = first.shape[:-1] if is_vector else first.shape
    if len(layout) not in (1, 2) or (is_vector and first.shape[-1] not in (2, 3)):
        raise InputError(f"{first.name} has shape {first.shape}; positions must be (N, d) or (frames, N, d)")
    limits.require_particle_count(layout[-1], first.name)
    frame = Frame(layout, options.frame_among(layout[0] if len(layout) == 2 else 1))
    if "type_name" in roles and roles["type_name"].shape not in (layout, layout[-1:]):
        names = roles.pop("type_name")  # a list of the types, which the particles count through from 0
        if "type" in roles and len(names.shape) == 1 and names.dtype.kind in "US":
            numbers = _column(roles["type"], "type", frame)
            fits = numbers.dtype.kind in "iu" and 0 <= numbers.min() <= numbers.max() < names.shape[0]
            table = dict(enumerate(names.load("US").tolist())) if fits else {}
    spare = [array for array in arrays if not any(array is each for each in roles.values())]
    columns: dict[str, np.ndarray] = {}
    if is_vector:
        positions = first.load(entry=frame.entry_of(first, 2))
        columns |= zip(axes, positions.T.astype(np.float64), strict=False)
        # A z beside two columns is the third coordinate. A Z is an atomic number or a number of contacts.
        height = roles.get(axes[2]) if positions.shape[1] == 2 else None
        roles = {role: array for role, array in roles.items() if role not in (*AXES, *SCALED_AXES)}
        roles |= {axes[2]: height} if height and height.name != "Z" else {}
    elif "z" in roles and roles["z"].name == "Z" and first.name == "x":
        spare.append(roles["z"])
    columns |= {role: _column(array, role, frame) for role, array in roles.items()}
    unused = unused_values(spare, frame, options)
    box: Floats | None
    origin: Floats | None
    if "celllengths" in named:
        box, origin, walls = _amber_cell(named, frame)
    else:
        box, origin, walls = None if options.box is not None else _box(named, frame), None, _walls(named)
    return Snapshot(columns, box, origin, walls, type_names=table, unused=unused)


def unused_values(arrays: Sequence[Array], frame: Frame, options: Options) -> dict[str, np.ndarray]:
    """The chosen frame of each array whose name says that it may change the physics, or hold labels."""
    unused = {}
    for array in arrays:
        name, n = array.name, frame.layout[-1]
        if not vocabulary.is_looked_over(name) or vocabulary.is_renamed(name, options.columns):
            continue
        if not physics.concern_of(name) and (array.shape != (n,) or array.dtype.kind not in "fiuUS"):
            continue
        if array.dtype.kind not in "fiubUS":
            warn(f"The file's {name!r} may change the physics, and is left out.")
        elif plain(name) != "shape" or array.shape == (n,) or len(array.shape) != 1:  # not an array's shape
            is_series = array.shape[1:2] == (n,) or array.shape[:1] != (n,)
            unused[name] = array.load("fiubUS", frame.entry_of(array, 0) if is_series else None)
    return unused


def _with_table_split(arrays: Sequence[Array], columns: Sequence[str], what: str) -> list[Array]:
    """The one array that has as many columns as are listed becomes an array for each."""
    vocabulary.require_usable(columns, (), what)
    tables = [
        each
        for each in arrays
        if len(each.shape) in (2, 3) and each.shape[-1] == len(columns) and plain(each.name) not in BOXES
    ]
    if len(tables) != 1:
        raise InputError(
            f"system.columns lists {len(columns)} columns, and {len(tables)} arrays of {what} have as many. "
            "Arrays have no order; rename them, as in system.columns='{sigma:diameter}'"
        )
    (table,) = tables

    def column(index: int, entry: int | None) -> np.ndarray:
        return table.load(entry=entry)[..., index]

    return [each for each in arrays if each is not table] + [
        Array(name, table.shape[:-1], table.dtype, partial(column, index))
        for index, name in enumerate(columns)
        if name != vocabulary.SKIP
    ]


def _roles(arrays: Sequence[Array], options: Options, what: str) -> dict[str, Array]:
    names = [array.name for array in arrays]
    vocabulary.require_usable(options.columns or {}, names, what)
    roles: dict[str, Array] = {}
    for array in sorted(arrays, key=lambda each: not vocabulary.is_renamed(each.name, options.columns)):
        role = vocabulary.role_of(array.name, options.columns)
        renamed = vocabulary.is_renamed(array.name, options.columns)
        if not renamed and (len(array.shape) > 1 or plain(array.name) != "r"):
            role = VECTORS.get(plain(array.name), role)
        is_wrapped_too = plain(array.name) == "unwrappedcoordinates" and "coordinates" in names
        is_of_the_file = role == "frame" or (role == "id" and not array.shape)
        if role is None or is_of_the_file or is_wrapped_too or (array.name == "Z" and "z" in names):
            continue
        other = roles.setdefault(role, array)
        if other is not array and renamed == vocabulary.is_renamed(other.name, options.columns):
            raise InputError(
                f"{other.name} and {array.name} both hold {role}; leave one out with "
                f"system.columns='{{{array.name}:skip}}'"
            )
    if not {"x", "xs"} & roles.keys():
        raise InputError(
            f"{what} has no positions among {listed(names)}; say which array holds them, as in "
            "system.columns='{centres:x}', or xs for fractions of the box"
        )
    if not {"diameter", "radius"} & roles.keys() and options.diameters is None:
        used = {array.name for array in roles.values()}
        vocabulary.refuse_ambiguous_size([name for name in names if name not in used], what)
    return roles


def _type_table(named: Mapping[str, Array]) -> dict[int, str]:
    if not {"typenumbers", "typenames"} <= named.keys():
        return {}
    numbers, names = named["typenumbers"], named["typenames"]
    if len(numbers.shape) != 1 or names.shape != numbers.shape:
        raise InputError(f"{numbers.name} and {names.name} must each have one entry for every type")
    return dict(zip(numbers.load("iu").tolist(), names.load("US").tolist(), strict=True))


def _column(array: Array, role: str, frame: Frame) -> np.ndarray:
    """One value for all, one for each particle, or one for each particle in each frame."""
    n = frame.layout[-1]
    if array.shape not in ((), (1,), (n,), (n, 1), frame.layout, (*frame.layout, 1)):
        hint = f"; for one a type use system.columns='{{{array.name}:skip}}' and system.diameters"
        raise InputError(
            f"{array.name} has shape {array.shape}, but there are {n} particles"
            + hint * (role in ("diameter", "radius"))
        )
    entry = frame.entry_of(array, 1) if array.shape[1:2] == (n,) else None
    values = array.load("fiubUS" if role in LABELS else "fiu", entry).ravel()
    return np.broadcast_to(values if role in LABELS else values.astype(np.float64), n)


def _box(named: Mapping[str, Array], frame: Frame) -> Floats | None:
    sides = [named[name] for name in ("lx", "ly", "lz") if name in named]
    if {"lx", "ly"} <= named.keys() and not named.keys() & BOXES:
        entries = [(side, frame.entry_of(side, 0)) for side in sides]
        if all(math.prod(side.shape[entry is not None :]) == 1 for side, entry in entries):
            return np.array([side.load(entry=entry).item() for side, entry in entries], np.float64)
    array = next((named[name] for name in BOXES if name in named), None)
    if array is None:
        return None
    # A square array is a matrix, even where there are as many frames as it has rows.
    entry = None if array.shape in ((2,), (3,), (2, 2), (3, 3)) else frame.entry_of(array, 0)
    if math.prod(array.shape[entry is not None :]) > 9:
        raise InputError(f"{array.name} has shape {array.shape}, which is not a box; give system.box")
    box = array.load(entry=entry).astype(np.float64)
    by_rows = "formatversion" in named or plain(array.name) in ("cell", "lattice")
    if box.shape in ((2, 2), (3, 3)) and not by_rows and np.isfinite(box).all() and np.any(box != box.T):
        if np.triu(box, 1).any():
            raise InputError(
                f"the edges of {array.name} could be its rows or, as in JAX MD, its columns; give them as "
                f"rows, which for JAX MD is system.box={str(box.T.tolist()).replace(' ', '')}"
            )
        warn(f"The rows of {array.name} are read as the edges of the box; system.box overrides that.")
    return box


def _amber_cell(named: Mapping[str, Array], frame: Frame) -> tuple[Floats, Floats, dict[int, str]]:
    """The box, its corner and its walls in AMBER's convention, where an edge of no length is not periodic."""

    def three(name: str, default: float) -> Floats:
        if (array := named.get(name)) is None:
            return np.full(3, default)
        entry = frame.entry_of(array, 1)
        if array.shape[entry is not None :] != (3,):
            raise InputError(f"{array.name} has shape {array.shape}; it must have three numbers a frame")
        return array.load(entry=entry).astype(np.float64)

    lengths = three("celllengths", 0.0)
    walls = dict.fromkeys(np.flatnonzero(lengths == 0).tolist(), f"{named['celllengths'].name} (0)")
    angles = np.where((lengths == 0)[[1, 0, 0]] | (lengths == 0)[[2, 2, 1]], 90, three("cellangles", 90.0))
    return geometry.box_from_angles(lengths, angles), three("cellorigin", 0.0), walls


def _walls(named: Mapping[str, Array]) -> dict[int, str]:
    array = named.get("pbc") or named.get("periodic")
    if array is None or array.shape not in ((), (2,), (3,)):
        return {}
    return {axis: array.name for axis, flag in enumerate(array.load("biu").ravel()) if not flag}
