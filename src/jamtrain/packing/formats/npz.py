"""NumPy archives. Every array's shape and type are checked from its header before it is unpacked."""

import logging
import math
import tokenize
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib import format as npy

from jamtrain.arrays import Floats
from jamtrain.errors import InputError
from jamtrain.packing.formats import columns as vocabulary
from jamtrain.packing.formats import limits
from jamtrain.packing.formats.columns import AXES, LABELS, SCALED_AXES, listed, plain
from jamtrain.packing.formats.options import Options
from jamtrain.packing.formats.snapshot import Snapshot
from jamtrain.packing.particles import Packing

log = logging.getLogger(__name__)

SIGNATURE = b"PK\x03\x04"
FORMAT_VERSION = 1

# Names of an array that holds every coordinate, and the role of its first column. JAX MD's is R.
VECTORS = {
    **dict.fromkeys(("positions", "position", "pos", "coordinates", "coords", "xy", "xyz", "r"), "x"),
    **dict.fromkeys(("scaledpositions", "fractionalpositions"), "xs"),
}
BOXES = ("box", "boxsize", "cell", "lattice", "l")

# What zipfile and NumPy raise between them on a damaged archive.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    ValueError,
    RuntimeError,
    SyntaxError,
    tokenize.TokenError,
)


class Member(NamedTuple):
    """An array of an archive, not yet unpacked."""

    archive: zipfile.ZipFile
    entry: zipfile.ZipInfo
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype

    def load(self, kinds: str = "fiu") -> np.ndarray:
        if self.dtype.hasobject:
            raise InputError(f"{self.name} holds pickled objects, which are never loaded; save it as numbers")
        if self.dtype.kind not in kinds:
            raise InputError(f"{self.name} has the type {self.dtype}; it must hold real numbers")
        size = math.prod(self.shape)
        limits.require_array_size(size * max(self.dtype.itemsize, 8), self.name)
        if size * self.dtype.itemsize > self.entry.file_size:
            raise InputError(f"{self.name} is truncated: it is too short for its shape {self.shape}")
        with self.archive.open(self.entry) as stream:
            values = npy.read_array(stream, allow_pickle=False)
        return values.astype(np.float64) if self.dtype.kind == "f" else values


def read(path: Path, options: Options) -> Snapshot:
    try:
        with zipfile.ZipFile(path) as archive:
            entries = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
            if not entries:
                raise InputError("the archive holds no NumPy arrays; unpack it, or save a spreadsheet as CSV")
            return _snapshot([_member(archive, entry) for entry in entries], options)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"the file is truncated, damaged or not a NumPy archive ({str(error)[:60]!r})"
        ) from None


def write(packing: Packing, path: Path) -> None:
    with path.open("wb") as file:
        np.savez(
            file,
            format_version=FORMAT_VERSION,
            positions=packing.positions,
            diameters=packing.diameters,
            box=packing.box,
            species=packing.species,
            stiffness=packing.stiffness,
        )


