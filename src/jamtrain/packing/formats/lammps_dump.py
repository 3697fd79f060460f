"""LAMMPS text dumps, of style `atom` or `custom`."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.errors import InputError
from jamtrain.packing.formats import geometry, labels, text
from jamtrain.packing.formats.columns import AXES, find_roles, stiffness_column
from jamtrain.packing.formats.frames import Head, filled, find_frame
from jamtrain.packing.formats.options import Options
from jamtrain.packing.formats.snapshot import Snapshot
from jamtrain.packing.formats.text import Line
from jamtrain.packing.particles import Packing

SIGNATURE = re.compile(r"^ *ITEM:\s+(TIMESTEP|NUMBER\s+OF\s+ATOMS)", re.IGNORECASE | re.MULTILINE)

# A run that is killed and started again appends its first item to the line that was cut.
_ITEM = re.compile(r"ITEM:\s+(\w+)", re.IGNORECASE)

# With units and time, a frame's head has 13 lines.
MAX_HEAD_LINES = 32


def read(path: Path, options: Options) -> Snapshot:
    head, rows = find_frame(path, _read_head, options, _frame_starts)
    header = head.lines[-1]
    names = header.text.split()[2:]
    roles = find_roles(names, options, f"line {header.number}")
    columns, lines = text.read_columns(text.split_rows(rows, len(names)), roles)
    bounds = _item(head.lines, "BOX BOUNDS", 3)
    if bounds is None:
        return Snapshot(columns, lines=lines)
    box, origin = _box(bounds)
    flags = re.findall(r"\b[pfsm]{2}\b", bounds[0].text.casefold())
    walls = {axis: f"line {bounds[0].number} ({flag})" for axis, flag in enumerate(flags) if flag != "pp"}
    return Snapshot(columns, box, origin, walls, lines=lines)


def write(packing: Packing, path: Path) -> None:
    listing = labels.listing_of(geometry.upright(packing))
    packing, corner = listing.packing, labels.corner_of(listing.packing)
    positions, images, box = geometry.in_three_dimensions(packing)
    tilts = geometry.tilts_of(box)
    low = corner - [0, 0, box[2, 2] / 2 if packing.dimension == 2 else 0]
    bounds = np.column_stack([low, low + np.diag(box)]) + _overhang(tilts)
    types, (ids, own_ids) = listing.lammps_types(), listing.lammps_ids()
    columns = {
        "id": ids,
        "type": types.each,
        **dict(zip(AXES, (positions + corner).T, strict=True)),
        "radius": packing.diameters / 2,
        **dict(zip(("ix", "iy", "iz"), images.T, strict=True)),
        **stiffness_column(packing),
        **({"element": types.name_of_each()} if types.are_named else {}),
        **{f"i_{name}": values for name, values in listing.species_beside(types).items()},
        **own_ids,
    }
    if (
        listing.format == "lammps_dump"
    ):  # other programs write dumps too, with labels that LAMMPS would refuse
        columns["id"] = columns.pop("jamtrain_id", ids)
        if listing.types:
            columns["type"] = listing.types.each
    header = [
        "ITEM: TIMESTEP",
        "0",
        "ITEM: NUMBER OF ATOMS",
        str(packing.n_particles),
        f"ITEM: BOX BOUNDS {'xy xz yz ' if tilts.any() else ''}pp pp pp",
        *map(text.spaced, np.column_stack([bounds, tilts]) if tilts.any() else bounds),
        f"ITEM: ATOMS {' '.join(columns)}",
    ]
    text.write_table(path, header, map(labels.as_words, columns.values()), " ")


def _is_item(line: Line, name: str = "") -> bool:
    return " ".join(line.text.upper().split()).startswith(f"ITEM: {name}")


def _item(head: Sequence[Line], name: str, n_lines: int) -> Sequence[Line] | None:
    """An item's own line and the `n_lines` under it."""
    for index, line in enumerate(head):
        if _is_item(line, name):
            item = head[index : index + 1 + n_lines]
            if len(item) <= n_lines or any(map(_is_item, item[1:])):
                raise InputError(f"line {line.number}: {name} must be followed by {n_lines} lines of numbers")
            return item
    return None


def _frame_starts(lines: Iterator[Line]) -> Iterator[int]:
    """A frame starts at the first item below some particles, or at an item that its head already has."""
    items = {"ATOMS"}
    for line in lines:
        if ":" in line.text and (found := _ITEM.search(line.text)):
            if "ATOMS" in items or found[1].upper() in items:
                items = set()
                yield line.number
            items.add(found[1].upper())


def _read_head(first: Line, lines: Iterator[Line]) -> Head:
    head = [first]
    while not _is_item(head[-1], "ATOMS"):
        if len(head) > MAX_HEAD_LINES:
            raise InputError(f"the frame at line {first.number} has no ITEM: ATOMS; dump the particles")
        line = next(filled(lines), None)
        if line is None:
            raise InputError(f"the file is truncated at line {head[-1].number}, in the head of a frame")
        head.append(line)
    count = _item(head, "NUMBER OF ATOMS", 1)
    if count is None:
        raise InputError(f"the frame at line {first.number} has no ITEM: NUMBER OF ATOMS")
    return Head(head, text.particle_count(count[1].text, count[1]))


def _box(item: Sequence[Line]) -> tuple[Floats, Floats]:
    """The edges and the corner, from bounds, bounds with tilts, or edge vectors."""
    words = item[0].text.casefold().split()
    width = 4 if "abc" in words else 3 if "xy" in words else 2
    rows = np.array(
        [text.numbers_in(fields, line, "the box") for line, fields in text.split_rows(item[1:], width)]
    )
    if width == 4:
        return rows[:, :3], rows[:, 3]
    tilts = rows[:, 2] if width == 3 else np.zeros(3)
    low, high = (rows[:, :2] - _overhang(tilts)).T
    return geometry.box_between(low, high, tilts, f"line {item[0].number}"), low


def _overhang(tilts: Floats) -> Floats:
    """A dump bounds the whole tilted box, which reaches this far past the ends of its edges."""
    xy, xz, yz = tilts
    along_x = (0, xy, xz, xy + xz)
    return np.array([[min(along_x), max(along_x)], [min(0, yz), max(0, yz)], [0, 0]])
