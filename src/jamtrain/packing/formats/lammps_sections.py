"""The outline of a LAMMPS data file, and what its sections other than Atoms say."""

import re
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jamtrain.errors import InputError
from jamtrain.packing.formats import limits, physics, text
from jamtrain.packing.formats.cautions import warn
from jamtrain.packing.formats.columns import UNUSED, is_renamed, listed, role_of
from jamtrain.packing.formats.options import Options
from jamtrain.packing.formats.text import Line

SHAPES = ("ellipsoids", "lines", "triangles", "bodies")
LINKS = ("bonds", "angles", "dihedrals", "impropers", "crossterms", "cmap")

# A static packing does not depend on its masses or velocities.
KNOWN = ("atoms", "velocities", "masses", "atom type labels", *SHAPES, *LINKS)

# The header's keywords that matter here, and how many numbers come before each.
KEYWORDS = {
    **dict.fromkeys(("atoms", "atom types", *SHAPES), 1),
    **dict.fromkeys(("xlo xhi", "ylo yhi", "zlo zhi"), 2),
    **dict.fromkeys(("xy xz yz", "avec", "bvec", "cvec", "abc origin"), 3),
}

# Each section is remembered by its title, so a file of nothing but titles must stop somewhere.
MAX_SECTIONS = 1000

Row = tuple[Line, list[str]]


class Section(NamedTuple):
    title: Line
    n_rows: int

    @property
    def name(self) -> str:
        return " ".join(self.title.text.partition("#")[0].split())

    @property
    def comment(self) -> str:
        return self.title.text.partition("#")[2].strip()


class Outline(NamedTuple):
    """The header's entries by keyword, and the sections by their names in lower case. No row is kept."""

    path: Path
    header: Mapping[str, Row]
    sections: Mapping[str, Section]

    def rows(self, name: str) -> Iterator[Row]:
        if section := self.sections.get(name):
            below = (row for row in _content(self.path) if row[0].number > section.title.number)
            yield from islice(below, section.n_rows)


def outline_of(path: Path) -> Outline:
    header: dict[str, Row] = {}
    titles: dict[str, Line] = {}
    n_rows: dict[str, int] = {}
    name = None
    for line, fields in _content(path):
        # A row may start with the label of a type, but then it holds a number.
        is_title = fields[0][0].isalpha() and all(text.to_number(field) is None for field in fields)
        if is_title and (header or (line.number > 1 and fields == ["Atoms"])):
            name = " ".join(fields).casefold()
            if name in titles and name in KNOWN:
                raise InputError(f"line {line.number} starts a second {fields[0]} section; keep one")
            if len(titles) == MAX_SECTIONS:
                raise InputError(f"line {line.number} starts too many sections for a LAMMPS data file")
            titles[name], n_rows[name] = line, 0
        elif name:
            n_rows[name] += 1
        elif keyword := _keyword(line, fields):
            header[keyword] = (line, fields[: KEYWORDS[keyword]])
            if keyword == "atoms":
                text.particle_count(fields[0], line)
    return Outline(path, header, {name: Section(titles[name], n_rows[name]) for name in titles})


def _content(path: Path) -> Iterator[Row]:
    """The lines that hold more than a comment, with their fields."""
    for line in text.read_lines(path):
        if fields := line.text.partition("#")[0].split():
            yield line, fields


def _keyword(line: Line, fields: list[str]) -> str | None:
    for keyword, n_numbers in KEYWORDS.items():
        words = keyword.split()
        if [field.casefold() for field in fields[-len(words) :]] != words or fields[0][0].isalpha():
            continue
        if len(fields) == n_numbers + len(words):
            return keyword
        if line.number > 1:  # the first line is a free title
            raise InputError(f"line {line.number} must have {n_numbers} numbers before {keyword}")
    return None


