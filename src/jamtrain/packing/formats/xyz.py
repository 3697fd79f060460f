"""XYZ files: extended as OVITO and ASE write them, annotated as atooms writes them, or plain."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.errors import InputError
from jamtrain.packing.formats import geometry, labels, limits, text
from jamtrain.packing.formats.columns import AXES, find_roles, role_of, stiffness_column
from jamtrain.packing.formats.frames import Head, filled, find_frame
from jamtrain.packing.formats.options import Options
from jamtrain.packing.formats.snapshot import Snapshot
from jamtrain.packing.formats.text import Line
from jamtrain.packing.particles import Packing

SIGNATURE = re.compile(
    r"\A\s*\d+[ \t]*\n(?:.*\b(?:Lattice|Properties)\s*="
    r"|(?![ \t]*#).*\b(?:cell\s*[:=]|columns\s*[:=]\S*\bpos))",
    re.IGNORECASE,
)

# ASE refuses any other species, unless a column of atomic numbers stands beside them. X is its blank one.
CHEMICAL_SYMBOLS = re.compile(
    "X|A[cglmrstu]|B[aehikr]?|C[adeflmnorsu]?|D[bsy]|E[rsu]|F[elmr]?|G[ade]|H[efgos]?|I[nr]?|Kr?|L[airuv]|"
    "M[cdgnot]|N[abdehiop]?|O[gs]?|P[abdmortu]?|R[abefghnu]|S[bcegimnr]?|T[abcehilms]|[UVW]|Xe|Yb?|Z[nr]"
)

_PAIR = re.compile(r"""\b(\w+)\s*=\s*("(?:[^"\\]|\\.)*"|'[^']*'|\{[^{}]*\}|\[[^=]*\]|\S+)""")
_PROPERTY = re.compile(r"([^:]+):([SRIL]):([1-9][0-9]{0,4})(?::|$)", re.IGNORECASE)
_ANNOTATION = re.compile(
    r"""\b(\w+)\s*[:=]\s*("[^"]*"|\[[^\]]*\]|[^\s,]+(?:\s*,\s*[^\s,:=]+(?![^\s,]|\s*[:=]))*)"""
)
_POSITION = re.compile(r"pos|positions?|position_unfolded", re.IGNORECASE)
_VECTOR = re.compile(r"vel|velocity|velocities|forces?|orientation|displacement", re.IGNORECASE)


def read(path: Path, options: Options) -> Snapshot:
    head, rows = find_frame(path, _read_head, options, _frame_starts)
    comment, first = head.lines[1], next(rows)
    pairs = {key.casefold(): value.strip("\"'") for key, value in _PAIR.findall(comment.text)}
    if not {"properties", "lattice"} & pairs.keys():
        pairs = {key.casefold(): value.strip("\"'") for key, value in _ANNOTATION.findall(comment.text)}
    box, width = _box(pairs, comment, replaced=options.box is not None), len(first.text.split())
    if "properties" in pairs:
        names = _property_names(pairs["properties"], comment)
    elif "columns" in pairs and not isinstance(options.columns, Sequence):
        names = _annotated_names(_entries(pairs["columns"], commas=True), width)
    else:
        names = _plain_names(first, box, options)
    roles = find_roles(names, options, f"line {comment.number}")
    columns, lines = text.read_columns(text.split_rows(chain([first], rows), len(names)), roles)
    if "type" in columns and np.all(columns.get("type_name", np.zeros(1)).astype(str) == "X"):
        del columns["type_name"]
    # ASE says pbc="F F F" of anything without a cell, which is not a wall.
    flags = [] if box is None else _entries(pairs.get("pbc", ""), commas=True)
    source = f"line {comment.number} (pbc)"
    return Snapshot(
        columns,
        box,
        origin=_numbers(pairs, "origin", (3,), comment) if "origin" in pairs and "lattice" in pairs else None,
        walls={axis: source for axis, flag in enumerate(flags) if flag.casefold() in ("f", "false", "0")},
        lines=lines,
        type_names=text.declared_types(pairs.get("type_table", "")),
        unused={key: text.numbers_or_words([value]) for key, value in pairs.items()},
    )


def write(packing: Packing, path: Path) -> None:
    listing = labels.listing_of(packing)
    packing, corner = listing.packing, labels.corner_of(packing)
    positions, _, box = geometry.in_three_dimensions(packing)
    types = listing.numbered_types() if listing.types else listing.lammps_types()
    names = types.name_of_each() if types.are_named else np.full(packing.n_particles, "X")
    place = {"pos": positions + corner, "radius": packing.diameters / 2}
    # OVITO takes its types from the first column that could hold them.
    columns = (
        {"species": names, **place} if types.are_named else {"type": types.each, **place, "species": names}
    )
    if listing.types and listing.types.names:
        columns["type"] = types.each
    columns |= stiffness_column(packing)
    columns |= {} if listing.ids is None else {"id": listing.ids}
    columns |= {f"i_{name}": values for name, values in listing.species_beside(types).items()}
    if not all(map(CHEMICAL_SYMBOLS.fullmatch, np.unique(names))):
        columns["Z"] = np.zeros(packing.n_particles, np.int64)
    kinds = {"i": "I", "f": "R", "U": "S"}
    properties = ":".join(f"{name}:{kinds[each.dtype.kind]}:{each[0].size}" for name, each in columns.items())
    comment = [
        f'Lattice="{text.spaced(box.flat)}"',
        *([f'Origin="{text.spaced(corner)}"'] if corner.any() else []),
        f"Properties={properties}",
        f'pbc="T T {"T" if packing.dimension == 3 else "F"}"',
        *([f'type_table="{table}"'] if (table := labels.type_table(types)) else []),
    ]
    cells = [labels.as_words(each) for values in columns.values() for each in np.atleast_2d(values.T)]
    text.write_table(path, [str(packing.n_particles), " ".join(comment)], cells, " ")


