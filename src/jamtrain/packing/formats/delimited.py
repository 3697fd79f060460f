"""CSV and other delimited text: a row a particle, under a header and an optional `# box:` line."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.errors import InputError
from jamtrain.packing.formats import geometry, limits, text
from jamtrain.packing.formats.columns import AXES, find_roles, role_of, stiffness_column
from jamtrain.packing.formats.options import Options
from jamtrain.packing.formats.snapshot import Snapshot
from jamtrain.packing.formats.text import Line
from jamtrain.packing.particles import Packing

BLANKS = " "
SEPARATORS = ("\t", ";", "|", ",", BLANKS)  # of two that fit a line equally well, the earlier is taken

# The header is looked for among this many lines that are not empty.
MAX_PREAMBLE = 1000

_EMPTY = re.compile(r"""[\s,;|"]*|```\w*\s*""")
_COMMENT = re.compile(r"""[\s"]*(?:#|%|//|!)+""")
_STATEMENT = re.compile(r"""[\s"#%/!,;]*(box|tilt|boundary|periodic|pbc)\s*[:=](.*)""", re.IGNORECASE)
_BLANK_SEPARATED = re.compile(r'"([^"]*)"|(\S+)')
_UNIT = re.compile(r"-?|[num\u00b5\u03bcc]?m|px|pixels?|microns?|a\.?u\.?|[A\u00c5]|s|N/m", re.IGNORECASE)
_NOT_PERIODIC = re.compile(r"[fsm]{1,2}|false|no|0|walls?|fixed", re.IGNORECASE)


class Layout(NamedTuple):
    """How to read the rows, which follow the line numbered `start`."""

    start: int
    separator: str
    width: int
    roles: dict[str, int]


def read(path: Path, options: Options) -> Snapshot:
    top = list(islice(_filled(text.read_lines(path)), MAX_PREAMBLE))
    if not top:
        raise InputError("the file is empty")
    layout = _find_header(top, options) or _without_header(top, options)
    statements = _count_rows_and_find_statements(path, layout)
    columns, lines = text.read_columns(_rows(text.read_lines(path), layout, options), layout.roles)
    if isinstance(options.columns, Sequence):
        _refuse_count_as_particle(columns, layout, lines)
    frames = columns.pop("frame", np.zeros(len(lines)))
    if not np.isfinite(frames).all():
        raise InputError(f"line {lines[np.isfinite(frames).argmin()]}: frame must be a finite number")
    known = np.unique(frames)
    chosen = frames == known[options.frame_among(len(known))]
    return Snapshot(
        {role: values[chosen] for role, values in columns.items()},
        box=_box(statements, replaced=options.box is not None),
        walls=_walls(statements),
        lines=np.array(lines)[chosen].tolist(),
    )


def write(packing: Packing, path: Path) -> None:
    box = packing.box
    if geometry.is_upright(box):
        header = [f"# box: {text.spaced(np.diag(box))}"]
        if (tilts := geometry.tilts_of(box)).any():
            header.append(f"# tilt: {text.spaced(tilts)}")
    else:
        header = [f"# box: {' '.join(f'[{text.spaced(edge)}]' for edge in box)}"]
    columns: dict[str, np.ndarray] = dict(zip(AXES, packing.positions.T, strict=False))
    columns |= {"diameter": packing.diameters, "species": packing.species}
    columns |= stiffness_column(packing)
    text.write_table(path, [*header, ",".join(columns)], columns.values(), ",")


def _filled(lines: Iterable[Line]) -> Iterator[Line]:
    return (line for line in lines if not _EMPTY.fullmatch(line.text))


def _is_remark(line: Line) -> bool:
    """A spreadsheet's #N/A at the start of a row is a bad value, and must not hide the row."""
    if _COMMENT.match(line.text):
        return not re.match(r'[\s"]*#(N/A|[A-Z/0]+[!?]|#*"?[,;\t]+"?[-+.\d])', line.text)
    return bool(_STATEMENT.match(line.text))


def _split(row: str, separator: str) -> list[str]:
    if separator == BLANKS:
        return [a or b for a, b in _BLANK_SEPARATED.findall(row)] if '"' in row else row.split()
    quoted = '"' in row
    fields = next(csv.reader([row], delimiter=separator, skipinitialspace=True)) if quoted else None
    return [field.strip() for field in fields or row.split(separator)]


def _count_numbers(line: Line, separator: str) -> int:
    return sum(text.to_number(field) is not None for field in _split(line.text, separator))


def _is_row(line: Line, separators: Iterable[str] = SEPARATORS) -> bool:
    return not _is_remark(line) and any(_count_numbers(line, each) >= 2 for each in separators)


