"""system=function: a user's own JAX function, named in the settings."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from jamtrain.app.building import load_callable
from jamtrain.errors import InputError
from jamtrain.landscapes.function import FunctionLandscape


def function_landscape(
    function: Callable[[Any], Any] | Mapping[str, Callable[[Any], Any]],
    start: Any,
    kinks: Callable[[Any], Any] | None = None,
    unit: float = 1.0,
    seed: int = 0,
) -> FunctionLandscape:
    """`start` is the numbers themselves, or names a function that returns them."""
    if isinstance(start, str):
        make = load_callable(start, "system.start")
        try:
            start = make(seed=seed) if "seed" in inspect.signature(make).parameters else make()
        except Exception as error:  # a user's function may raise anything
            raise InputError(
                f"system.start={start} fails ({type(error).__name__}: {error}); it must name a function "
                "that takes `seed` or nothing"
            ) from error
    return FunctionLandscape(function, start, kinks=kinks, unit=unit)
