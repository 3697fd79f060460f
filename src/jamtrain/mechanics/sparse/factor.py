"""The sparse factorisation H = L D L^T in d-by-d blocks."""

from typing import Any

from jamtrain.arrays import Floats
from jamtrain.mechanics.sparse.blocks import (
    blocks,
    minus_product,
    transpose,
    zero,
)
from jamtrain.mechanics.sparse.compiling import flat, inlined, kernel, scratch
from jamtrain.mechanics.sparse.panels import as_packed, own, subtract_panel
from jamtrain.mechanics.sparse.pattern import SEPARATOR, Factor
from jamtrain.mechanics.sparse.threads import on_both_halves


@kernel
def decompose(factor: Factor, definite: bool) -> bool:
    """Factor in place. If `definite`, give up unless H is positive definite."""
    entries, start = blocks(factor.entries, factor.axes, factor.axes), flat(factor.column_start)
    first, end = start[factor.order.parts[SEPARATOR]], start[len(factor.order.rank)]
    for q in range(end, 2 * end - first):
        entries[q] = zero(entries)
    failed = scratch((3,))
    failed[0] = failed[1] = failed[SEPARATOR] = 0.0
    on_both_halves(_decompose_part, (factor, definite, failed), factor.order.threaded)
    if failed[0] or failed[1]:
        return False
    for q in range(first, end):
        entries[q] += entries[q + end - first]
    _decompose_part(factor, definite, failed, SEPARATOR)
    return not failed[SEPARATOR]


@kernel
def round_entries(factor: Factor) -> None:
    for k in range(len(factor.rounded)):
        factor.rounded[k] = factor.entries[k]


@inlined
def cost_in_solves(factor: Factor) -> float:
    """Of a decomposition."""
    return factor.products / (3 * len(factor.row))


@kernel
def _decompose_part(factor: Factor, definite: bool, failed: Floats, part: int) -> None:
    """Each panel is finished, and then subtracted from all the later columns."""
    start, panel_start, parts = flat(factor.column_start), flat(factor.panel_start), flat(factor.order.parts)
    for panel in range(len(factor.panel_start) - 1):
        first, width = panel_start[panel], panel_start[panel + 1] - panel_start[panel]
        if not parts[part] <= first < parts[part + 1]:
            continue
        height = start[first + 1] - start[first]
        if width == 1:
            positive = _eliminate_column(factor, start[first], height, factor.target_start[panel])
        else:
            positive = _finish_panel(factor, first, width, height, part & 1)
            subtract_panel(factor, panel, width, height, part & 1)
        if definite and not positive:
            failed[part] = 1.0
            break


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
def _finish_panel(factor: Factor, first: int, width: int, height: int, half: int) -> bool:
    """The same for each column of a wider panel, but only from the panel's own later columns. It leaves
    the rows below the panel in `left` and `right`."""
    axes, start, all_positive = factor.axes, flat(factor.column_start), True
    entries = blocks(factor.entries, axes, axes)
    left, right = blocks(own(factor.left, half), axes, axes), blocks(own(factor.right, half), axes, axes)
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
