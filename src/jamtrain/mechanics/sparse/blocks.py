"""Small matrices that live in vector registers, so that a kernel reads like its formula.

`blocks(array, rows, columns)` views a contiguous array as a sequence of matrices, and `vectors(array, axes)`
as one of row vectors; the shape is given by the lengths of tuples. Their items support `+`, `-`, `@`,
`number * block`, `block[a, b]`, `transpose` and `dot`, each of which becomes a few vector instructions.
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


class _Shaped(types.Type):
    def __init__(self, rows: int, columns: int) -> None:
        self.rows, self.columns, self.size = rows, columns, rows * columns
        self.vector = ir.VectorType(_DOUBLE, self.size)
        super().__init__(f"{type(self).__name__}({rows}, {columns})")

    def lanes(self) -> list[tuple[int, int]]:
        return [(a, b) for a in range(self.rows) for b in range(self.columns)]


class Block(_Shaped):
    pass


class BlockArray(_Shaped):
    pass


register_model(Block)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))
register_model(BlockArray)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLE.as_pointer()))


def _shuffle(builder: Any, vector: Any, lanes: Sequence[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_LANE, len(lanes)), list(lanes)))


def _sum(builder: Any, terms: Sequence[Any]) -> Any:
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    return builder.fadd(_sum(builder, terms[:half]), _sum(builder, terms[half:]), flags=_FUSE)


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


@_operation(
    operator.matmul, (Block, Block), lambda a, b: Block(a.rows, b.columns) if a.columns == b.rows else None
)
def _multiply(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (left, right), lanes = signature.args, signature.return_type.lanes()
    products = [
        builder.fmul(
            _shuffle(builder, values[0], [a * left.columns + c for a, _ in lanes]),
            _shuffle(builder, values[1], [c * right.columns + b for _, b in lanes]),
            flags=_FUSE,
        )
        for c in range(left.columns)
    ]
    return _sum(builder, products)


@_operation(operator.getitem, (Block, types.BaseTuple), lambda block, index: types.float64)
def _element(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    a, b = (builder.extract_value(values[1], k) for k in range(2))
    return builder.extract_element(
        values[0], builder.add(builder.mul(a, a.type(signature.args[0].columns)), b)
    )


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, index = signature.args[0], context.cast(builder, values[1], signature.args[1], types.intp)
    first = builder.gep(values[0], [builder.mul(index, index.type(kind.size))], inbounds=True)
    return builder.bitcast(first, kind.vector.as_pointer())


@_operation(
    operator.getitem, (BlockArray, types.Integer), lambda array, index: Block(array.rows, array.columns)
)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=8)


@_operation(
    operator.setitem,
    (BlockArray, types.Integer, Block),
    lambda array, index, block: types.none if block == Block(array.rows, array.columns) else None,
)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _address(context, builder, signature, values), align=8)
    return context.get_dummy_value()


def _data(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return context.make_array(signature.args[0])(context, builder, values[0]).data


def _blocks(typing_context: Any, array: Any, rows: Any, columns: Any) -> Any:
    return BlockArray(len(rows), len(columns))(array, rows, columns), _data


def _vectors(typing_context: Any, array: Any, axes: Any) -> Any:
    return BlockArray(1, len(axes))(array, axes), _data


def _zero(typing_context: Any, like: Any) -> Any:
    """The zero block in the shape of a block, or of the items of an array of them."""
    kind = Block(like.rows, like.columns)
    return kind(like), lambda *_: kind.vector([0.0] * kind.size)


def _identity(typing_context: Any, axes: Any) -> Any:
    kind = Block(len(axes), len(axes))
    return kind(axes), lambda *_: kind.vector([float(a == b) for a, b in kind.lanes()])


def _transpose(typing_context: Any, block: Any) -> Any:
    kind = Block(block.columns, block.rows)
    lanes = [b * block.columns + a for a, b in kind.lanes()]
    return kind(block), lambda context, builder, signature, values: _shuffle(builder, values[0], lanes)


def _dot(typing_context: Any, first: Any, second: Any) -> Any:
    """The sum of the products of matching elements."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        products = builder.fmul(*values, flags=_FUSE)
        return _sum(builder, [builder.extract_element(products, _LANE(k)) for k in range(first.size)])

    return (types.float64(first, second), generate) if first == second else None


def _strain_entry(strain: tuple[int, int], a: int) -> tuple[int, float]:
    """Row a of a strain has at most one entry: its column and its value."""
    i, j = strain
    return (i + j - a, 1.0 if i == j else 0.5) if a in strain else (0, 0.0)


def _strained(typing_context: Any, vector: Any) -> Any:
    """The matrix whose row s is e_s r, for the strains e_s of `STRAINS`."""
    strains = STRAINS[vector.columns]
    kind = Block(len(strains), vector.columns)
    lanes, factors = zip(*(_strain_entry(strains[s], a) for s, a in kind.lanes()), strict=True)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fmul(_shuffle(builder, values[0], lanes), kind.vector(list(factors)), flags=_FUSE)

    return kind(vector), generate


def _strained_sum(typing_context: Any, rows: Any) -> Any:
    """The vector sum_s e_s y_s, for a matrix with rows y_s."""
    d = rows.columns
    kind = Block(1, d)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        terms = []
        for s, strain in enumerate(STRAINS[d]):
            lanes, factors = zip(*(_strain_entry(strain, a) for a in range(d)), strict=True)
            picked = _shuffle(builder, values[0], [s * d + lane for lane in lanes])
            terms.append(builder.fmul(picked, kind.vector(list(factors)), flags=_FUSE))
        return _sum(builder, terms)

    return kind(rows), generate


blocks: Any = intrinsic(_blocks)
vectors: Any = intrinsic(_vectors)
zero: Any = intrinsic(_zero)
identity: Any = intrinsic(_identity)
transpose: Any = intrinsic(_transpose)
dot: Any = intrinsic(_dot)
strained: Any = intrinsic(_strained)
strained_sum: Any = intrinsic(_strained_sum)
