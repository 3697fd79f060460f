"""The table of formats, and the functions that read and write through it."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

from jamtrain.errors import InputError, unknown_choice
from jamtrain.packing.formats import (
    delimited,
    foreign,
    hdf5,
    hoomd_gsd,
    lammps_data,
    lammps_dump,
    limits,
    netcdf,
    npy,
    npz,
    text,
    xyz,
)
from jamtrain.packing.formats.cautions import keeping_warnings
from jamtrain.packing.formats.options import Box, Columns, Diameters, Options
from jamtrain.packing.formats.snapshot import Snapshot, to_packing
from jamtrain.packing.particles import Packing

# A format's signature is looked for in this many lines at the top of a text file.
SIGNATURE_LINES = 60


class Format(NamedTuple):
    """How to read and write a format, and how to know its files.

    Attributes:
        suffixes: the endings of its files' names, the usual one first.
        signature: the bytes that a binary file starts with, or a pattern that the top of a text matches.
    """

    read: Callable[[Path, Options], Snapshot]
    write: Callable[[Packing, Path], None]
    suffixes: tuple[str, ...]
    signature: bytes | re.Pattern[str] | None = None


class Reader(NamedTuple):
    """A binary format that is read but not written."""

    read: Callable[[Path, Options], Snapshot]
    signature: bytes | tuple[bytes, ...]


FORMATS = {
    "csv": Format(delimited.read, delimited.write, (".csv",)),
    "npz": Format(npz.read, npz.write, (".npz",), npz.SIGNATURE),
    "lammps_data": Format(lammps_data.read, lammps_data.write, (".data", ".lmp"), lammps_data.SIGNATURE),
    "lammps_dump": Format(
        lammps_dump.read, lammps_dump.write, (".dump", ".lammpstrj"), lammps_dump.SIGNATURE
    ),
    "gsd": Format(hoomd_gsd.read, hoomd_gsd.write, (".gsd",), hoomd_gsd.SIGNATURE),
    "xyz": Format(xyz.read, xyz.write, (".xyz", ".extxyz"), xyz.SIGNATURE),
}
READ_ONLY = {
    "npy": Reader(npy.read, npy.SIGNATURE),
    "netcdf": Reader(netcdf.read, netcdf.SIGNATURE),
    "hdf5": Reader(hdf5.read, hdf5.SIGNATURE),
}


def read_packing(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    box: Box | None = None,
    frame: int | None = None,
    columns: Columns | None = None,
    diameters: Diameters | None = None,
    dimension: int | None = None,
    periodic: bool = False,
) -> Packing:
    """Read a packing as it is stored, without relaxing it. Each option is also a `system.` setting.

    Lengths keep the file's unit, and those given here must be in that unit too.

    Args:
        path: the file.
        format: `csv`, `npz`, `npy`, `lammps_data`, `lammps_dump`, `gsd`, `xyz`, `netcdf` or `hdf5`. By
            default the file's content says which, or else its name.
        box: one length, (d,) lengths, or (d, d) with one edge vector a row. It replaces the file's.
        frame: counted from 0, or from the end if negative. By default the last.
        columns: the role of every column in order, `["x", "y", "radius", "skip"]`, or of some by
            name, `{"r": "radius"}`.
        diameters: one length for all, one for each type in ascending order, or a mapping from the number or
            the name of each type. They replace the file's sizes.
        dimension: 2 ignores z. By default a packing is 2D if it has no z, or the same z throughout.
        periodic: read the packing as periodic even if the file declares or shows walls.

    Returns:
        The packing, with its particles in the order of their ids if those are numbers, and its positions
        measured from the corner of the box. Its `provenance` holds the file's labels and any warnings, which
        are also logged.

    Raises:
        InputError: naming the line or the cause, and the option that settles it if one does.
    """
    options, path = Options(box, frame, columns, diameters, dimension, periodic), _expanded(path)
    readers: dict[str, Format | Reader] = {**FORMATS, **READ_ONLY}
    if format is not None and format not in readers:
        raise unknown_choice("system.format", format, readers)
    try:
        if not path.is_file():
            problem = "is not a file" if path.exists() else "does not exist"
            raise InputError(f"system.path {problem} (looked for {path.absolute()})")
        limits.require_size(path.stat().st_size, "the file")
        name = format or _format_of_file(path)
        with keeping_warnings() as warnings:
            packing = to_packing(readers[name].read(path, options), options)
        provenance = packing.provenance and replace(packing.provenance, format=name, warnings=tuple(warnings))
        return replace(packing, provenance=provenance)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: system.path cannot be read ({error.strerror or error})") from None


def write_packing(packing: Packing, path: str | os.PathLike[str], format: str | None = None) -> None:
    """Write a packing to a file, in the packing's own units.

    A packing that was read from a file is written in that file's order, with its ids and types.

    Args:
        packing: the packing to write.
        path: the file. Its folder is made if need be, and an old file is replaced only once the new is whole.
        format: `csv`, `npz`, `lammps_data`, `lammps_dump`, `gsd` or `xyz`. By default the one that the path's
            ending stands for.

    Raises:
        InputError: if the format is unknown, or the file cannot be written.
    """
    path = _expanded(path)
    if format is not None and format not in FORMATS:
        raise unknown_choice("format", format, FORMATS)
    chosen = format or _format_of_name(path.name)
    if chosen is None:
        endings = ", ".join(each.suffixes[0] for each in FORMATS.values())
        raise InputError(f"{path} has no known ending; use one of {endings}, or name the format")
    with _replacing(path) as draft:
        FORMATS[chosen].write(packing, draft)


def write_trajectory(packings: Iterable[Packing], path: str | os.PathLike[str]) -> None:
    """Write packings as the frames of one GSD file, which OVITO can play.

    Args:
        packings: at least one. They are taken one at a time, so a generator needs little memory.
        path: the file, usually ending in `.gsd`. An old one is replaced only once the new is whole.

    Raises:
        InputError: if there is no packing, or the file cannot be written.
    """
    with _replacing(_expanded(path)) as draft:
        hoomd_gsd.write_frames(packings, draft)


def _expanded(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111 - pathlib's raises on a name such as ~draft.csv


def _format_of_name(name: str) -> str | None:
    return next((key for key, each in FORMATS.items() if name.casefold().endswith(each.suffixes)), None)


def _format_of_file(path: Path) -> str:
    """Content counts before the name, since LAMMPS's files go by any name."""
    with path.open("rb") as file:
        start = file.read(256)
    readers: dict[str, Format | Reader] = {**FORMATS, **READ_ONLY}
    inside = text.unpacked_start(path, 256)
    for name, reader in readers.items():
        if isinstance(reader.signature, bytes | tuple):
            if start.startswith(reader.signature):
                return name
            if inside.startswith(reader.signature):
                raise InputError(f"the file is in the format {name}, and compressed; unpack it")
    foreign.refuse_by_name(inside or start)
    top = "\n".join(line.text[:1000] for line in islice(text.read_lines(path), SIGNATURE_LINES))
    for name, each in FORMATS.items():
        if isinstance(each.signature, re.Pattern) and each.signature.search(top):
            return name
    return _format_of_name(re.sub(r"\.(gz|bz2|xz)$", "", path.name)) or "csv"


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    """A draft beside `path` that takes its place once it is whole, so that a failure loses nothing."""
    draft = path.with_name(f".{uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror or error})") from None