def _names(line: Line, separator: str) -> list[str]:
    comment = _COMMENT.match(line.text)
    names = line.text[comment.end() :] if comment and '"' not in comment[0] else line.text
    if separator == BLANKS:
        names = re.sub(r"(?<=\S) ?\s(?=[(\[])", "", names)  # a unit belongs to the name before it
        names = re.sub(r"^\s*(columns|fields)\s*[:=]", "", names, flags=re.IGNORECASE)
    return _split(names, separator)


def _header_roles(line: Line, separator: str, options: Options) -> set[str]:
    """The roles that a line names, if they include the coordinates."""
    renames = options.columns if isinstance(options.columns, Mapping) else None
    if not renames and "x" not in line.text.casefold():
        return set()
    roles = {role for name in _names(line, separator) if (role := role_of(name, renames))}
    return roles if {"x", "y"} <= roles or {"xs", "ys"} <= roles else set()


def _find_header(top: Sequence[Line], options: Options) -> Layout | None:
    """A title or a comment may mention x and y too, so the line that is most like a header is taken."""

    def below(header: Line) -> Iterator[Line]:
        return (line for line in top if line.number > header.number and not _is_remark(line))

    def likeness(candidate: tuple[Line, str]) -> tuple[bool, bool, int, int]:
        line, separator = candidate
        names, n_roles = _names(line, separator), len(_header_roles(line, separator, options))
        next_rows = [row for row in islice(below(line), 2) if _is_row(row)]
        fits = any(len(_split(row.text, each)) == len(names) for row in next_rows for each in SEPARATORS)
        return fits, not _is_remark(line), n_roles, -len(names)

    candidates = [(line, each) for line in top for each in SEPARATORS if _header_roles(line, each, options)]
    if not candidates:
        return None
    header, separator = max(candidates, key=likeness)
    if isinstance(options.columns, Sequence) and not likeness((header, separator))[0]:
        return None  # only a title, over rows that the options describe
    names, rows, start = _names(header, separator), list(below(header)), header.number
    units = [field.strip("()[]") for field in _split(rows[0].text, separator)] if rows else []
    if len(units) == len(names) and all(map(_UNIT.fullmatch, units)):
        names = [
            f"{name} ({unit})" if unit.strip("-") else name for name, unit in zip(names, units, strict=True)
        ]
        start = rows.pop(0).number
    if rows and len(_split(rows[0].text, separator)) < len(names) and _is_row(rows[0]):
        # NumPy's savetxt takes its header as typed, whatever it puts between the numbers.
        fitting = (each for each in SEPARATORS if len(_split(rows[0].text, each)) == len(names))
        separator = next(fitting, separator)
    if separator == "\t" and all(names) and all(len(row.text.split()) == len(names) for row in rows):
        separator = BLANKS  # columns lined up with runs of tabs
    layout = Layout(start, separator, len(names), find_roles(names, options, f"line {header.number}"))
    _refuse_rows_above(header, top, layout)
    return layout


def _refuse_rows_above(header: Line, top: Sequence[Line], layout: Layout) -> None:
    coordinates = [index for role, index in layout.roles.items() if role in ("x", "y", "xs", "ys")]
    for line in top[: top.index(header)]:
        fields = [] if _is_remark(line) else _split(line.text, layout.separator)
        if len(fields) == layout.width and all(text.to_number(fields[k]) is not None for k in coordinates):
            raise InputError(
                f"line {line.number} looks like a particle but is above the header on line {header.number}; "
                "move it, or start it with #"
            )


