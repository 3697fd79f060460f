"""The lines of a table of text, each holding one row and nothing around it."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from jamtrain.packing.formats.text import Line, read_lines

# A quote that is still open after this many further lines was no quote, but perhaps a mark for inches.
MAX_LINES_OF_A_CELL = 20

_NUMBERS = r"[-+.\d][-+.\deEdD*^\s,;]*"
_PRINTED_LIST = re.compile(rf"[\s]*[\[({{][\s\[({{]*({_NUMBERS})[\])}}][\s\])}},;]*")
_BRACKET_ALONE = re.compile(r"[\s\[\](){},;]*")
_REMARKED_ROW = re.compile(rf"(\s*{_NUMBERS})(?<=\s)#\s.*")
_OPEN_CELL = re.compile(r"""(?:^|[,;\t])"(?:[^"]|"")*$""")
_UNPLAIN = re.compile(r"""[\[\](){}#]""")


def table_lines(path: Path) -> Iterator[Line]:
    for line in _with_whole_cells(read_lines(path)):
        yield _bare(line) if _UNPLAIN.search(line.text) else line


def _bare(line: Line) -> Line:
    """Without the brackets that Mathematica and Python print, or a remark after the numbers."""
    if found := _PRINTED_LIST.fullmatch(line.text) or _REMARKED_ROW.fullmatch(line.text):
        return Line(line.number, found[1].strip(), ended=True)
    return line._replace(text="") if _BRACKET_ALONE.fullmatch(line.text) else line


def _with_whole_cells(lines: Iterator[Line]) -> Iterator[Line]:
    """A spreadsheet saves a line break in a cell as it is, between quotes."""
    for line in lines:
        held = [line]
        if line.text.count('"') % 2 and not line.text.startswith("#") and _OPEN_CELL.search(line.text):
            for more in islice(lines, MAX_LINES_OF_A_CELL):
                held.append(more)
                if _count_separators(more) >= _count_separators(line):  # a row of its own
                    break
                if more.text.count('"') % 2:
                    held = [Line(line.number, " ".join(each.text for each in held), more.ended)]
                    break
        yield from held


def _count_separators(line: Line) -> int:
    return sum(map(line.text.count, ",;\t"))
