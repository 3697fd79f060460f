"""`descend`, compiled whole for the sparse engine, so that a leg never returns to Python."""

from pathlib import Path
from typing import Any

from numba.core import types
from numba.extending import overload_method, register_jitable

from jamtrain.arrays import Floats
from jamtrain.landscapes.compiled_penalty import PENALTY_SOURCES
from jamtrain.mechanics.sparse.compiling import cache_folder, compiler
from jamtrain.training.descent import descend, learn_rate, slide_along
from jamtrain.training.steppers import COMPILED_STEPPERS

_SOURCES = (
    *PENALTY_SOURCES,
    *(Path(__file__).with_name(name) for name in ("compiled_descent.py", "descent.py", "steppers.py")),
)

register_jitable(learn_rate)
register_jitable(slide_along)


@overload_method(types.BaseNamedTuple, "step", strict=False)  # type: ignore[call-arg]
def _step_method(self: Any, theta: Floats, loss: float, gradient: Floats, rate: float) -> Any:
    return self.instance_class.step if self.instance_class in COMPILED_STEPPERS else None


compiled_descend = compiler(cache_folder(_SOURCES), nogil=True)(descend)
