"""The sparse factorisation H = L D L^T in d-by-d blocks, and solves with it."""

from typing import Any

from jamtrain.arrays import Floats
from jamtrain.mechanics.sparse.blocks import (
    blocks,
    minus_product,
    transpose,
)
from jamtrain.mechanics.sparse.compiling import flat, inlined, kernel, scratch
from jamtrain.mechanics.sparse.panels import as_packed, subtract_panel
from jamtrain.mechanics.sparse.pattern import Factor

# The `fields` of a solve for a single displacement.
ONE_FIELD = (0,)


@kernel
def decompose(factor: Factor, definite: bool) -> bool:
    """Factor in place. Each panel is finished, and then subtracted from all the later columns.

    If `definite`, give up unless H is positive definite.
    """
    start, panel_start = flat(factor.column_start), flat(factor.panel_start)
    for panel in range(len(factor.panel_start) - 1):
        first, width = panel_start[panel], panel_start[panel + 1] - panel_start[panel]
        height = start[first + 1] - start[first]
        if width == 1:
            positive = _eliminate_column(factor, start[first], height, factor.target_start[panel])
        else:
            positive = _finish_panel(factor, first, width, height)
            subtract_panel(factor, panel, width, height)
        if definite and not positive:
            return False
    return True


@inlined
def _eliminate_column(factor: Factor, top: int, height: int, place: int) -> bool:
    """A panel of one column: L_t = H_t D^-1 and H_ts -= L_t H_s^T. Returns whether D is positive."""
    entries, targets = blocks(factor.entries, factor.axes, factor.axes), flat(factor.targets)
    inverse, positive = invert(entries[top], factor.axes)
    entries[top] = inverse
    for s in range(top + height - 1, top, -1):
        right = transpose(entries[s])
        entries[s] = entries[s] @ inverse
        for t in range(s, top + height):
            entries[targets[place]] = minus_product(entries[targets[place]], entries[t], right)
            place += 1
    return positive


@kernel
def _finish_panel(factor: Factor, first: int, width: int, height: int) -> bool:
    """The same for each column of a wider panel, but only from the panel's own later columns. It leaves
    the rows below the panel in `left` and `right`."""
    axes, start, all_positive = factor.axes, flat(factor.column_start), True
    entries = blocks(factor.entries, axes, axes)
    left, right = blocks(factor.left, axes, axes), blocks(factor.right, axes, axes)
    for k in range(width):
        top = start[first + k] - k
        inverse, positive = invert(entries[top + k], axes)
        entries[top + k], all_positive = inverse, all_positive & positive
        for t in range(width, height):
            block = entries[top + t]
            entries[top + t] = finished = block @ inverse
            left[t * width + k], right[t * width + k] = as_packed(finished, axes), as_packed(block, axes)
        for s in range(width - 1, k, -1):
            turned, later = transpose(entries[top + s]), start[first + s] - s
            entries[top + s] = entries[top + s] @ inverse
            for t in range(s, height):
                entries[later + t] = minus_product(entries[later + t], entries[top + t], turned)
    return all_positive


@inlined
def invert(m: Any, axes: tuple[int, ...]) -> tuple[Any, bool]:
    """The inverse of a symmetric block by cofactors, and whether the block is positive definite."""
    cofactor = scratch((len(axes), len(axes)))
    minor = m[0, 0] * m[1, 1] - m[0, 1] * m[0, 1]
    if len(axes) == 2:
        determinant = minor
        cofactor[0, 0], cofactor[1, 1] = m[1, 1], m[0, 0]
        cofactor[0, 1] = cofactor[1, 0] = -m[0, 1]
    else:
        cofactor[0, 0] = m[1, 1] * m[2, 2] - m[1, 2] * m[1, 2]
        cofactor[1, 1] = m[0, 0] * m[2, 2] - m[0, 2] * m[0, 2]
        cofactor[2, 2] = minor
        cofactor[0, 1] = cofactor[1, 0] = m[0, 2] * m[1, 2] - m[0, 1] * m[2, 2]
        cofactor[0, 2] = cofactor[2, 0] = m[0, 1] * m[1, 2] - m[0, 2] * m[1, 1]
        cofactor[1, 2] = cofactor[2, 1] = m[0, 1] * m[0, 2] - m[0, 0] * m[1, 2]
        determinant = m[0, 0] * cofactor[0, 0] + m[0, 1] * cofactor[0, 1] + m[0, 2] * cofactor[0, 2]
    return 1 / determinant * blocks(cofactor, axes, axes)[0], (m[0, 0] > 0) & (minor > 0) & (determinant > 0)


@kernel
def solve(factor: Factor, loads: Floats, solution: Floats, fields: tuple[int, ...]) -> None:
    """H solution = loads, for arrays of shape (N, d, len(fields)), in one pass down the factor and one up."""
    axes, row, start, n = factor.axes, flat(factor.row), flat(factor.column_start), len(factor.rank)
    entries, work = blocks(factor.entries, axes, axes), blocks(factor.work, axes, fields)
    for i in range(n):
        work[factor.rank[i]] = blocks(loads, axes, fields)[i]
    for j in range(n):
        x = work[j]
        for q in range(start[j] + 1, start[j + 1]):
            work[row[q]] = minus_product(work[row[q]], entries[q], x)
    for j in range(n - 1, -1, -1):
        x = entries[start[j]] @ work[j]
        # The nearest row comes last, because it was finished last.
        for q in range(start[j + 1] - 1, start[j], -1):
            x -= transpose(entries[q]) @ work[row[q]]
        work[j] = x
    for i in range(n):
        blocks(solution, axes, fields)[i] = work[factor.rank[i]]
