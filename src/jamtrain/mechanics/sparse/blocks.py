"""Small matrices that live in vector registers, so that a kernel reads like its formula.

`blocks(array, rows, columns)` views a contiguous array as a sequence of matrices, and `vectors(array, axes)`
as one of row vectors; the shape is given by the lengths of tuples. Their items support `+`, `-`, `@`,
`*`, `block[a, b]`, `transpose` and `dot`, each of which becomes a few vector instructions.
The same loops over scalars run about three times slower. These functions exist in compiled code only.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from jamtrain.mechanics.observables import STRAINS

_DOUBLE, _LANE, _FUSE = ir.DoubleType(), ir.IntType(32), ("contract",)

# The strains of 2D and of 3D, padded with zeros to fill whole registers.
STRAIN_LANES = (4, 8)


def _padded(size: int) -> int:
    return 1 << (size - 1).bit_length()


def _constant(values: Sequence[float]) -> Any:
    return ir.VectorType(_DOUBLE, _padded(len(values)))(
        [*values, *[0.0] * (_padded(len(values)) - len(values))]
    )


class _Shaped(types.Type):
    def __init__(self, rows: int, columns: int, *layout: Any) -> None:
        self.rows, self.columns, self.size = rows, columns, rows * columns
        # LLVM carries a vector round a loop in registers only if its length is a power of two.
        self.vector = ir.VectorType(_DOUBLE, _padded(self.size))
        super().__init__(f"{type(self).__name__}{(rows, columns, *layout)}")

    def lanes(self) -> list[tuple[int, int]]:
        return [(a, b) for a in range(self.rows) for b in range(self.columns)]


class Block(_Shaped):
    pass


class BlockArray(_Shaped):
    """In memory its items are `stored` numbers, in rows of `stride`. Only doubles can be written."""

    def __init__(self, rows: int, columns: int, stride: int, stored: Any) -> None:
        self.stride, self.number = stride, _DOUBLE if stored == types.float64 else ir.FloatType()
        super().__init__(rows, columns, stride, stored)


register_model(Block)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))
register_model(BlockArray)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, kind.number.as_pointer())
)


def _shuffle(builder: Any, vector: Any, lanes: Sequence[int], length: int | None = None) -> Any:
    """The spare lanes of the result are undefined, so that no work is done for them."""
    mask = [*lanes, *[vector.type.count] * ((length or _padded(len(lanes))) - len(lanes))]
    return builder.shuffle_vector(vector, vector.type(ir.Undefined), ir.VectorType(_LANE, len(mask))(mask))


def _sum(builder: Any, terms: Sequence[Any]) -> Any:
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    return builder.fadd(_sum(builder, terms[:half]), _sum(builder, terms[half:]), flags=_FUSE)


def _joined(builder: Any, vectors: Sequence[Any]) -> Any:
    """Two or four vectors of one length, end to end."""
    if len(vectors) == 4:
        vectors = _joined(builder, vectors[:2]), _joined(builder, vectors[2:])
    length = 2 * vectors[0].type.count
    return builder.shuffle_vector(*vectors, ir.VectorType(_LANE, length)(list(range(length))))


def _operation(function: Any, kinds: Sequence[type], result: Callable[..., Any]) -> Callable[[Any], Any]:
    """Teach numba `function` on these kinds of argument. `result` gives the type that it returns."""

    def typer(*given: Any) -> Any:
        return result(*given) if all(map(isinstance, given, kinds)) else None

    # numba reads the number of arguments from the typer's signature.
    by_arity = (lambda a: typer(a), lambda a, b: typer(a, b), lambda a, b, c: typer(a, b, c))
    type_callable(function)(lambda context: by_arity[len(kinds) - 1])
    return lower_builtin(function, *kinds)


def _same(first: Block, second: Block) -> Block | None:
    return first if first == second else None


@_operation(operator.add, (Block, Block), _same)
@_operation(operator.iadd, (Block, Block), _same)
def _add(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.fadd(*values, flags=_FUSE)


@_operation(operator.sub, (Block, Block), _same)
@_operation(operator.isub, (Block, Block), _same)
def _subtract(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.fsub(*values, flags=_FUSE)


@_operation(operator.mul, (types.Float, Block), lambda number, block: block)
def _scale(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.return_type
    first_lane = builder.insert_element(kind.vector(ir.Undefined), values[0], _LANE(0))
    return builder.fmul(_shuffle(builder, first_lane, [0] * kind.size), values[1], flags=_FUSE)


@_operation(operator.mul, (Block, Block), _same)
def _multiply_elements(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.fmul(*values, flags=_FUSE)


def _products(builder: Any, kinds: Sequence[Block], values: Sequence[Any]) -> list[Any]:
    """The terms of a matrix product: each column of the left block times that row of the right one."""
    (left, right), inner = kinds, kinds[0].columns
    lanes = Block(left.rows, right.columns).lanes()
    return [
        builder.fmul(
            _shuffle(builder, values[0], [a * inner + c for a, _ in lanes]),
            _shuffle(builder, values[1], [c * right.columns + b for _, b in lanes]),
            flags=_FUSE,
        )
        for c in range(inner)
    ]


@_operation(
    operator.matmul, (Block, Block), lambda a, b: Block(a.rows, b.columns) if a.columns == b.rows else None
)
def _multiply(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _sum(builder, _products(builder, signature.args, values))


def _minus_product(typing_context: Any, total: Any, left: Any, right: Any) -> Any:
    """total - left @ right, in fused multiply-adds alone."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = values[0]
        for term in _products(builder, signature.args[1:], values[1:]):
            result = builder.fsub(result, term, flags=_FUSE)
        return result

    fits = left.columns == right.rows and total == Block(left.rows, right.columns)
    return (total(total, left, right), generate) if fits else None


