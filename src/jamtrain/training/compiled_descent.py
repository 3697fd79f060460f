"""`descend`, compiled whole for the sparse engine, so that a leg never returns to Python."""

from pathlib import Path
from typing import Any

from numba.core import types
from numba.extending import overload, overload_method, register_jitable

from jamtrain.arrays import Floats
from jamtrain.landscapes.compiled_penalty import PENALTY_SOURCES
from jamtrain.mechanics.sparse.compiling import cache_folder, compiler, kernel_options
from jamtrain.training.descent import descend, learn_rate, slide_along
from jamtrain.training.steppers import COMPILED_STEPPERS
from jamtrain.training.vectors import assign, inner

_SOURCES = (
    *PENALTY_SOURCES,
    *(
        Path(__file__).with_name(name)
        for name in ("compiled_descent.py", "descent.py", "steppers.py", "vectors.py")
    ),
)

register_jitable(learn_rate)
register_jitable(slide_along)


@overload(inner, jit_options=kernel_options("reassoc"), strict=False)
def _inner(first: Any, second: Any) -> Any:
    def loop(first: Floats, second: Floats) -> float:
        total = 0.0
        for k in range(len(first)):
            total += first[k] * second[k]
        return total

    return loop


@overload(assign, jit_options=kernel_options(), strict=False)
def _assign(vector: Any, values: Any) -> Any:
    def loop(vector: Floats, values: Floats) -> None:
        for k in range(len(vector)):
            vector[k] = values[k]

    return loop


@overload_method(types.BaseNamedTuple, "step", strict=False)  # type: ignore[call-arg]
def _step_method(self: Any, theta: Floats, loss: float, gradient: Floats, rate: float) -> Any:
    return self.instance_class.step if self.instance_class in COMPILED_STEPPERS else None


compiled_descend = compiler(cache_folder(_SOURCES), nogil=True)(descend)