def _member(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Member:
    # zipfile bounds what one read unpacks only for the two methods that NumPy uses.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("the archive is not compressed as NumPy does it; save it with numpy.savez")
    with archive.open(entry) as stream:
        version = npy.read_magic(stream)
        # Later versions can declare a header of 4 GiB, which NumPy reads before it objects.
        if version != (1, 0) and int.from_bytes(stream.peek(4)[:4], "little") > limits.MAX_LINE_LENGTH:  # type: ignore[attr-defined]
            raise InputError(f"{entry.filename[:30]!r} has a header too long for an array of numbers")
        shape, _, dtype = (npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0)(
            stream
        )
    return Member(archive, entry, entry.filename.removesuffix(".npy")[:60], shape, dtype)


def _snapshot(members: Sequence[Member], options: Options) -> Snapshot:
    named = {plain(member.name): member for member in members}
    if "formatversion" in named:
        version = named["formatversion"]
        if version.shape != () or version.load() > FORMAT_VERSION:
            raise InputError(
                f"its format_version is later than {FORMAT_VERSION}; upgrade jamtrain to read it"
            )
    roles = _roles(members, options)
    axes = AXES if "x" in roles else SCALED_AXES
    first, is_vector = roles[axes[0]], axes[1] not in roles
    layout = first.shape[:-1] if is_vector else first.shape  # (N,) or (frames, N)
    if len(layout) not in (1, 2) or (is_vector and first.shape[-1] not in (2, 3)):
        raise InputError(f"{first.name} has shape {first.shape}; positions must be (N, d) or (frames, N, d)")
    limits.require_particle_count(layout[-1], first.name)
    frame = options.frame_among(layout[0] if len(layout) == 2 else 1)
    columns: dict[str, np.ndarray] = {}
    if is_vector:
        positions = roles.pop(axes[0]).load().reshape(-1, *first.shape[-2:])[frame]
        columns |= zip(axes, positions.T.astype(np.float64), strict=False)
    columns |= {role: _column(member, role, layout, frame) for role, member in roles.items()}
    box = None if options.box is not None else _box(named, layout, frame)
    return Snapshot(columns, box, walls=_walls(named))


def _roles(members: Sequence[Member], options: Options) -> dict[str, Member]:
    names = [member.name for member in members]
    if isinstance(options.columns, Sequence):
        raise InputError(
            "an archive's arrays have no order; rename them, as in system.columns='{sigma:diameter}'"
        )
    vocabulary.require_usable(options.columns or {}, names, "the archive")
    roles: dict[str, Member] = {}
    for member in sorted(members, key=lambda each: not vocabulary.is_renamed(each.name, options.columns)):
        role = vocabulary.role_of(member.name, options.columns)
        renamed = vocabulary.is_renamed(member.name, options.columns)
        if not renamed and (len(member.shape) > 1 or plain(member.name) != "r"):
            role = VECTORS.get(plain(member.name), role)
        if role is None or role == "frame":
            continue
        other = roles.setdefault(role, member)
        if other is not member and renamed == vocabulary.is_renamed(other.name, options.columns):
            raise InputError(
                f"{other.name} and {member.name} both hold {role}; leave one out with "
                f"system.columns='{{{member.name}:skip}}'"
            )
    if not {"x", "xs"} & roles.keys():
        raise InputError(
            f"the archive has no positions among {listed(names)}; say which array holds them, as in "
            "system.columns='{centres:x}', or xs for fractions of the box"
        )
    if not {"diameter", "radius"} & roles.keys() and options.diameters is None:
        unused = [member.name for member in members if member not in roles.values()]
        vocabulary.refuse_ambiguous_size(unused, "the archive")
    return roles


def _column(member: Member, role: str, layout: tuple[int, ...], frame: int) -> np.ndarray:
    """One value for all, one for each particle, or one for each particle in each frame."""
    n = layout[-1]
    if member.shape not in ((), (1,), (n,), (n, 1), layout):
        hint = f"; for one a type use system.columns='{{{member.name}:skip}}' and system.diameters"
        raise InputError(
            f"{member.name} has shape {member.shape}, but there are {n} particles"
            + hint * (role in ("diameter", "radius"))
        )
    values = member.load("fiubU" if role in LABELS else "fiu")
    values = values[frame] if len(layout) == 2 and member.shape == layout else values.ravel()
    return np.broadcast_to(values if role in LABELS else values.astype(np.float64), n)


def _box(named: Mapping[str, Member], layout: tuple[int, ...], frame: int) -> Floats | None:
    member = next((named[name] for name in BOXES if name in named), None)
    if member is None:
        return None
    # A square array is a matrix, even where there are as many frames as it has rows.
    per_frame = len(layout) == 2 and member.shape[:1] == layout[:1] and member.shape not in ((2, 2), (3, 3))
    per_frame = per_frame and member.shape not in ((2,), (3,))
    if math.prod(member.shape[per_frame:]) > 9:
        raise InputError(f"{member.name} has shape {member.shape}, which is not a box; give system.box")
    box = np.asarray(member.load()[frame] if per_frame else member.load(), dtype=np.float64)
    by_rows = "formatversion" in named or plain(member.name) in ("cell", "lattice")
    if box.shape in ((2, 2), (3, 3)) and not by_rows and np.isfinite(box).all() and np.any(box != box.T):
        if np.triu(box, 1).any():
            raise InputError(
                f"the edges of {member.name} could be its rows or, as in JAX MD, its columns; give them as "
                f"rows, which for JAX MD is system.box={str(box.T.tolist()).replace(' ', '')}"
            )
        log.warning(
            "The rows of %s are read as the edges of the box; system.box overrides that.", member.name
        )
    return box


def _walls(named: Mapping[str, Member]) -> dict[int, str]:
    member = named.get("pbc") or named.get("periodic")
    if member is None or member.shape not in ((), (2,), (3,)):
        return {}
    return {axis: member.name for axis, flag in enumerate(member.load("biu").ravel()) if not flag}