def _without_header(top: Sequence[Line], options: Options) -> Layout:
    rows = [line for line in top if _is_row(line)]
    if not rows:
        raise InputError("no line holds a particle's coordinates; check the file, and system.format")
    # Decimal commas split a row into more numbers than its true separator does, so commas come last.
    middle = rows[len(rows) // 2]
    preferred = ("\t", ";", "|", BLANKS, ",")
    separator = next(each for each in preferred if _count_numbers(middle, each) >= 2)
    if separator == "\t" and all(len(row.text.split()) == len(middle.text.split()) for row in rows):
        separator = BLANKS
    first = next(row for row in rows if _is_row(row, [separator]))
    fields = _split(middle.text, separator)
    width = len(fields) - (fields[-1] == "")
    if options.columns is None or isinstance(options.columns, Mapping):
        example = {2: "x,y", 3: "x,y,diameter", 4: "x,y,z,diameter"}.get(width, "id,x,y,radius,skip,...")
        raise InputError(
            f"no header above line {first.number} names x and y; name its {width} columns in order, as in "
            f"system.columns=[{example}], and say radius where they hold radii"
        )
    roles = find_roles([""] * width, options, f"line {middle.number}")
    # A damaged first row must be refused with the others, not passed over as a title.
    for line in reversed([line for line in top if line.number < first.number and not _is_remark(line)]):
        if len(_split(line.text, separator)) != len(fields) or not _count_numbers(line, separator):
            break
        first = line
    return Layout(first.number - 1, separator, width, roles)


def _refuse_count_as_particle(
    columns: Mapping[str, np.ndarray], layout: Layout, lines: Sequence[int]
) -> None:
    """Many programs start a file with `N Lx Ly`, which has as many numbers as `x y diameter`."""
    for role in ("x", "y", "diameter", "radius"):
        if layout.roles.get(role) == 0 and columns[role][0] == len(lines) - 1:
            raise InputError(
                f"line {lines[0]} starts with the number of rows below it, so it may not be a particle; "
                "start it with #, or if it is a particle move it down"
            )


def _count_rows_and_find_statements(path: Path, layout: Layout) -> dict[str, tuple[Line, str]]:
    """A first pass that keeps no row, so that too many are refused before any is stored."""
    statements: dict[str, tuple[Line, str]] = {}
    n_rows = 0
    for line in text.read_lines(path):
        is_plain_row = line.text[:1].isdigit()  # spares most lines the patterns
        if not is_plain_row and (statement := _STATEMENT.match(line.text)):
            key, value = statement[1].casefold(), statement[2].replace('"', " ").strip(" \t,;|")
            if statements.setdefault(key, (line, value))[1] != value:
                raise InputError(f"line {line.number} gives a second {key}; keep one packing in a file")
        elif line.number > layout.start and (
            is_plain_row or not (_EMPTY.fullmatch(line.text) or _is_remark(line))
        ):
            n_rows += 1
            if n_rows > limits.MAX_PARTICLES:
                raise InputError(
                    f"the file has more rows than the limit of {limits.MAX_PARTICLES:,} particles"
                )
    if not n_rows:
        raise InputError(f"no particles follow the header on line {layout.start}; the file is truncated")
    return statements


def _rows(lines: Iterable[Line], layout: Layout, options: Options) -> Iterator[tuple[Line, list[str]]]:
    # Some programs leave off the empty cells at the end of a row. Between blanks, any could be missing.
    needed = layout.width if layout.separator == BLANKS else max(layout.roles.values()) + 1
    coordinate = layout.roles.get("x", layout.roles.get("xs", 0))
    for line in _filled(lines):
        if line.number <= layout.start or _is_remark(line):
            continue
        fields = _split(line.text, layout.separator)
        if len(fields) < (needed if line.ended else layout.width) or any(fields[layout.width :]):
            raise text.wrong_width(line, len(fields), layout.width)
        if fields[coordinate][:1].isalpha() and _header_roles(line, layout.separator, options):
            raise InputError(
                f"line {line.number} is a second header; keep one packing in a file, or number the frames "
                "in a column called frame"
            )
        yield line, fields


def _stated_numbers(line: Line, value: str, what: str) -> Floats:
    """Numbers between blanks, semicolons or commas. `7,5 7,5` has decimal commas, and `7.5,7.5` has not."""
    fields = [field.strip(",") for field in re.split(r"[\s;|\[\]()x\u00d7]+", value)]
    fields = [field for field in fields if field]
    if "." in value or any(field.count(",") > 1 for field in fields):
        fields = [part for field in fields for part in field.split(",") if part]
    elif len(fields) == 1 and "," in fields[0]:
        raise InputError(f"line {line.number}: {value!r} could be one number or two; put a space between two")
    return text.numbers_in(fields, line, what)


def _box(statements: Mapping[str, tuple[Line, str]], replaced: bool) -> Floats | None:
    if "box" not in statements:
        return None
    if replaced:  # system.box is also the way past a box line that cannot be read
        return np.empty(0)
    line, value = statements["box"]
    box = _stated_numbers(line, value, "the lengths of the box")
    if (n_edges := len(re.findall(r"\[[^\[\]]+\]", value))) > 1 and len(box) == n_edges**2:
        return box.reshape(n_edges, n_edges)
    if not 1 <= len(box) <= 3:
        raise InputError(
            f"line {line.number} has {len(box)} numbers for the box; write `# box: Lx Ly` or "
            "`# box: Lx Ly Lz`, with any tilt on a line `# tilt: xy xz yz`, or give system.box"
        )
    if "tilt" not in statements:
        return box
    line, value = statements["tilt"]
    tilts = _stated_numbers(line, value, "the tilts")
    if (len(box), len(tilts)) not in ((2, 1), (3, 3)):
        raise InputError(f"line {line.number} must give xy for a box Lx Ly, or xy xz yz for Lx Ly Lz")
    return geometry.tilted_box(box, tilts)


def _walls(statements: Mapping[str, tuple[Line, str]]) -> dict[int, str]:
    walls = {}
    for key in statements.keys() & {"boundary", "periodic", "pbc"}:
        line, value = statements[key]
        for axis, flag in enumerate(re.findall(r"\w+", value)[:3]):
            if _NOT_PERIODIC.fullmatch(flag):
                walls[axis] = f"line {line.number}"
    return walls