def _frame_starts(lines: Iterator[Line]) -> Iterator[int]:
    """A frame starts at a line that holds one whole number, and its comment may be anything."""
    for index, line in enumerate(filled(lines)):
        if not index or line.text.strip().isdigit():
            yield line.number
            next(lines, None)


def _read_head(first: Line, lines: Iterator[Line]) -> Head:
    count = text.particle_count(first.text, first)
    comment = next(lines, None)
    if comment is None:
        raise InputError(f"the file is truncated at line {first.number}, in the head of a frame")
    return Head([first, comment], count)


def _property_names(properties: str, line: Line) -> list[str]:
    declared, position = [], 0
    while position < len(properties):
        found = _PROPERTY.match(properties, position)
        if not found or int(found[3]) > limits.MAX_LINE_LENGTH / len(properties):
            raise InputError(f"line {line.number}: Properties must be name:type:count:..., as in pos:R:3")
        declared.append((found[1], found[2].upper(), int(found[3])))
        position = found.end()
    spelled = {name for name, _, _ in declared}
    vector = next(
        (name for name, _, count in declared if _POSITION.fullmatch(name) and count in (2, 3)), None
    )
    has_types = any(role_of(name) in ("species", "type", "type_name") for name in spelled)
    names: list[str] = []
    for name, kind, count in declared:
        if name == vector:
            names += AXES[:count]
        elif count > 1:
            names += [f"{name}.{index + 1}" for index in range(count)]
        elif vector and name == "Z" and kind == "I":  # the standard's atomic number
            names.append("atomic number" if has_types else "type")
        elif (vector and role_of(name) in AXES) or (name != name.lower() and name.lower() in spelled):
            names.append(f"other {name}")  # the standard tells names apart by their case
        else:  # the standard's `species` is a chemical symbol, which names any `type`
            names.append("element" if (name.casefold(), kind) == ("species", "S") else name)
    return names


def _annotated_names(declared: Sequence[str], width: int) -> list[str]:
    """atooms names a vector once, so the width of the rows says how many components each has."""
    declared = [name.removeprefix("particle.") for name in declared]
    n_vectors = sum(bool(_POSITION.fullmatch(name) or _VECTOR.fullmatch(name)) for name in declared)
    dimension = 2 if width == len(declared) + n_vectors else 3
    has_species = any(name.casefold() in ("species", "type", "name") for name in declared)
    names: list[str] = []
    for name in declared:
        component = re.fullmatch(r"(\w+)\[([012])\]", name)
        if _POSITION.fullmatch(name) and "x" not in names:
            names += AXES[:dimension]
        elif _POSITION.fullmatch(name) or _VECTOR.fullmatch(name):
            names += [f"{name}.{index + 1}" for index in range(dimension)]
        elif component and _POSITION.fullmatch(component[1]):
            names.append(AXES[int(component[2])])
        else:  # to atooms, an id is a species too
            is_type = name.casefold() in ("species", "name") or (name == "id" and not has_species)
            names.append("element" if is_type else name)
    return names


def _plain_names(first: Line, box: Floats | None, options: Options) -> list[str]:
    width = len(first.text.split())
    if isinstance(options.columns, Sequence):
        return [""] * width
    dimension = 2 if box is not None and len(box) == 2 and width == 3 else 3
    # Four bare numbers could as well be x, y, z and a size.
    if width != 1 + dimension or not re.fullmatch(r"[A-Za-z]\w*|\d+", first.text.split()[0]):
        raise InputError(
            f"no Properties above line {first.number} names its {width} columns; name them in order, as in "
            "system.columns=[type,x,y,z,radius]"
        )
    return ["element", *AXES[:dimension]]


def _box(pairs: Mapping[str, str], line: Line, replaced: bool) -> Floats | None:
    key = next((key for key in ("lattice", "cell", "box") if key in pairs), None)
    if key is None:
        return None
    if replaced:  # system.box is also the way past a box that cannot be read
        return np.empty(0)
    if key == "lattice":
        values = _numbers(pairs, key, (9, 4), line)
    else:
        # Lengths between blanks need no quotes, and end where the numbers do.
        listed = re.search(
            rf"\b{key}\s*[:=]\s*((?:[-+.\d][-+.\deE]*(?:[\s,]+|$))+)", line.text, re.IGNORECASE
        )
        values = _numbers({key: listed[1] if listed else pairs[key]}, key, (1, 2, 3, 4, 9), line)
    return values.reshape(-1, round(len(values) ** 0.5)) if len(values) > 3 else values


def _entries(value: str, commas: bool = False) -> list[str]:
    """The items of "1 2 3", {1 2 3} or [[1, 2], [3, 4]]. A comma may otherwise be a decimal mark."""
    commas = commas or "[" in value or "." in value
    return re.findall(r"[^\s,\[\]{}]+(?:\[\d\])?" if commas else r"[^\s{}]+", value)


def _numbers(pairs: Mapping[str, str], key: str, sizes: Sequence[int], line: Line) -> Floats:
    entries = _entries(pairs[key], commas=key in ("cell", "box") and len(pairs[key].split()) == 1)
    values = text.numbers_in([each.rstrip(",") for each in entries], line, f"the entries of {key.title()}")
    if len(values) not in sizes:
        needed = " or ".join(map(str, sizes))
        raise InputError(f"line {line.number}: {key.title()} has {len(values)} numbers and needs {needed}")
    return values
