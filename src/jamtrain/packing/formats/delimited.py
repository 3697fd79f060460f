"""CSV and other delimited text: a row a particle, under a header and an optional `# box:` line."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.errors import InputError
from jamtrain.packing.formats import geometry, headings, labels, limits, text
from jamtrain.packing.formats.columns import AXES, UNUSED, find_roles, role_of, stiffness_column
from jamtrain.packing.formats.headings import Row, Table
from jamtrain.packing.formats.options import Options
from jamtrain.packing.formats.snapshot import Snapshot
from jamtrain.packing.formats.table_lines import table_lines
from jamtrain.packing.formats.text import Line
from jamtrain.packing.particles import Packing

BLANKS = " "
SEPARATORS = ("\t", ";", "|", ",", BLANKS)  # of two that fit a line equally well, the earlier is taken

# The header is looked for among this many lines that are not empty.
MAX_PREAMBLE = 1000

_EMPTY = re.compile(r"""[\s,;|"]*|```\w*\s*""")
_COMMENT = re.compile(r"""[\s"]*(?:#|%|//|!)+""")
_STATEMENT = re.compile(
    r"""[\s"#%/!,;]*(box|tilt|boundary|periodic|pbc|type table)\s*[:=](.*)""", re.IGNORECASE
)
_REMARKED = re.compile(r"""([A-Za-z][\w-]{0,30})\s*[:=]\s*([^\s,;"]+)""")
_BLANK_SEPARATED = re.compile(r'"([^"]*)"|(\S+)')
_UNIT = re.compile(r"-?|[num\u00b5\u03bcc]?m|px|pixels?|microns?|a\.?u\.?|[A\u00c5]|s|N/m", re.IGNORECASE)
_NOT_PERIODIC = re.compile(r"[fsm]{1,2}|false|no|0|walls?|fixed", re.IGNORECASE)


class Layout(NamedTuple):
    """How to read the rows, which follow the line numbered `start`."""

    start: int
    separator: str
    width: int
    roles: dict[str, int]
    has_header: bool = True


class Survey(NamedTuple):
    """What a first pass finds. It keeps few rows, so that too many are refused before they are stored."""

    statements: dict[str, tuple[Line, str]]
    rows_by_frame: Counter[float]
    last_rows: Sequence[Line]


def read(path: Path, options: Options) -> Snapshot:
    top = list(islice(_filled(table_lines(path)), MAX_PREAMBLE))
    if not top:
        raise InputError("the file is empty")
    layout = _find_header(top, options) or _without_header(top, options)
    survey = _survey(path, layout)
    box = _box(survey.statements, replaced=options.box is not None)
    frames = sorted(survey.rows_by_frame)
    frame = frames[options.frame_among(len(frames))]
    limits.require_particle_count(survey.rows_by_frame[frame], "the frame" if len(frames) > 1 else "the file")
    rows = _below(table_lines(path), layout)
    if len(frames) > 1:
        rows = (line for line in rows if _frame_of(line, layout) == frame)
    else:
        lengths = geometry.numbers_of(box if options.box is None else options.box)
        rows = islice(
            rows, headings.count_heading_rows(_table(top, layout, survey), layout.roles, lengths), None
        )
    roles = {role: index for role, index in layout.roles.items() if role != "frame"}
    columns, lines = text.read_columns(_fields(rows, layout, options), roles)
    remarks = [
        pair
        for line in top
        if _is_remark(line) or line.number < layout.start
        for pair in _REMARKED.findall(line.text)
    ]
    return Snapshot(
        columns,
        box,
        walls=_walls(survey.statements),
        lines=lines,
        type_names=text.declared_types(survey.statements.get("type table", (None, ""))[1]),
        unused={name: text.numbers_or_words([value]) for name, value in remarks if name.casefold() != "tilt"},
        is_counted=False,
        has_header=layout.has_header,
    )


def write(packing: Packing, path: Path) -> None:
    listing, box = labels.listing_of(packing), packing.box
    if geometry.is_upright(box):
        header = [f"# box: {text.spaced(np.diag(box))}"]
        if (tilts := geometry.tilts_of(box)).any():
            header.append(f"# tilt: {text.spaced(tilts)}")
    else:
        header = [f"# box: {' '.join(f'[{text.spaced(edge)}]' for edge in box)}"]
    packing, types = listing.packing, listing.types
    columns: dict[str, np.ndarray] = dict(zip(AXES, packing.positions.T, strict=False))
    columns |= {"diameter": packing.diameters, "species": listing.species}
    columns |= stiffness_column(packing)
    columns |= {} if listing.ids is None else {"id": listing.ids}
    if types:
        columns |= {"type": types.each} | ({"type_name": types.name_of_each()} if types.are_named else {})
        header += [f"# type table: {table}"] if (table := labels.type_table(types)) else []
    text.write_table(path, [*header, ",".join(columns)], map(_as_cells, columns.values()), ",")


