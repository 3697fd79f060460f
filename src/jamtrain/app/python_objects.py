"""Names for a landscape or a rule that is passed from Python. A run folder holds the name, and no code."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from jamtrain.errors import InputError
from jamtrain.landscapes.interface import Landscape
from jamtrain.runs.functions import FROM_PYTHON, load_function

# A landscape is known by its values at these distances from its start. A packing would unjam far out.
_DISTANCES, _DISTANCES_WITH_STATE = (0.0, 1e-2, 0.1, 1.0, 10.0), (0.0, 1e-3)

# Rounding on another kind of processor leaves this many digits alone.
_DIGITS = 7


def name_of_landscape(landscape: Landscape) -> str:
    if not hasattr(landscape, "follow"):
        raise InputError(
            f"landscape= is a {type(landscape).__name__}; give a Landscape, such as PackingLandscape(...)"
        )
    start, marks = landscape.start, [*landscape.start.theta, *landscape.start.state.ravel()]
    tracker, random = landscape.follow(start, landscape.default_observable), np.random.default_rng(0)
    for distance in _DISTANCES_WITH_STATE if start.state.size else _DISTANCES:
        for step in distance * random.normal(size=(4, len(start.theta))):
            sample = tracker.evaluate(start.theta + step)
            marks += [sample.value, sample.penalty, sample.changes]
    constraints = [_essence(each) for each in getattr(landscape, "constraints", ())]
    numbers = [f"{each:.{_DIGITS}g}" for each in (*marks, landscape.unit(landscape.default_observable))]
    return f"{FROM_PYTHON}landscape-{_digest([numbers, constraints])}"


def name_of_rule(rule: Callable[..., Any]) -> str:
    """`FILE.py:NAME` or `MODULE:NAME` for a function that can be imported, so the command line can go on."""
    if not callable(rule):
        raise InputError(f"rule={rule!r} must be a function of (history, optimizer, protocol)")
    module, name = inspect.getmodule(rule), getattr(rule, "__name__", type(rule).__name__)
    file = getattr(module, "__file__", None)
    if module and file and module.__name__ != "__main__" and getattr(module, name, None) is rule:
        reference = f"{module.__name__ if module.__package__ else Path(file).resolve()}:{name}"
        with suppress(InputError):  # the file, or a global of its module, may have changed since its import
            if _essence(load_function(reference, "rule")) == _essence(rule):
                return reference
    return f"{FROM_PYTHON}{name.strip('<>')}-{_digest(_essence(rule))}"


def _essence(value: Any, depth: int = 0) -> Any:
    """What a function does, and the plain values and functions that it uses, without any address or line."""
    if isinstance(value, bool | int | float | str | bytes | None):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if depth > 6:
        return None
    if isinstance(value, CodeType):
        parts: Any = [value.co_code, value.co_names, *value.co_consts]
    elif inspect.isfunction(value):
        used = inspect.getclosurevars(value)
        nearby = {
            key: each
            for key, each in used.globals.items()
            if getattr(each, "__module__", None) in (None, value.__module__)
        }
        parts = [value.__code__, value.__defaults__, value.__kwdefaults__, dict(used.nonlocals), nearby]
    elif isinstance(value, dict):
        parts = sorted(value.items(), key=lambda item: str(item[0]))
    elif isinstance(value, tuple | list):
        parts = value
    elif inspect.ismodule(value) or inspect.isclass(value):
        parts = [value.__name__]
    else:  # such as a partial, or an object that can be called
        parts = [
            type(value).__name__,
            *(getattr(value, name, None) for name in ("func", "args", "keywords", "__dict__")),
        ]
    return [_essence(each, depth + 1) for each in parts]


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]
