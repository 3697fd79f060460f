"""LAMMPS data files, as `read_data` takes them and `write_data` leaves them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.errors import InputError
from jamtrain.packing.formats import geometry, labels, lammps_sections, physics, text
from jamtrain.packing.formats.cautions import warn
from jamtrain.packing.formats.columns import find_roles, has_name, listed, role_of, stiffness_column
from jamtrain.packing.formats.lammps_sections import Outline, Row, Section
from jamtrain.packing.formats.options import Options
from jamtrain.packing.formats.snapshot import Snapshot
from jamtrain.packing.particles import Packing

SIGNATURE = re.compile(r"^[ \t]*\d+[ \t]+atom[ \t]+types\b", re.IGNORECASE | re.MULTILINE)

# The columns of the Atoms section in each atom style. Three image flags may follow.
STYLES = {
    "sphere": "id type diameter density x y z",
    "granular": "id type diameter density x y z",
    "bpm/sphere": "id molecule type diameter density x y z",
    "atomic": "id type x y z",
    "charge": "id type charge x y z",
    "molecular": "id molecule type x y z",
    "bond": "id molecule type x y z",
    "angle": "id molecule type x y z",
    "full": "id molecule type charge x y z",
    "dipole": "id type charge x y z mux muy muz",
}
OTHER_SHAPES = ("ellipsoid", "superellipsoid", "superquadric", "line", "tri", "body")
IMAGES = ["ix", "iy", "iz"]

# What the format has no place for goes in a comment on each row, which LAMMPS passes over.
_REMARK = re.compile(r"(?<!\S)#?(stiffness|species|jamtrain_id)\s+(\S+)")

# What LAMMPS allows in no label of a type.
_UNFIT_FOR_A_LABEL = r"^[\d*]|[^\x00-\x7f]"


def read(path: Path, options: Options) -> Snapshot:
    options.frame_among(1)
    outline = lammps_sections.outline_of(path)
    _require_every_atom(outline)
    lammps_sections.review(outline)
    atoms, first = outline.sections["atoms"], next(outline.rows("atoms"))
    names = _column_names(atoms, first[1], "masses" in outline.sections, options)
    roles = find_roles(names, _for_atoms(options, outline), f"the section at line {atoms.title.number}")
    remarks = list(_remarks(first))
    # The other sections go by LAMMPS's ids, so the file's own are set aside until those have been read.
    further = {name: index for index, name in enumerate(remarks, len(names))}
    own_ids = further.pop("jamtrain_id", None)
    columns, lines = text.read_columns(_atoms(outline, len(names), remarks), roles | further)
    columns |= lammps_sections.custom_columns(outline, columns.get("id"), options)
    if own_ids is not None:
        columns |= text.read_columns(_atoms(outline, len(names), remarks), {"id": own_ids})[0]
    type_names = lammps_sections.type_names(outline)
    if "type" in columns and columns["type"].dtype.hasobject and any(type_names.values()):
        columns["type"] = _numbered(columns["type"], type_names, lines)
    box, origin = _box(outline.header)
    return Snapshot(columns, box, origin, lines=lines, type_names=type_names)


def write(packing: Packing, path: Path) -> None:
    listing = labels.listing_of(geometry.upright(packing))
    packing, corner = listing.packing, labels.corner_of(listing.packing)
    positions, images, box = geometry.in_three_dimensions(packing)
    low = corner - [0, 0, box[2, 2] / 2 if packing.dimension == 2 else 0]
    tilts, types, (ids, own_ids) = geometry.tilts_of(box), listing.lammps_types(), listing.lammps_ids()
    header = [
        f"Written by jamtrain for: dimension {packing.dimension}, boundary p p p, atom_style sphere",
        "",
        f"{packing.n_particles} atoms",
        f"{max(types.names)} atom types",
        "",
        *(f"{text.spaced([low[k], low[k] + box[k, k]])} {axis}lo {axis}hi" for k, axis in enumerate("xyz")),
        *([f"{text.spaced(tilts)} xy xz yz"] if tilts.any() else []),
        "",
        *(["Atom Type Labels", "", *_label_rows(types), ""] if types.are_named else []),
        "Atoms # sphere",
        "",
    ]
    densities = np.ones(packing.n_particles)
    columns = [ids, types.each, packing.diameters, densities, *(positions + corner).T, *images.T]
    ascending = labels.Types(types.each, dict(sorted(types.names.items())))
    for name, values in (stiffness_column(packing) | listing.species_beside(ascending) | own_ids).items():
        columns += [np.full(packing.n_particles, f"# {name}"), labels.as_words(values)]
    text.write_table(path, header, columns, " ")


def _label_rows(types: labels.Types) -> list[str]:
    """LAMMPS wants a label of its own for every number up to the last."""
    every = labels.Types(types.each, {k: types.names.get(k, "") for k in range(1, max(types.names) + 1)})
    names = every.distinct_names()
    return [f"{k} {labels.as_word(name, _UNFIT_FOR_A_LABEL)}" for k, name in enumerate(names, 1)]


def _require_every_atom(outline: Outline) -> None:
    if "atoms" not in outline.header:
        raise InputError("no line gives the number of atoms; check that this is a LAMMPS data file")
    if "atoms" not in outline.sections:
        raise InputError("the file has no Atoms section, so it is truncated")
    line, (field,) = outline.header["atoms"]
    count = text.particle_count(field, line)
    for name in ("atoms", "velocities"):
        if (section := outline.sections.get(name)) and section.n_rows != count:
            cause = "the file is truncated" if section.n_rows < count else "correct the header"
            raise InputError(
                f"the section at line {section.title.number} has {section.n_rows} rows for {count} atoms; "
                f"{cause}"
            )


def _for_atoms(options: Options, outline: Outline) -> Options:
    """The options without those renamings that are meant for other sections."""
    if not isinstance(options.columns, Mapping):
        return options
    names = [name for each in lammps_sections.custom_sections(outline).values() for name in each]
    kept = {old: new for old, new in options.columns.items() if not (has_name(names, old) and _is_role(new))}
    return replace(options, columns=kept)


def _is_role(name: str) -> bool:
    return name == "skip" or role_of(name) is not None


def _column_names(atoms: Section, first: Sequence[str], has_masses: bool, options: Options) -> list[str]:
    width, number = len(first), atoms.title.number
    styles = [word.removesuffix("/kk") for word in atoms.comment.casefold().split()]
    if shapes := [style for style in styles if style in OTHER_SHAPES]:
        raise InputError(f"line {number} names the atom style {shapes[0]!r}, and {physics.ONLY_SPHERES}")
    if isinstance(options.columns, Sequence):
        return [""] * width
    if not styles and (style := _unnamed_style(first, has_masses)):
        warn(f"Line {number} names no atom style; its rows are read as {style}.")
        styles = [style]
    if len(styles) > 1 and styles[0] == "hybrid" and set(styles[1:]) <= STYLES.keys():
        names = list(dict.fromkeys(" ".join(STYLES[style] for style in ("atomic", *styles[1:])).split()))
    elif len(styles) == 1 and styles[0] in STYLES:
        names = STYLES[styles[0]].split()
    else:
        problem = f"names the atom style {' '.join(styles)[:30]!r}" if styles else "names no atom style"
        example = "id,type,x,y,z,diameter,skip" if "hybrid" in styles else "id,type,diameter,skip,x,y,z"
        raise InputError(
            f"line {number} {problem}; name its {width} columns in order, as in system.columns=[{example}]"
        )
    return names + IMAGES if width > len(names) else names


def _unnamed_style(first: Sequence[str], has_masses: bool) -> str:
    """`full` has as many columns as `sphere`, but has Masses, and a charge in place of a density."""
    if len(first) in (7, 10) and not has_masses and (text.to_number(first[3]) or 0) > 0:
        return "sphere"
    return "atomic" if len(first) in (5, 8) else ""


def _remarks(row: Row) -> dict[str, str]:
    return dict(_REMARK.findall(row[0].text.partition("#")[2]))


def _atoms(outline: Outline, width: int, remarks: Sequence[str]) -> Iterator[Row]:
    for row in lammps_sections.exact_rows(outline.rows("atoms"), width):
        found = _remarks(row) if remarks else {}
        yield row[0], row[1] + [found.get(name, "") for name in remarks]


def _numbered(types: np.ndarray, type_names: Mapping[int, str], lines: Sequence[int]) -> np.ndarray:
    """A row may give its type by label or by number."""
    numbers = {key: number for number, name in type_names.items() for key in (str(number), name)}
    for line, name in zip(lines, types, strict=True):
        if name not in numbers:
            known = listed([name for name in type_names.values() if name])
            raise InputError(f"line {line}: the type {name[:30]!r} is not among the labels {known}")
    return np.array([numbers[name] for name in types])


def _box(header: Mapping[str, Row]) -> tuple[Floats | None, Floats | None]:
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