def review(outline: Outline) -> None:
    """Refuse other shapes than spheres, and report the forces that are left out."""
    filled = {name: section for name, section in outline.sections.items() if section.n_rows}
    for shapes in SHAPES:
        line, count = outline.header.get(shapes, (None, ["0"]))
        line = filled[shapes].title if shapes in filled else line if text.to_number(count[0]) else None
        if line:
            raise InputError(f"line {line.number} gives {shapes}, and {physics.ONLY_SPHERES}")
    physics.warn_of_links([name for name in LINKS if name in filled])
    for name in ("pair coeffs", "pairij coeffs"):
        if section := filled.get(name):
            style = f" for {section.comment[:30]!r}" * bool(section.comment)
            warn(
                f"The pair coefficients{style} ({section.name}, line {section.title.number}) are not read; "
                "the setting potential chooses the forces."
            )


def type_names(outline: Outline) -> dict[int, str]:
    """Every declared type, with its label, or else the name that OVITO and ASE put beside its mass."""
    _, (count,) = outline.header.get("atom types", (None, ["0"]))
    n_types = int(count) if re.fullmatch(r"[0-9]{1,9}", count) else 0
    names = dict.fromkeys(range(1, min(n_types, limits.MAX_PARTICLES) + 1), "")
    for line, fields in outline.rows("masses"):
        remark = line.text.partition("#")[2].split()
        if re.fullmatch(r"[0-9]{1,9}", fields[0]) and len(remark) == 1 and text.to_number(remark[0]) is None:
            names[int(fields[0])] = text.from_word(remark[0])
    for line, fields in outline.rows("atom type labels"):
        if len(fields) != 2 or not re.fullmatch(r"[0-9]{1,9}", fields[0]):
            raise InputError(f"line {line.number} must give the number of a type, then its label")
        names[int(fields[0])] = text.from_word(fields[1])
    return dict(sorted(names.items()))


def custom_sections(outline: Outline) -> dict[str, list[str]]:
    """The sections of `fix property/atom`, with the names of their columns after the id.

    Their titles are the user's. `write_data` names the columns in a comment; otherwise the title names one.
    """
    return {
        name: section.comment.split() or [section.name]
        for name, section in outline.sections.items()
        if section.n_rows and name not in KNOWN and not name.endswith((" coeffs", " type labels"))
    }


def custom_columns(outline: Outline, ids: np.ndarray | None, options: Options) -> dict[str, np.ndarray]:
    """The columns that the custom sections give, in the order of `ids`."""
    columns: dict[str, np.ndarray] = {}
    for key, names in custom_sections(outline).items():
        section, roles, left_out = outline.sections[key], {}, []
        width = len(next(outline.rows(key))[1])
        if width != 1 + len(names):  # the comment is only a remark
            names = [section.name] if width == 2 else []
        for index, name in enumerate(names, 1):
            role = role_of(name, options.columns)
            if role in ("stiffness", "species", "diameter", "radius"):
                roles[role] = index
            elif not is_renamed(name, options.columns):
                left_out.append(name)
                roles |= {UNUSED + name: index} if physics.concern_of(name) else {}
        if left_out or not names:
            warn(
                f"The section at line {section.title.number} is left out: "
                f"{listed(left_out or [section.name])}. To use a column of it, rename that, as in "
                "system.columns='{d_k:stiffness}'."
            )
        if roles:
            columns |= _by_id(outline, key, roles, width, ids)
    return columns


def _by_id(
    outline: Outline, key: str, roles: Mapping[str, int], width: int, ids: np.ndarray | None
) -> dict[str, np.ndarray]:
    section = outline.sections[key]
    if ids is not None and section.n_rows == len(ids):
        columns, _ = text.read_columns(exact_rows(outline.rows(key), width), {"id": 0, **roles})
        own = columns.pop("id")
        if own.dtype.kind == ids.dtype.kind and np.array_equal(np.sort(own), np.sort(ids)):
            rows = np.argsort(own)[np.argsort(np.argsort(ids))]
            return {role: values[rows] for role, values in columns.items()}
    raise InputError(
        f"the section at line {section.title.number} must have one row for the id of each atom; it is "
        "truncated, or belongs to other atoms"
    )


def exact_rows(rows: Iterator[Row], width: int) -> Iterator[Row]:
    for line, fields in rows:
        if len(fields) != width:
            raise text.wrong_width(line, len(fields), width)
        yield line, fields
