"""Lines and numbers from text, however it was saved. Every text format reads through here."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.errors import InputError
from jamtrain.packing.formats import limits
from jamtrain.packing.formats.cautions import warn
from jamtrain.packing.formats.columns import LABELS, UNUSED

_UNPACKERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, which it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# Bytes that are not UTF-8 are read as Latin-1. The true code page matters only to titles and labels.
_TYPOGRAPHY = {
    **{0xDC00 + byte: chr(byte) for byte in range(0x80, 0x100)},
    **{0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)},  # the full-width forms of ASCII
    **dict.fromkeys((0xA0, 0xDCA0, 0x2009, 0x202F), " "),
    **dict.fromkeys((0xFEFF, 0x200B, 0x200E, 0x200F), ""),
    **dict.fromkeys((0x2212, 0x2013), "-"),
    **dict.fromkeys((0x201C, 0x201D), '"'),
}

# Fortran writes 1.5D+03, and drops the letter from an exponent of three digits: 1.5-103. Mathematica
# writes 1.5*^3.
_OTHER_EXPONENT = re.compile(r"(?<=[\d.])(?:(?:[dDqQ]|\*\^)(?=[+-]?\d+$)|(?=[+-]\d{3}$))")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '])\d{3}(\1\d{3})*\.\d*"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '])\d{3}(\1\d{3})*,\d*"),
}
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


class Line(NamedTuple):
    number: int
    text: str
    ended: bool  # False only for a last line without a line end


def unpacked_start(path: Path, size: int) -> bytes:
    """The first bytes of what a compressed file holds; none if it is not compressed, or is damaged."""
    with path.open("rb") as stored, suppress(EOFError, OSError, zlib.error, lzma.LZMAError):
        for mark, unpack in _UNPACKERS.items():
            if stored.peek(8).startswith(mark):
                return unpack(stored).read(size)
    return b""


def read_lines(path: Path) -> Iterator[Line]:
    """Each line of a text file, which may be compressed, without holding the file in memory."""
    with path.open("rb") as stored:
        start = stored.peek(8)
        raw = next((unpack(stored) for mark, unpack in _UNPACKERS.items() if start.startswith(mark)), stored)
        number = size = 0
        try:
            encoding = _encoding(raw.peek(256)[:256])
            errors = "surrogateescape" if encoding == "utf-8" else "strict"
            stream = io.TextIOWrapper(raw, encoding, errors)
            while text := stream.readline(limits.MAX_LINE_LENGTH + 1):
                number, size = number + 1, size + len(text)
                if len(text) > limits.MAX_LINE_LENGTH or "\0" in text:
                    raise InputError(
                        f"line {number} is binary, or longer than {limits.MAX_LINE_LENGTH:,} characters; "
                        "check system.format, or export the packing as text"
                    )
                limits.require_size(size, "the unpacked text")
                if not text.isascii():
                    text = text.translate(_TYPOGRAPHY)
                yield Line(number, text.rstrip("\n\x1a"), text.endswith("\n"))
        except (EOFError, OSError, zlib.error, lzma.LZMAError, UnicodeError) as error:
            raise InputError(f"the file is truncated or damaged after line {number} ({error})") from None


def _encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside each ASCII character.
    for zeros, others, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if start[zeros::2].count(0) > len(start) / 4 and 0 not in start[others::2]:
            return encoding
    return "utf-8"


def to_number(text: str) -> float | None:
    """The value of one field, with either decimal mark, or None if it is not a number."""
    if "_" in text or text.endswith(","):  # Python reads 1_0 as ten, and a last comma is a separator
        return None
    try:
        return float(text)
    except ValueError:
        pass
    for mark, pattern in _GROUPED.items():
        if grouped := pattern.fullmatch(text):
            return float(text.replace(grouped[1], "").replace(mark, "."))
    try:
        return float(_OTHER_EXPONENT.sub("e", text.replace(",", ".")))
    except ValueError:
        return None


def numbers_in(fields: Iterable[str], line: Line, what: str) -> Floats:
    """Fields that must all be numbers, such as those of a box."""
    values = [to_number(field) for field in fields]
    if not all(value is not None and abs(value) <= limits.MAX_LENGTH for value in values):
        raise InputError(
            f"line {line.number}: {what} must be finite numbers, but the line is {line.text[:80]!r}"
        )
    return np.array(values, dtype=np.float64)


def particle_count(field: str, line: Line) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", field.strip()):
        raise InputError(f"line {line.number} should give the number of particles, not {line.text[:80]!r}")
    limits.require_particle_count(int(field), f"the frame at line {line.number}")
    return int(field)


def split_rows(lines: Iterable[Line], width: int) -> Iterator[tuple[Line, list[str]]]:
    """Rows of exactly `width` fields between blanks."""
    for line in lines:
        fields = line.text.split()
        if len(fields) != width:
            raise wrong_width(line, len(fields), width)
        yield line, fields


def wrong_width(line: Line, found: int, expected: int) -> InputError:
    cause = "the file is truncated or a value is missing" if found < expected else "check its separators"
    return InputError(f"line {line.number} has {found} values where {expected} are expected; {cause}")


def read_columns(
    rows: Iterable[tuple[Line, Sequence[str]]], roles: Mapping[str, int]
) -> tuple[dict[str, np.ndarray], list[int]]:
    """The columns that have a role, as numbers or labels, and the line of each row."""
    cells: dict[str, list[str]] = {role: [] for role in roles}
    lines: list[int] = []
    for line, fields in rows:
        lines.append(line.number)
        for role, index in roles.items():
            cells[role].append(fields[index] if index < len(fields) else "")
            is_cut = not line.ended and index == len(fields) - 1 and not line.text[-1].isspace()
            if is_cut and not role.startswith(UNUSED):
                _refuse_cut_value(cells[role], line)
    columns = {role: numbers_or_words(cells.pop(role)) for role in roles if role.startswith(UNUSED)}
    if {"type", "species"} & cells.keys() and "" in cells.get("type_name", ()):
        warn(f"Line {lines[cells.pop('type_name').index('')]} gives its type no name, so no names are kept.")
    _require_one_decimal_mark([column for role, column in cells.items() if role not in LABELS], lines)
    for role in list(cells):
        columns[role] = (_labels if role in LABELS else _numbers)(cells.pop(role), role, lines)
    return columns, lines


def _refuse_cut_value(cells: Sequence[str], line: Line) -> None:
    """Editors often leave the last line without an end, so that alone does not show a cut."""
    *others, last = cells
    missing = min(map(len, others), default=0) - len(last)
    # The shortest exact forms of ordinary floats differ by a digit or two.
    if missing > 2 or (missing > 0 and any(other.startswith(last) for other in others)):
        raise InputError(
            f"line {line.number} stops at {last!r} with no line end, so the file looks truncated; "
            "if it is whole, end that line"
        )
    warn(f"Line {line.number} has no line end; its last value, {last[:40]!r}, is taken to be whole.")


def _require_one_decimal_mark(columns: Sequence[Sequence[str]], lines: Sequence[int]) -> None:
    """Refuse a file in which 1,234 could be a thousand and more."""
    if not any("," in "".join(column) for column in columns):
        return
    example: dict[str, str] = {}
    for column in columns:
        for cell, number in zip(column, lines, strict=True):
            mark = "," if cell.rfind(",") > cell.rfind(".") else "." if "." in cell else ""
            kind = "?" if _THOUSANDS_OR_DECIMAL.fullmatch(cell) else mark
            if kind not in example and to_number(cell) is not None:
                example[kind] = f"{cell!r} on line {number}"
    comma = example.get(",") or example.get("?")
    if comma and "." in example:
        raise InputError(f"{comma} and {example['.']} use different decimal marks; save the file with one")
    if "?" in example and "," not in example:
        raise InputError(f"{comma} could hold a decimal comma or a thousands mark; save it with points")


def _numbers(cells: Sequence[str], role: str, lines: Sequence[int]) -> Floats:
    values = [to_number(cell) for cell in cells]
    if None in values:
        row = values.index(None)
        found = f"{cells[row][:40]!r}, which is not a number" if cells[row] else "empty"
        raise InputError(f"line {lines[row]}: {role} is {found}")
    return np.array(values, dtype=np.float64)


def _labels(cells: Sequence[str], role: str, lines: Sequence[int]) -> np.ndarray:
    """Numbers where all are, so that 10 comes after 9 and 1.0 is 1."""
    if "" in cells:
        raise InputError(f"line {lines[cells.index('')]}: {role} is empty")
    if all(len(cell) < 20 and cell.isascii() and cell.isdigit() and int(cell) < 2**63 for cell in cells):
        return np.array(cells).astype(np.int64)  # a float holds only 15 digits of an id
    labels = numbers_or_words(cells)
    return np.array([from_word(cell) for cell in cells], dtype=object) if labels.dtype.hasobject else labels


def numbers_or_words(cells: Sequence[str]) -> np.ndarray:
    values = {cell: to_number(cell or "nan") for cell in set(cells)}
    if None in values.values():
        return np.array(cells, dtype=object)
    return np.array([values[cell] for cell in cells], dtype=np.float64)


def from_word(word: str) -> str:
    """A name without the escapes that made it one word, or that kept a spreadsheet from running it."""
    if len(word) > limits.MAX_NAME_LENGTH:
        raise InputError(f"the name {word[:30]!r}... is longer than {limits.MAX_NAME_LENGTH} characters")
    return unquote(word[1:] if word[:2] in ("'=", "'+", "'-", "'@") else word)


def declared_types(table: str) -> dict[int, str]:
    """The types in `1=small 2=large 3`."""
    entries = re.findall(r"(?<!\S)(-?[0-9]{1,18})(?:=(\S*))?(?!\S)", table)
    return {int(number): from_word(name) for number, name in entries}


def write_table(path: Path, header: Sequence[str], columns: Iterable[np.ndarray], separator: str) -> None:
    """Write each number in the shortest form that reads back to the same bits."""
    with path.open("w", encoding="utf-8", errors="replace", newline="\n") as file:
        file.writelines(f"{line}\n" for line in header)
        for row in zip(*(column.tolist() for column in columns), strict=True):
            file.write(separator.join(map(str, row)) + "\n")


def spaced(values: Iterable[float]) -> str:
    return " ".join(str(float(value)) for value in values)