def _as_cells(values: np.ndarray) -> np.ndarray:
    """A name keeps its spaces. An apostrophe before a sign keeps a spreadsheet from running it."""
    if values.dtype.kind != "U":
        return values
    words = [re.sub(r"(?<=.)%20(?=[^%])", " ", word) for word in labels.as_words(values).tolist()]
    return np.array(["'" * (word[0] in "+-@") + word for word in words])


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


def _cuts_cleanly(row: str, separator: str) -> bool:
    """Blanks and tabs may only pad the true separator, as in `1.5 , 2.5`."""
    fields = _split(row, separator)
    return separator not in (BLANKS, "\t") or not (
        any(field[:1] in (",", ";", "|") and not field[1:2].isdigit() for field in fields[1:])
        or all(field.endswith((",", ";", "|")) for field in fields[:-1])
        or all(field.startswith(",") for field in fields[1:])
    )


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

    candidates = [
        (line, each)
        for line in top
        for each in SEPARATORS
        if _header_roles(line, each, options) and _cuts_cleanly(line.text, each)
    ]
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
    fitting = [each for each in preferred if _count_numbers(middle, each) >= 2]
    separator = next((each for each in fitting if _cuts_cleanly(middle.text, each)), fitting[0])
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
    return Layout(first.number - 1, separator, width, roles, has_header=False)


def _table(top: Sequence[Line], layout: Layout, survey: Survey) -> Table:
    def as_row(line: Line, fields: Sequence[str]) -> Row:
        values = [text.to_number(field) for field in fields]
        return Row(f"line {line.number}", [np.nan if value is None else value for value in values])

    def table_row(line: Line) -> Row:
        fields = _split(line.text, layout.separator)
        if len(fields) == 1:
            return as_row(line, line.text.split())
        return as_row(line, fields if any(fields[layout.width :]) else fields[: layout.width])

    above = [line for line in top if line.number <= layout.start and not _is_remark(line)]
    return Table(
        first=[table_row(line) for line in islice(_below(top, layout), headings.COMPARED_ROWS)],
        last=table_row(survey.last_rows[-1]),
        n_rows=survey.rows_by_frame.total(),
        width=layout.width,
        above=[as_row(line, re.findall(r"[^\s,;:=]+", line.text)) for line in above],
        is_named=layout.has_header,
    )


def _survey(path: Path, layout: Layout) -> Survey:
    survey = Survey({}, Counter(), last_rows := deque[Line](maxlen=1))
    for line in table_lines(path):
        is_plain_row = line.text[:1].isdigit()  # spares most lines the patterns
        if not is_plain_row and (statement := _STATEMENT.match(line.text)):
            key, value = statement[1].casefold(), statement[2].replace('"', " ").strip(" \t,;|")
            if survey.statements.setdefault(key, (line, value))[1] != value:
                raise InputError(f"line {line.number} gives a second {key}; keep one packing in a file")
        elif line.number > layout.start and (
            is_plain_row or not (_EMPTY.fullmatch(line.text) or _is_remark(line))
        ):
            survey.rows_by_frame[_frame_of(line, layout)] += 1
            last_rows.append(line)
            if len(survey.rows_by_frame) > limits.MAX_PARTICLES:
                raise InputError(f"the file has more frames than the limit of {limits.MAX_PARTICLES:,}")
    if not last_rows:
        raise InputError(f"no particles follow the header on line {layout.start}; the file is truncated")
    return survey


def _frame_of(line: Line, layout: Layout) -> float:
    if "frame" not in layout.roles:
        return 0
    fields, index = _split(line.text, layout.separator), layout.roles["frame"]
    frame = text.to_number(fields[index]) if index < len(fields) else None
    if frame is None or not np.isfinite(frame):
        raise InputError(f"line {line.number}: frame must be a finite number")
    return frame


def _below(lines: Iterable[Line], layout: Layout) -> Iterator[Line]:
    return (line for line in _filled(lines) if line.number > layout.start and not _is_remark(line))


def _fields(rows: Iterable[Line], layout: Layout, options: Options) -> Iterator[tuple[Line, list[str]]]:
    used = [index for role, index in layout.roles.items() if not role.startswith(UNUSED)]
    # Some programs leave off the empty cells at the end of a row. Between blanks, any could be missing.
    needed = layout.width if layout.separator == BLANKS else max(used) + 1
    coordinate = layout.roles.get("x", layout.roles.get("xs", 0))
    for line in rows:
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
