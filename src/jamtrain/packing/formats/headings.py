"""Telling particles from the counts and boxes that programs write above and below a bare table.

A line such as `N Lx Ly` has as many numbers as `x y diameter`, so only its values can give it away.
"""

from collections.abc import Iterable, Mapping, Sequence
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

# Numbers that people type have no more digits than the first of these. Computed ones with more than the
# second are so short by chance less than once in a million rows.
TYPED_DIGITS, COMPUTED_DIGITS = 4, 7

# A point that is thrown into a packing overlaps a particle by more than this share of their distance at
# contact, and by this many times more than most particles overlap any other.
DEEP_OVERLAP, OVERLAP_CONTRAST, COMPARED_PARTICLES = 0.25, 2.5, 32

# Most particles of a packing are this near to touching another. In a gas an overlap says nothing.
NEAR_CONTACT = 0.05

COUNT = "starts with the number of rows below it, or holds it"
BOX = "holds the size of the box"
WHOLE = "has whole numbers where the other rows have fractions"
WIDTH = "has another form than the other rows"
SHORT = "has far fewer digits than the other rows"

WAY_OUT = (
    "so it may not be a particle; remove it or start it with #, or if it is a particle name the columns in a "
    "header"
)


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
            mark = next(each for each in (COUNT, BOX, WHOLE, SHORT) if each in found)
            raise InputError(f"{row.where} {mark}, {WAY_OUT}")
        if found and found <= {SHORT, WHOLE} and not table.is_named:
            mark = WHOLE if WHOLE in found else SHORT
            warn(f"{row.where.capitalize()} {mark}, and is read as a particle; remove it if it is not one.")
    if not table.is_named:
        _compare_with_counts(table)
    return 0


def stray_row(positions: Floats, diameters: Floats, box: Floats) -> int | None:
    """The first or the last row, if it lies deep inside another particle and the rest do not.

    This gives away a heading whose numbers look like any others, such as half the lengths of the box.
    """
    n, inverse = len(positions), np.linalg.inv(box)

    def deepest_overlap(row: int) -> float:
        apart = positions - positions[row]
        distances = np.linalg.norm(apart - np.rint(apart @ inverse) @ box, axis=1)
        return np.delete(1 - 2 * distances / (diameters + diameters[row]), row).max()

    ends = {row: deepest_overlap(row) for row in (0, n - 1)} if n > COMPARED_PARTICLES // 2 else {}
    for row in [row for row, overlap in ends.items() if overlap > DEEP_OVERLAP]:
        others = [deepest_overlap(each) for each in range(1, n - 1)[:: max(1, n // COMPARED_PARTICLES)]]
        low, high = np.percentile(others, [25, 75])
        if low > -NEAR_CONTACT and high < min(DEEP_OVERLAP, ends[row] / OVERLAP_CONTRAST):
            return row
    return None


def _compare_with_counts(table: Table) -> None:
    """A line of bare numbers above the table may count its particles, though no count there is the rows'."""
    for row in table.above:
        counts = [value for value in row.values if value % 1 == 0 and value > 3]
        for count in () if np.isnan(row.values).any() else counts:
            finding = f"{row.where} may count {count:.0f} particles, but {table.n_rows} rows follow"
            if table.n_rows - min(MAX_HEADING_ROWS, table.n_rows // 4) <= count < table.n_rows:
                raise InputError(f"{finding}; start each line that is not a particle with #")
            if len(row.values) == 1:
                warn(f"{finding.capitalize()}.")


def _fit(values: Sequence[float], digits: int) -> bool:
    return all(float(f"{value:.{digits}g}") == value for value in values)


class _Judge:
    """Compares a row with those in the middle of its table."""

    def __init__(self, table: Table, roles: Mapping[str, int], box: Floats) -> None:
        self._table, self._box = table, np.abs(box[np.isfinite(box) & (box != 0)])
        self._coordinates = [roles[axis] for axis in (*AXES, *SCALED_AXES) if axis in roles]
        self._lengths = self._coordinates + [roles[size] for size in ("diameter", "radius") if size in roles]
        start = min(MAX_HEADING_ROWS, table.n_rows // 4)
        middle = [row for row in table.first[start : table.n_rows - 1] if len(row.values) == table.width]
        borne = [self._looks(row) for row in middle]

        def are_rare(flags: Iterable[bool]) -> bool:
            return len(middle) >= FEWEST_ROWS and sum(flags) < RARE * len(middle)

        def are_longer(digits: int) -> bool:
            return are_rare(_fit([row.values[k] for k in self._coordinates], digits) for row in middle)

        self._is_precise = are_longer(COMPUTED_DIGITS)
        telling = {
            BOX: not any(BOX in each for each in borne),
            WHOLE: are_rare(WHOLE in each for each in borne),
            SHORT: are_longer(TYPED_DIGITS + 1),
        }
        self._telling = {mark for mark, tells in telling.items() if tells}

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
        if self._table.is_named:
            return len(marks - {SHORT}) > 1
        return bool(marks - {SHORT} or (marks and self._is_precise))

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
        if plane and _fit(plane, TYPED_DIGITS):
            found.add(SHORT)
        return found