@_operation(operator.getitem, (Block, types.BaseTuple), lambda block, index: types.float64)
def _element(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    a, b = (builder.extract_value(values[1], k) for k in range(2))
    return builder.extract_element(
        values[0], builder.add(builder.mul(a, a.type(signature.args[0].columns)), b)
    )


def _address(context: Any, builder: Any, signature: Any, values: Any, offset: int, length: int) -> Any:
    kind, index = signature.args[0], context.cast(builder, values[1], signature.args[1], types.intp)
    first = builder.gep(values[0], [builder.mul(index, index.type(kind.rows * kind.stride))], inbounds=True)
    return builder.bitcast(
        builder.gep(first, [_LANE(offset)]), ir.VectorType(kind.number, length).as_pointer()
    )


@_operation(
    operator.getitem, (BlockArray, types.Integer), lambda array, index: Block(array.rows, array.columns)
)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    def read(offset: int, length: int) -> Any:
        stored = builder.load(_address(context, builder, signature, values, offset, length), align=4)
        return builder.fpext(stored, ir.VectorType(_DOUBLE, length))

    kind = signature.args[0]
    if kind.stride == kind.columns:
        return _shuffle(builder, read(0, kind.size), range(kind.size))
    rows = [read(a * kind.stride, kind.columns) for a in range(kind.rows)]
    return _joined(builder, [*rows, rows[0].type(ir.Undefined)])


@_operation(
    operator.setitem,
    (BlockArray, types.Integer, Block),
    lambda array, index, block: (
        types.none if block == Block(array.rows, array.stride) and array.number == _DOUBLE else None
    ),
)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    size = signature.args[0].size
    builder.store(
        _shuffle(builder, values[2], range(size), size),
        _address(context, builder, signature, values, 0, size),
        align=8,
    )
    return context.get_dummy_value()


def _data(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if isinstance(signature.args[0], types.CPointer):
        return values[0]
    return context.make_array(signature.args[0])(context, builder, values[0]).data


def _blocks(typing_context: Any, array: Any, rows: Any, columns: Any) -> Any:
    return BlockArray(len(rows), len(columns), len(columns), array.dtype)(array, rows, columns), _data


def _vectors(typing_context: Any, array: Any, axes: Any) -> Any:
    return BlockArray(1, len(axes), len(axes), array.dtype)(array, axes), _data


def _wide_blocks(typing_context: Any, array: Any, axes: Any) -> Any:
    """Square blocks, read with rows of 2 or 4. In 3D the fourth column is whatever follows in memory."""
    return BlockArray(len(axes), _padded(len(axes)), len(axes), array.dtype)(array, axes), _data


def _widened(typing_context: Any, vector: Any) -> Any:
    """A vector as long as the rows of a wide block, with a zero in the spare place."""
    kind = Block(1, _padded(vector.columns))
    mask = ir.VectorType(_LANE, kind.size)([b if b < vector.columns else kind.size for b in range(kind.size)])
    zeros = _constant([0.0] * kind.size)
    return kind(vector), lambda _, builder, __, values: builder.shuffle_vector(values[0], zeros, mask)


def _spread(typing_context: Any, vector: Any) -> Any:
    """The wide block whose row a is filled with component a."""
    kind = Block(vector.columns, _padded(vector.columns))
    return kind(vector), lambda _, builder, __, values: _shuffle(
        builder, values[0], [a for a, _ in kind.lanes()]
    )


def _column_totals(typing_context: Any, block: Any) -> Any:
    """The sums down the columns of a wide block, without the spare one."""
    rows = [range(a * block.columns, a * block.columns + block.rows) for a in range(block.rows)]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _sum(builder, [_shuffle(builder, values[0], lanes) for lanes in rows])

    return Block(1, block.rows)(block), generate


def _zero(typing_context: Any, like: Any) -> Any:
    """The zero block in the shape of a block, or of the items of an array of them."""
    kind = Block(like.rows, like.columns)
    return kind(like), lambda *_: _constant([0.0] * kind.size)


def _identity(typing_context: Any, axes: Any) -> Any:
    kind = Block(len(axes), len(axes))
    return kind(axes), lambda *_: _constant([float(a == b) for a, b in kind.lanes()])


def _transpose(typing_context: Any, block: Any) -> Any:
    kind = Block(block.columns, block.rows)
    lanes = [b * block.columns + a for a, b in kind.lanes()]
    return kind(block), lambda context, builder, signature, values: _shuffle(builder, values[0], lanes)


def _fold(builder: Any, vector: Any, rows: int, columns: int) -> Any:
    """The sum along each row, by adding its halves until one column is left."""
    while columns > 1:
        columns //= 2
        halves = (
            [(2 * a + half) * columns + b for a in range(rows) for b in range(columns)] for half in range(2)
        )
        vector = _sum(builder, [_shuffle(builder, vector, lanes) for lanes in halves])
    return vector


def _row_totals(typing_context: Any, block: Any) -> Any:
    """The sums along the rows of a block with 2, 4 or 8 columns, as a row vector."""
    kind = Block(1, block.rows)
    return kind(block), lambda _, builder, __, values: _fold(builder, values[0], block.rows, block.columns)


def _dot(typing_context: Any, first: Any, second: Any) -> Any:
    """The sum of the products of matching elements."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        products = builder.fmul(*values, flags=_FUSE)
        if first.columns == _padded(first.columns) > 2:
            rows = [
                _shuffle(builder, products, range(k, k + first.columns))
                for k in range(0, first.size, first.columns)
            ]
            return builder.extract_element(_fold(builder, _sum(builder, rows), 1, first.columns), _LANE(0))
        return _sum(builder, [builder.extract_element(products, _LANE(k)) for k in range(first.size)])

    return (types.float64(first, second), generate) if first == second else None


def _weighted(typing_context: Any, block: Any, row: Any) -> Any:
    """Each row of a block times a row vector, element by element."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        repeated = _shuffle(builder, values[1], [b for _, b in block.lanes()])
        return builder.fmul(values[0], repeated, flags=_FUSE)

    return block(block, row), generate


def _row_sums(typing_context: Any, first: Any, second: Any) -> Any:
    """The 2-by-2 block whose two columns are the sums along the rows of two others."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        masks = (ir.VectorType(_LANE, 4)([c, 4 + c, 2 + c, 6 + c]) for c in range(2))
        return _sum(builder, [builder.shuffle_vector(*values, mask) for mask in masks])

    return first(first, second), generate


def _quartered(typing_context: Any, first: Any, second: Any, third: Any) -> Any:
    """Three 3-by-4 blocks side by side, cut into four 3-by-3 blocks."""
    kind = types.UniTuple(Block(3, 3), 4)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        quarters = []
        for quarter in range(4):
            low = 3 * quarter // 4
            places = [(a, *divmod(3 * quarter + b, 4)) for a, b in kind.dtype.lanes()]
            lanes = [(part - low) * first.vector.count + 4 * a + b for a, part, b in places]
            mask = ir.VectorType(_LANE, _padded(9))([*lanes, *[0] * (_padded(9) - 9)])
            quarters.append(builder.shuffle_vector(values[low], values[min(low + 1, 2)], mask))
        return context.make_tuple(builder, kind, quarters)

    return kind(first, second, third), generate


def _strain_entry(d: int, s: int, a: int) -> tuple[int, float]:
    """Row a of strain s has at most one entry: its column and its value."""
    if s >= len(STRAINS[d]) or a not in STRAINS[d][s]:
        return 0, 0.0
    i, j = STRAINS[d][s]
    return i + j - a, 1.0 if i == j else 0.5


def _strained(typing_context: Any, vector: Any) -> Any:
    """The matrix whose column s is e_s r, for the strains e_s of `STRAINS`."""
    d = vector.columns
    kind = Block(d, STRAIN_LANES[d - 2])
    lanes, factors = zip(*(_strain_entry(d, s, a) for a, s in kind.lanes()), strict=True)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fmul(_shuffle(builder, values[0], lanes), _constant(factors), flags=_FUSE)

    return kind(vector), generate


def _strained_sum(typing_context: Any, columns: Any) -> Any:
    """The vector sum_s e_s y_s, for a matrix with columns y_s."""
    d = columns.rows
    kind = Block(1, d)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        terms = []
        for b in range(d):
            # Exactly one strain takes component b of its vector into component a.
            strains = [STRAINS[d].index((min(a, b), max(a, b))) for a in range(d)]
            picked = _shuffle(builder, values[0], [b * columns.columns + s for s in strains])
            factors = [1.0 if a == b else 0.5 for a in range(d)]
            terms.append(builder.fmul(picked, _constant(factors), flags=_FUSE))
        return _sum(builder, terms)

    return kind(columns), generate


blocks: Any = intrinsic(_blocks)
vectors: Any = intrinsic(_vectors)
wide_blocks: Any = intrinsic(_wide_blocks)
widened: Any = intrinsic(_widened)
spread: Any = intrinsic(_spread)
column_totals: Any = intrinsic(_column_totals)
zero: Any = intrinsic(_zero)
identity: Any = intrinsic(_identity)
transpose: Any = intrinsic(_transpose)
minus_product: Any = intrinsic(_minus_product)
dot: Any = intrinsic(_dot)
row_totals: Any = intrinsic(_row_totals)
weighted: Any = intrinsic(_weighted)
row_sums: Any = intrinsic(_row_sums)
quartered: Any = intrinsic(_quartered)
strained: Any = intrinsic(_strained)
strained_sum: Any = intrinsic(_strained_sum)
