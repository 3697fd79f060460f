"""Telling particles from the counts and boxes that programs write above and below a bare table.

A line such as `N Lx Ly` has as many numbers as `x y diameter`, so only its values can give it away.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.errors import InputError
from jamtrain.packing.formats.cautions import warn
from jamtrain.packing.formats.columns import AXES, SCALED_AXES
from jamtrain.packing.formats.limits import PRINTED_PRECISION

# So many rows at the top of a table may be something else than a particle, and so many are compared.
MAX_HEADING_ROWS, COMPARED_ROWS = 12, 200

# A mark sets a row apart if less than this part of the other rows bear it. Lattices and pixels bear many.
RARE = 0.05

# With fewer rows than this to compare with, whole or short numbers are no mark.
FEWEST_ROWS = 8

# Computed coordinates have at least this many digits, and numbers that people type have fewer.
COMPUTED_DIGITS = 5

COUNT = "starts with the number of rows below it, or holds it"
BOX = "holds the size of the box"
WHOLE = "has whole numbers where the other rows have fractions"
WIDTH = "has another form than the other rows"
SHORT = "has far fewer digits than the other rows"


class Row(NamedTuple):
    """A row's place, as in `line 3`, and its values, which are NaN where it has text."""

    where: str
    values: Sequence[float]


class Table(NamedTuple):
    """The ends of a table of `n_rows` rows, most of which have `width` values.

    Attributes:
        first: the rows at the top, up to `COMPARED_ROWS`.
        last: the row at the bottom.
        above: the lines above the table that hold a number.
        is_named: whether a header names the columns, which makes it unlikely that more heading follows.
    """

    first: Sequence[Row]
    last: Row
    n_rows: int
    width: int
    above: Sequence[Row] = ()
    is_named: bool = False


def count_heading_rows(table: Table, roles: Mapping[str, int], box: Floats) -> int:
    """How many rows at the top are not particles. They are passed over only if a count among them says so.

    Args:
        box: the numbers that describe the box, if any are known.

    Raises:
        InputError: if a row at either end may not be a particle, and the file does not settle it.
    """
    judge = _Judge(table, roles, box)
    top = table.first[: min(MAX_HEADING_ROWS, table.n_rows - 1)]
    marks = [judge.marks(row, table.n_rows - 1 - k) for k, row in enumerate(top)]
    n_marked = next((k for k, found in enumerate(marks) if not found), len(marks))
    closing = judge.marks(table.last, 0) - {WIDTH}
    if not judge.is_sure(closing):
        for k in range(n_marked, -1, -1):
            # A number that could be a coordinate proves nothing, and among a few rows any could.
            counting = [row for row, found in zip(top[:k], marks, strict=False) if found - {COUNT, SHORT}]
            counting = counting if table.n_rows > FEWEST_ROWS else []
            is_counted = any(table.n_rows - k in row.values for row in (*table.above, *counting))
            if is_counted and not k:
                return 0
            if is_counted and (judge.is_sure(marks[k - 1]) or {WHOLE, WIDTH} & marks[k - 1]):
                places = top[0].where + f" to {top[k - 1].where}" * (k > 1)
                warn(f"The {table.n_rows - k} particles are read below {places}, taken as counts and a box.")
                return k
    # A row that looks like a particle may lie above the one with the count or the box.
    later = [
        (row, found) for row, found in zip(top, marks, strict=True) if {COUNT, WHOLE} <= found or BOX in found
    ]
    for row, found in [*zip(top[:n_marked], marks, strict=False), *later, (table.last, closing)]:
        if judge.is_sure(found - {WIDTH}):
            mark = next(each for each in (COUNT, BOX, WHOLE) if each in found)
            raise InputError(
                f"{row.where} {mark}, so it may not be a particle; remove it or start it with #, or if it is "
                "a particle name the columns in a header"
            )
        if found and found <= {SHORT, WHOLE} and not table.is_named:
            mark = WHOLE if WHOLE in found else SHORT
            warn(f"{row.where.capitalize()} {mark}, and is read as a particle; remove it if it is not one.")
    for row in () if table.is_named else table.above:
        if len(row.values) == 1 and (count := row.values[0]) % 1 == 0 and count > 3:
            warn(f"{row.where.capitalize()} may count {count:.0f} particles, but {table.n_rows} follow.")
    return 0


class _Judge:
    """Compares a row with those in the middle of its table."""

    def __init__(self, table: Table, roles: Mapping[str, int], box: Floats) -> None:
        self._table, self._box = table, np.abs(box[np.isfinite(box) & (box != 0)])
        self._coordinates = [roles[axis] for axis in (*AXES, *SCALED_AXES) if axis in roles]
        self._lengths = self._coordinates + [roles[size] for size in ("diameter", "radius") if size in roles]
        start = min(MAX_HEADING_ROWS, table.n_rows // 4)
        middle = [row for row in table.first[start : table.n_rows - 1] if len(row.values) == table.width]
        borne = [self._looks(row) for row in middle]
        share = {
            mark: sum(mark in each for each in borne) / max(len(borne), 1) for mark in (BOX, WHOLE, SHORT)
        }
        self._telling = {BOX} if not share[BOX] else set()
        if len(middle) >= FEWEST_ROWS:
            self._telling |= {mark for mark in (WHOLE, SHORT) if share[mark] < RARE}

    def marks(self, row: Row, n_below: int) -> set[str]:
        """What sets a row apart from the particles."""
        found = self._looks(row) & self._telling
        has_count = any(n_below - k in row.values for k in range(min(n_below // 2, MAX_HEADING_ROWS)))
        if len(row.values) != self._table.width or (has_count and np.isnan(row.values[self._coordinates[0]])):
            return found | {WIDTH}
        starts_with_count = n_below > 0 and 0 in self._lengths and row.values[0] == n_below
        return found | ({COUNT} if starts_with_count or (has_count and WHOLE in found) else set())

    def is_sure(self, marks: set[str]) -> bool:
        """Whether marks are enough to doubt a row. Under a header it takes two."""
        if marks - {SHORT} == {WHOLE} and SHORT not in self._telling:
            return False  # among numbers of few digits, some are whole by chance
        return len(marks - {SHORT}) > self._table.is_named

    def _looks(self, row: Row) -> set[str]:
        values = np.array(row.values)
        full = len(values) == self._table.width
        coordinates, lengths = (
            values[each] if full else values for each in (self._coordinates, self._lengths)
        )
        found = set()
        if np.isclose(lengths[:, None], self._box, rtol=PRINTED_PRECISION, atol=0).any():
            found.add(BOX)
        # A particle may well be put at the origin, and a flat packing has one z throughout.
        plane = [value for value in coordinates[:2].tolist() if value and np.isfinite(value)]
        if any(value % 1 == 0 for value in plane):
            found.add(WHOLE)
        if plane and all(float(f"{value:.{COMPUTED_DIGITS - 1}g}") == value for value in plane):
            found.add(SHORT)
        return found
