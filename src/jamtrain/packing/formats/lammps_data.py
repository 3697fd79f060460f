"""LAMMPS data files, as `read_data` takes them and `write_data` leaves them."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.errors import InputError
from jamtrain.packing.formats import geometry, text
from jamtrain.packing.formats.columns import find_roles, stiffness_column
from jamtrain.packing.formats.options import Options
from jamtrain.packing.formats.snapshot import Snapshot
from jamtrain.packing.formats.text import Line
from jamtrain.packing.particles import Packing

log = logging.getLogger(__name__)

SIGNATURE = re.compile(r"^[ \t]*\d+[ \t]+atom[ \t]+types\b", re.IGNORECASE | re.MULTILINE)

# The columns of the Atoms section in each atom style. Three image flags may follow.
STYLES = {
    "sphere": "id type diameter density x y z",
    "bpm/sphere": "id molecule type diameter density x y z",
    "atomic": "id type x y z",
    "charge": "id type charge x y z",
    "molecular": "id molecule type x y z",
    "bond": "id molecule type x y z",
    "angle": "id molecule type x y z",
    "full": "id molecule type charge x y z",
}
IMAGES = ["ix", "iy", "iz"]

# The header's keywords that matter here, and how many numbers come before each.
KEYWORDS = {
    **dict.fromkeys(("atoms", "atom types", "bonds"), 1),
    **dict.fromkeys(("xlo xhi", "ylo yhi", "zlo zhi"), 2),
    **dict.fromkeys(("xy xz yz", "avec", "bvec", "cvec", "abc origin"), 3),
}

# The format has no place for a stiffness, so it goes in a comment, which LAMMPS passes over.
_STIFFNESS = re.compile(r"#\s*stiffness\s+(\S+)")

Header = Mapping[str, tuple[Line, list[str]]]


def read(path: Path, options: Options) -> Snapshot:
    options.frame_among(1)
    header, sections = _survey(path)
    if "atoms" not in header:
        raise InputError("no line gives the number of atoms; check that this is a LAMMPS data file")
    if "atoms" not in sections:
        raise InputError("the file has no Atoms section, so it is truncated")
    count = text.particle_count(header["atoms"][1][0], header["atoms"][0])
    for name in sections.keys() & {"atoms", "velocities"}:
        title, found = sections[name]
        if found != count:
            cause = "the file is truncated" if found < count else "correct the header"
            raise InputError(
                f"the section at line {title.number} has {found} rows for {count} atoms; {cause}"
            )
    if "bonds" in sections:
        log.warning("The bonds in the file are left out: only contacts hold a packing together.")
    title = sections["atoms"][0]
    rows = (row for row in _content(path) if row[0].number > title.number)
    first = next(rows)
    names = _column_names(title, first[1], "masses" in sections, options)
    roles = find_roles(names, options, f"the section at line {title.number}")
    if _STIFFNESS.search(first[0].text):
        roles["stiffness"] = len(names)
    columns, lines = text.read_columns(_atoms(chain([first], rows), count, len(names)), roles)
    box, origin = _box(header)
    return Snapshot(columns, box, origin, lines=lines)


def write(packing: Packing, path: Path) -> None:
    positions, images, box = geometry.in_three_dimensions(geometry.upright(packing))
    low = (0.0, 0.0, -box[2, 2] / 2 if packing.dimension == 2 else 0.0)
    tilts = geometry.tilts_of(box)
    header = [
        f"Written by jamtrain for: dimension {packing.dimension}, boundary p p p, atom_style sphere",
        "",
        f"{packing.n_particles} atoms",
        f"{packing.n_species} atom types",
        "",
        *(f"{text.spaced([low[k], low[k] + box[k, k]])} {axis}lo {axis}hi" for k, axis in enumerate("xyz")),
        *([f"{text.spaced(tilts)} xy xz yz"] if tilts.any() else []),
        "",
        "Atoms # sphere",
        "",
    ]
    ids, densities = np.arange(packing.n_particles) + 1, np.ones(packing.n_particles)
    columns = [ids, packing.species + 1, packing.diameters, densities, *positions.T, *images.T]
    for name, values in stiffness_column(packing).items():
        columns += [np.full(packing.n_particles, f"# {name}"), values]
    text.write_table(path, header, columns, " ")


def _content(path: Path) -> Iterator[tuple[Line, list[str]]]:
    """The lines that hold more than a comment, with their fields."""
    for line in text.read_lines(path):
        if fields := line.text.partition("#")[0].split():
            yield line, fields


def _survey(path: Path) -> tuple[Header, dict[str, tuple[Line, int]]]:
    """The header's entries, and each section's title and number of rows. No row is kept."""
    header: dict[str, tuple[Line, list[str]]] = {}
    sections: dict[str, tuple[Line, int]] = {}
    section = None
    for line, fields in _content(path):
        is_title = fields[0][0].isalpha() and len(fields) <= 3
        if is_title and (header or (line.number > 1 and fields == ["Atoms"])):
            section = " ".join(fields).casefold()
            if section not in ("atoms", "velocities", "masses", "bonds"):
                section = "other"
            elif section in sections:
                raise InputError(f"line {line.number} starts a second {fields[0]} section; keep one")
            sections[section] = (line, 0)
        elif section:
            sections[section] = (sections[section][0], sections[section][1] + 1)
        else:
            for keyword, n_numbers in KEYWORDS.items():
                words = keyword.split()
                ending = [field.casefold() for field in fields[-len(words) :]]
                if ending != words or fields[0][0].isalpha():
                    continue
                if len(fields) == n_numbers + len(words):
                    header[keyword] = (line, fields[:n_numbers])
                elif line.number > 1:  # the first line is a free title
                    raise InputError(f"line {line.number} must have {n_numbers} numbers before {keyword}")
            if "atoms" in header and header["atoms"][0] is line:
                text.particle_count(fields[0], line)
    return header, sections


def _column_names(title: Line, first: Sequence[str], has_masses: bool, options: Options) -> list[str]:
    width = len(first)
    if isinstance(options.columns, Sequence):
        return [""] * width
    style = title.text.partition("#")[2].strip().casefold().removesuffix("/kk")
    if not style:
        style = _unnamed_style(first, has_masses)
        if style:
            log.warning("Line %d names no atom style; its rows are read as %s.", title.number, style)
    if style not in STYLES:
        problem = f"names the atom style {style[:30]!r}" if style else "names no atom style"
        raise InputError(
            f"line {title.number} {problem}; name its {width} columns in order, as in "
            "system.columns=[id,type,diameter,skip,x,y,z]"
        )
    names = STYLES[style].split()
    return names + IMAGES if width > len(names) else names


def _unnamed_style(first: Sequence[str], has_masses: bool) -> str:
    """`full` has as many columns as `sphere`, but has Masses, and a charge in place of a density."""
    if len(first) in (7, 10) and not has_masses and (text.to_number(first[3]) or 0) > 0:
        return "sphere"
    return "atomic" if len(first) in (5, 8) else ""


def _atoms(
    rows: Iterator[tuple[Line, list[str]]], count: int, width: int
) -> Iterator[tuple[Line, list[str]]]:
    for _, (line, fields) in zip(range(count), rows, strict=False):
        if len(fields) != width:
            raise text.wrong_width(line, len(fields), width)
        stiffness = _STIFFNESS.search(line.text)
        yield line, [*fields, stiffness[1]] if stiffness else fields


def _box(header: Header) -> tuple[Floats | None, Floats | None]:
    def numbers(keyword: str, *default: float) -> Floats:
        if keyword not in header:
            return np.array(default)
        line, fields = header[keyword]
        return text.numbers_in(fields, line, keyword)

    if {"avec", "bvec"} <= header.keys():
        edges = [numbers("avec"), numbers("bvec"), numbers("cvec", 0, 0, 1)]
        return np.array(edges), numbers("abc origin", 0, 0, 0)
    if not {"xlo xhi", "ylo yhi"} <= header.keys():
        return None, None
    low, high = np.array([numbers("xlo xhi"), numbers("ylo yhi"), numbers("zlo zhi", -0.5, 0.5)]).T
    where = f"line {header['xlo xhi'][0].number}"
    return geometry.box_between(low, high, numbers("xy xz yz", 0, 0, 0), where), low
