"""Extended XYZ, as OVITO and ASE write it, and plain XYZ."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.errors import InputError
from jamtrain.packing.formats import geometry, limits, text
from jamtrain.packing.formats.columns import AXES, find_roles, stiffness_column
from jamtrain.packing.formats.frames import Head, find_frame
from jamtrain.packing.formats.options import Options
from jamtrain.packing.formats.snapshot import Snapshot
from jamtrain.packing.formats.text import Line
from jamtrain.packing.particles import Packing

SIGNATURE = re.compile(r"\A\s*\d+[ \t]*\n.*\b(Lattice|Properties)\s*=", re.IGNORECASE)

_PAIR = re.compile(r"""\b(\w+)\s*=\s*("(?:[^"\\]|\\.)*"|'[^']*'|\{[^{}]*\}|\[[^=]*\]|\S+)""")
_PROPERTY = re.compile(r"([^:]+):([SRIL]):([1-9][0-9]{0,4})(?::|$)", re.IGNORECASE)


def read(path: Path, options: Options) -> Snapshot:
    head, rows = find_frame(path, _read_head, options)
    comment, first = head.lines[1], next(rows)
    pairs = {key.casefold(): value.strip("\"'") for key, value in _PAIR.findall(comment.text)}
    if "properties" in pairs:
        names = _property_names(pairs["properties"], comment)
    else:
        names = _plain_names(first, options)
    roles = find_roles(names, options, f"line {comment.number}")
    columns, lines = text.read_columns(text.split_rows(chain([first], rows), len(names)), roles)
    if "lattice" not in pairs:  # ASE says pbc="F F F" of anything without a cell, which is not a wall
        return Snapshot(columns, lines=lines)
    flags = _entries(pairs.get("pbc", ""))
    source = f"line {comment.number} (pbc)"
    return Snapshot(
        columns,
        box=_vector(pairs, "lattice", 9, comment).reshape(3, 3),
        origin=_vector(pairs, "origin", 3, comment) if "origin" in pairs else None,
        walls={axis: source for axis, flag in enumerate(flags) if flag.casefold() in ("f", "false", "0")},
        lines=lines,
    )


def write(packing: Packing, path: Path) -> None:
    positions, _, box = geometry.in_three_dimensions(packing)
    stiffness = stiffness_column(packing)
    properties = "type:I:1:pos:R:3:radius:R:1:species:S:1" + "".join(f":{name}:R:1" for name in stiffness)
    pbc = "T T T" if packing.dimension == 3 else "T T F"
    header = [
        str(packing.n_particles),
        f'Lattice="{text.spaced(box.flat)}" Properties={properties} pbc="{pbc}"',
    ]
    # OVITO takes its types from the first column. ASE needs a chemical symbol, and X is its blank one.
    symbols = np.full(packing.n_particles, "X")
    columns = [packing.species + 1, *positions.T, packing.diameters / 2, symbols, *stiffness.values()]
    text.write_table(path, header, columns, " ")


def _read_head(first: Line, lines: Iterator[Line]) -> Head:
    count = text.particle_count(first.text, first)
    comment = next(lines, None)
    if comment is None:
        raise InputError(f"the file is truncated at line {first.number}, in the head of a frame")
    return Head([first, comment], count)


def _property_names(properties: str, line: Line) -> list[str]:
    names: list[str] = []
    position = 0
    while position < len(properties):
        found = _PROPERTY.match(properties, position)
        if not found or len(names) > limits.MAX_LINE_LENGTH:
            raise InputError(f"line {line.number}: Properties must be name:type:count:..., as in pos:R:3")
        name, kind, count, position = found[1], found[2].upper(), int(found[3]), found.end()
        if name.casefold() in ("pos", "position", "positions") and count in (2, 3):
            names += AXES[:count]
        elif count > 1:
            names += [f"{name}.{index + 1}" for index in range(count)]
        else:  # the standard's `species` is a chemical symbol, which any `type` refines
            names.append("element" if (name.casefold(), kind) == ("species", "S") else name)
    return names


def _plain_names(first: Line, options: Options) -> list[str]:
    width = len(first.text.split())
    if isinstance(options.columns, Sequence):
        return [""] * width
    # Four bare numbers could as well be x, y, z and a size.
    if width != 4 or not re.fullmatch(r"[A-Za-z]\w*|\d+", first.text.split()[0]):
        raise InputError(
            f"no Properties above line {first.number} names its {width} columns; name them in order, as in "
            "system.columns=[type,x,y,z,radius]"
        )
    return ["element", *AXES]


def _entries(value: str) -> list[str]:
    """The items of "1 2 3", {1 2 3} or [[1, 2], [3, 4]]."""
    return re.findall(r"[^\s,\[\]{}]+" if "[" in value or "." in value else r"[^\s{}]+", value)


def _vector(pairs: Mapping[str, str], key: str, size: int, line: Line) -> Floats:
    values = text.numbers_in(_entries(pairs[key]), line, f"the entries of {key.title()}")
    if len(values) != size:
        raise InputError(f"line {line.number}: {key.title()} has {len(values)} numbers and needs {size}")
    return values
