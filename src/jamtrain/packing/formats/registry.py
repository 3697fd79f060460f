"""The table of formats, and the functions that read and write through it."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

from jamtrain.errors import InputError, unknown_choice
from jamtrain.packing.formats import delimited, limits
from jamtrain.packing.formats.options import Box, Columns, Diameters, Options
from jamtrain.packing.formats.snapshot import Snapshot, to_packing
from jamtrain.packing.particles import Packing


class Format(NamedTuple):
    """A format. `signature` matches the start of its files, and `suffixes[0]` is the usual ending."""

    read: Callable[[Path, Options], Snapshot]
    write: Callable[[Packing, Path], None]
    suffixes: tuple[str, ...]
    signature: str | None = None


FORMATS = {
    "csv": Format(delimited.read, delimited.write, (".csv", ".tsv", ".txt", ".dat")),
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

    Args:
        format: a name in `FORMATS`. By default the file's content says which, or else its name.
        box: one length, a length for each axis, or one edge vector a row. It replaces the file's.
        frame: counted from 0, or from the end if negative. By default the last.
        columns: the role of every column in order, `["x", "y", "radius", "skip"]`, or of some by
            name, `{"r": "radius"}`.
        diameters: one for all, one for each type in ascending order, or a mapping from the type.
        dimension: 2 ignores z. By default a packing is 2D if it has no z, or the same z throughout.
        periodic: read the packing as periodic even if the file declares or shows walls.

    Raises:
        InputError: naming the line or the cause, and the option that settles it if one does.
    """
    options, path = Options(box, frame, columns, diameters, dimension, periodic), Path(path).expanduser()
    chosen = None if format is None else _format_named(format, "system.format")
    try:
        if not path.is_file():
            problem = "is not a file" if path.exists() else "does not exist"
            raise InputError(f"system.path {problem} (looked for {path.absolute()})")
        limits.require_size(path.stat().st_size, "the file")
        chosen = chosen or _format_of_content(path) or _format_of_name(path) or FORMATS["csv"]
        return to_packing(chosen.read(path, options), options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: system.path cannot be read ({error.strerror or error})") from None


def write_packing(packing: Packing, path: str | os.PathLike[str], format: str | None = None) -> None:
    """Write a packing in the format named, or else the one that the path's ending stands for."""
    path = Path(path).expanduser()
    chosen = _format_of_name(path) if format is None else _format_named(format, "format")
    if chosen is None:
        endings = ", ".join(each.suffixes[0] for each in FORMATS.values())
        raise InputError(f"{path} has no known ending; use one of {endings}, or name the format")
    with _replacing(path) as draft:
        chosen.write(packing, draft)


def write_trajectory(packings: Iterable[Packing], path: str | os.PathLike[str]) -> None:
    """Write packings as the frames of one GSD file, one at a time."""
    from jamtrain.packing.formats import hoomd_gsd

    with _replacing(Path(path).expanduser()) as draft:
        hoomd_gsd.write_frames(packings, draft)


def _format_named(name: str, setting: str) -> Format:
    if name not in FORMATS:
        raise unknown_choice(setting, name, FORMATS)
    return FORMATS[name]


def _format_of_name(path: Path) -> Format | None:
    """By the ending, or by the start, since LAMMPS's own examples are called data.NAME and dump.NAME."""
    name = path.name.casefold().removesuffix(".gz")
    for part in (Path(name).suffix, "." + name.partition(".")[0]):
        for each in FORMATS.values():
            if part in each.suffixes:
                return each
    return None


def _format_of_content(path: Path) -> Format | None:
    return None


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
