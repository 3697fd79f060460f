"""The product of a finished panel with itself, which in a large packing is most of the work of factoring.

Each function here does H_ts -= sum_k L_tk D_k L_sk^T, over the panel's columns k, for all rows t >= s below
the panel. It goes tile by tile, and a tile's sums stay in registers.
"""

from typing import Any

from numba.extending import overload

from jamtrain.arrays import Floats
from jamtrain.mechanics.sparse.blocks import (
    blocks,
    minus_product,
    quartered,
    row_sums,
    transpose,
    vectors,
    weighted,
    zero,
)
from jamtrain.mechanics.sparse.compiling import flat, inlined, kernel_options
from jamtrain.mechanics.sparse.pattern import Factor

_FOUR = (0, 1, 2, 3)


def subtract_panel(factor: Factor, panel: int, width: int, height: int, half: int) -> None:
    """`left` and `right` hold the panel's `height` rows, of which the first `width` are its own."""
    raise NotImplementedError("it exists in compiled code only")


@overload(subtract_panel, jit_options=kernel_options(), strict=False)
def _for_dimension(factor: Any, panel: Any, width: Any, height: Any, half: Any) -> Any:
    return _subtract_squares if len(factor.field_dict["axes"]) == 2 else _subtract_strips


@inlined
def own(scratch: Floats, half: int) -> Any:
    """The half of a scratch array that belongs to one half of the factor."""
    return flat(scratch[half * (len(scratch) >> 1) :])


@inlined
def as_packed(block: Any, axes: tuple[int, ...]) -> Any:
    """A block as `left` and `right` hold it. The tiles of 3D read its columns, so there it is turned."""
    return transpose(block) if len(axes) == 3 else block


@inlined
def _column_of_targets(first: int, s: int, height: int) -> int:
    """Add t to this for the place of block (t, s) among the targets."""
    return first + ((height - s - 1) * (height - s) >> 1) - s


def _subtract_squares(factor: Factor, panel: int, width: int, height: int, half: int) -> None:
    """In 2D a block fills a register, and a tile is two blocks by two. Shuffling a register costs as much as
    multiplying it, so each block is summed in two parts that need none, and these are joined at the end."""
    axes, targets, first = factor.axes, flat(factor.targets), factor.target_start[panel]
    left, right = blocks(own(factor.left, half), axes, axes), vectors(own(factor.right, half), axes)
    entries = blocks(factor.entries, axes, axes)
    for s in range(width, height, 2):
        near, far = _column_of_targets(first, s, height), _column_of_targets(first, s + 1, height)
        for t in range(s, height, 2):
            a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = zero(entries)
            for k in range(width):
                upper, lower = left[t * width + k], left[(t + 1) * width + k]
                i, j = 2 * (s * width + k), 2 * ((s + 1) * width + k)
                a0, a1 = a0 + weighted(upper, right[i]), a1 + weighted(upper, right[i + 1])
                b0, b1 = b0 + weighted(upper, right[j]), b1 + weighted(upper, right[j + 1])
                c0, c1 = c0 + weighted(lower, right[i]), c1 + weighted(lower, right[i + 1])
                d0, d1 = d0 + weighted(lower, right[j]), d1 + weighted(lower, right[j + 1])
            entries[targets[near + t]] -= row_sums(a0, a1)
            if t > s:
                entries[targets[far + t]] -= row_sums(b0, b1)
            if t + 1 < height:
                entries[targets[near + t + 1]] -= row_sums(c0, c1)
                entries[targets[far + t + 1]] -= row_sums(d0, d1)


def _subtract_strips(factor: Factor, panel: int, width: int, height: int, half: int) -> None:
    """In 3D a tile is one block by four, whose rows fill three registers each."""
    axes, targets, first = factor.axes, flat(factor.targets), factor.target_start[panel]
    left, right = blocks(own(factor.left, half), axes, (0,)), vectors(own(factor.right, half), axes)
    entries, strip, thirds = (
        blocks(factor.entries, axes, axes),
        vectors(own(factor.strip, half), axes),
        vectors(own(factor.strip, half), _FOUR),
    )
    nothing, depth = zero(blocks(own(factor.strip, half), axes, _FOUR)), 3 * width
    for s in range(width, height, 4):
        for quarter in range(4):
            for k in range(depth):
                strip[4 * k + quarter] = right[(s + quarter) * depth + k]
        for t in range(s, height):
            a = b = c = nothing
            for k in range(depth):
                column = left[t * depth + k]
                a = minus_product(a, column, thirds[3 * k])
                b = minus_product(b, column, thirds[3 * k + 1])
                c = minus_product(c, column, thirds[3 * k + 2])
            tile = quartered(a, b, c)
            for quarter in range(4):
                if t >= s + quarter:
                    entries[targets[_column_of_targets(first, s + quarter, height) + t]] += tile[quarter]
