"""The functions that settings name: jamtrain's own by names that never change, and a user's by file."""

import hashlib
import importlib.util
import inspect
import pkgutil
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType, NoneType
from typing import Any

from jamtrain.errors import InputError

FUNCTION_IN_FILE = re.compile(r"(?P<path>.+\.py):(?P<name>[\w.]+)")

# The start of the name under which config.json knows an object that was passed from Python.
FROM_PYTHON = "<python>:"

# A name in a config file, where that function lives within jamtrain, and what release 0.1 called it.
_OURS = (
    ("task.cycle", "runs.tasks.cycle.run", "app.cycle_task.run"),
    ("task.readout", "runs.tasks.readout.run", "app.cycle_task.read_again"),
    ("task.measure", "runs.tasks.measure.run", "app.single_tasks.measure_once"),
    ("task.train", "runs.tasks.train.run", "app.single_tasks.train_once"),
    ("task.probe", "runs.tasks.probe.run", "app.probe_task.run"),
    ("task.probe.conclude", "runs.tasks.probe.conclude", "app.probe_task.conclude"),
    ("task.report", "runs.tasks.views.report", "app.commands.report"),
    ("task.sync", "runs.tasks.views.sync", "app.commands.sync"),
    ("task.dashboard", "runs.tasks.views.dashboard", "app.commands.dashboard"),
    ("system.mixture", "runs.builders.mixture", "packing.mixture.Mixture"),
    ("system.file", "read_packing", "packing.formats.read_packing"),
    ("system.function", "runs.builders.function_landscape", "app.own_function.function_landscape"),
    ("system.toy.draw", "figures.toys.draw_toy", "figures.toys.draw_toy"),
    ("constraints.all", "runs.builders.constrain", "app.constraints.constrain"),
    ("jamtrain.Toy2D", "Toy2D", "landscapes.toys.Toy2D"),
    ("jamtrain.Toy3D", "Toy3D", "landscapes.toys.Toy3D"),
    ("jamtrain.PowerLaw", "PowerLaw", "mechanics.potentials.PowerLaw"),
    ("jamtrain.Morse", "Morse", "mechanics.potentials.Morse"),
    ("jamtrain.CustomPotential", "CustomPotential", "mechanics.potentials.CustomPotential"),
)
_HOMES = {each: f"jamtrain.{home}" for name, home, first in _OURS for each in (name, f"jamtrain.{first}")}

# A run is told from another by these, so that a function which is moved or renamed changes no run's identity.
FIRST_NAMES = {name: f"jamtrain.{first}" for name, _, first in _OURS}


def load_function(reference: Any, setting: str) -> Callable[..., Any]:
    """What `FILE.py:NAME`, `MODULE:NAME`, `MODULE.NAME` or one of jamtrain's own names stands for."""
    found: Any = None
    try:
        if isinstance(reference, str) and (in_file := FUNCTION_IN_FILE.fullmatch(reference)):
            found = _module_in(Path(in_file["path"]).absolute())
            for name in in_file["name"].split("."):
                found = getattr(found, name)
        elif isinstance(reference, str):
            found = pkgutil.resolve_name(_HOMES.get(reference, reference))
    except Exception as error:  # a user's module may raise anything while it loads
        raise InputError(
            f"{setting}={reference} cannot be loaded ({type(error).__name__}: {error}); "
            "give FILE.py:FUNCTION or MODULE:FUNCTION"
        ) from error
    if not callable(found):
        raise InputError(f"{setting}={reference} must be a function: FILE.py:FUNCTION or MODULE:FUNCTION")
    return found


@cache
def signature_of(function: Callable[..., Any]) -> inspect.Signature:
    with suppress(NameError):  # an annotation may name a type that is imported for checkers only
        return inspect.signature(function, eval_str=True)
    return inspect.signature(function)


def defaults_of(function: Callable[..., Any]) -> dict[str, Any]:
    """The defaults of a function's or a class's parameters, as far as a setting can hold them."""
    defaults = {name: each.default for name, each in signature_of(function).parameters.items()}
    return {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in defaults.items()
        if isinstance(value, NoneType | bool | int | float | str | tuple) and not name.startswith("_")
    }


def _module_in(path: Path) -> ModuleType:
    """Load a file as a module, once for each text that it has had. It may import its neighbours."""
    source = path.read_bytes()
    name = f"{path.stem}_{hashlib.sha256(bytes(path) + source).hexdigest()[:8]}"
    if name not in sys.modules:
        if b"jax" in source:
            import jamtrain.float64_jax  # noqa: F401 - arrays that the file makes must be float64
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        try:
            exec(compile(source, path, "exec"), module.__dict__)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
