"""A compiled tracker with the built-in constraints added, which a compiled leg can call in its place."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from numba.core import types
from numba.experimental import structref
from numba.extending import overload_method, register_jitable

from jamtrain.arrays import Ints
from jamtrain.landscapes.penalty import Polynomials, is_sound, penalized, polynomial_excess
from jamtrain.landscapes.sparse_tracker import TRACKER_SOURCES
from jamtrain.mechanics.sparse.compiling import cache_folder, compiler

PENALTY_SOURCES = (*TRACKER_SOURCES, Path(__file__), Path(__file__).with_name("penalty.py"))

for _function in (is_sound, penalized, polynomial_excess):
    register_jitable(_function)


# Not a named tuple: numba keeps one `evaluate` for all of those, and it is the sparse tracker's.
@structref.register
class PenalizedType(types.StructRef):
    pass


class Penalized(structref.StructRefProxy):
    """Its fields can be reached from compiled code only. It shares their arrays with whoever made it."""

    tracker: Any
    polynomials: Polynomials
    sides: Ints

    if TYPE_CHECKING:

        def __init__(self, *fields: Any) -> None: ...


structref.define_proxy(Penalized, PenalizedType, list(Penalized.__annotations__))


@compiler(cache_folder(PENALTY_SOURCES))
def with_penalty(tracker: Any, polynomials: Polynomials, sides: Ints) -> Penalized:
    return Penalized(tracker, polynomials, sides)


@overload_method(PenalizedType, "evaluate")
def _evaluate_method(self: Any, theta: Any) -> Any:
    def evaluate(self: Any, theta: Any) -> Any:
        sample = self.tracker.evaluate(theta)
        if not is_sound(sample):
            return sample
        excess, gradient = polynomial_excess(self.polynomials, theta)
        return penalized(sample, excess, gradient, self.sides)

    return evaluate
