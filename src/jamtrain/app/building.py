"""From a node of settings to the object that it describes, checked against that object's annotations."""

import hashlib
import importlib.util
import inspect
import pkgutil
import re
import sys
from collections import abc
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import is_dataclass
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from types import ModuleType, NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin

from jamtrain.errors import InputError

Built = TypeVar("Built")

FUNCTION_IN_FILE = re.compile(r"(?P<path>.+\.py):(?P<name>[\w.]+)")

_IN_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "a word"}


def instantiate(node: Mapping[str, Any], setting: str, *arguments: Any, **offered: Any) -> Any:
    """Call what the node's `_target_` names, as `build` does."""
    if "_target_" not in node:
        raise InputError(f"{setting} has no _target_; its config file must name the function that makes it")
    return build(load_callable(node["_target_"], f"{setting}._target_"), node, setting, *arguments, **offered)


def build(
    maker: Callable[..., Built], node: Mapping[str, Any], setting: str, *arguments: Any, **offered: Any
) -> Built:
    """`maker(*arguments, **node)`, with those of `offered` that it has a parameter for."""
    return maker(*arguments, **keywords_for(maker, node, setting, len(arguments), offered))


def keywords_for(
    maker: Callable[..., Any],
    node: Mapping[str, Any],
    setting: str,
    n_positional: int = 0,
    offered: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """The node's values as `maker` wants them. Keys that start with an underscore are not for it."""
    listed = list(_signature(maker).parameters.values())[n_positional:]
    named = {each.name: each for each in listed if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)}
    keywords = {name: value for name, value in (offered or {}).items() if name in named}
    for name, value in node.items():
        if name.startswith("_"):
            continue
        if name not in named and not any(each.kind == each.VAR_KEYWORD for each in listed):
            raise unknown_setting(f"{setting}.{name}", [each for each in named if not each.startswith("_")])
        keywords[name] = convert(value, named[name].annotation if name in named else Any, f"{setting}.{name}")
    for name, parameter in named.items():
        if name not in keywords and parameter.default is parameter.empty:
            raise InputError(f"{setting}.{name} is needed; add {setting}.{name}=...")
    return keywords


def defaults_of(maker: Callable[..., Any]) -> dict[str, Any]:
    """The defaults of `maker`'s parameters, as far as a setting can hold them."""
    defaults = {name: each.default for name, each in _signature(maker).parameters.items()}
    return {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in defaults.items()
        if isinstance(value, NoneType | bool | int | float | str | tuple) and not name.startswith("_")
    }


def convert(value: Any, hint: Any, setting: str) -> Any:
    """`value` as the type `hint`. A type that no setting can spell is left for its user to check."""
    options = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    if value is None and NoneType in options:
        return None
    options = tuple(each for each in options if each is not NoneType)
    refusals = []
    for option in options:
        try:
            return _convert_to(option, value, setting, lenient=len(options) == 1)
        except InputError as refusal:
            refusals.append(refusal)
    raise refusals[0]


def _convert_to(hint: Any, value: Any, setting: str, lenient: bool) -> Any:
    """Where the type leaves no choice, a lone value may stand for a list of one, and a number for a word."""
    kind, inner = get_origin(hint) or hint, get_args(hint)
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if kind is float and (is_number or value in ("inf", "-inf", "nan")):
        return float(value)
    if kind is int and is_number and value % 1 == 0:
        return int(value)
    if kind is str and lenient and is_number:
        return str(value)
    if kind in (bool, str) and isinstance(value, kind):
        return value
    if kind in _IN_WORDS:
        raise _wrong(setting, value, _IN_WORDS[kind])
    if kind is abc.Callable:
        return load_callable(value, setting)
    if kind in (tuple, list, abc.Sequence):
        if not isinstance(value, list | tuple) and (value is None or not lenient):
            raise _wrong(setting, value, "a list, such as [1,2]")
        items = value if isinstance(value, list | tuple) else [value]
        converted = [convert(item, inner[0] if inner else Any, setting) for item in items]
        return tuple(converted) if kind is tuple else converted
    if kind in (dict, abc.Mapping) or (isinstance(kind, type) and is_dataclass(kind)):
        if not isinstance(value, Mapping):
            raise _wrong(setting, value, "a mapping, such as {name: value}")
        if is_dataclass(kind):
            return build(kind, value, setting)  # type: ignore[arg-type]
        return {
            key: convert(each, inner[1] if inner else Any, f"{setting}.{key}") for key, each in value.items()
        }
    return value


def _wrong(setting: str, value: Any, wanted: str) -> InputError:
    return InputError(f"{setting}={spelled(value)} must be {wanted}")


def spelled(value: Any) -> str:
    """A value as it is typed on the command line."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(spelled, value))}]"
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{spelled(each)}" for key, each in value.items()) + "}"
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def unknown_setting(setting: str, siblings: Iterable[str], elsewhere: Iterable[str] = ()) -> InputError:
    """The error for a name that is not among `siblings`. `elsewhere` are full names that it might mean."""
    section, _, name = setting.rpartition(".")
    prefix, names = f"{section}." if section else "", sorted(siblings)
    nearest = [each for each in elsewhere if each.endswith(f".{name}")]
    nearest += [prefix + each for each in get_close_matches(name, names, n=1)]
    hint = f" (did you mean {nearest[0]}?)" if nearest else ""
    choices = f"{section or 'the top level'} has {', '.join(names) or 'no settings'}"
    return InputError(f"{setting} is not a setting{hint}; {choices}")


def load_callable(reference: Any, setting: str) -> Callable[..., Any]:
    """What `FILE.py:NAME`, `MODULE:NAME` or `MODULE.NAME` names."""
    if not isinstance(reference, str):
        raise _wrong(setting, reference, "FILE.py:FUNCTION or MODULE:FUNCTION")
    try:
        if in_file := FUNCTION_IN_FILE.fullmatch(reference):
            found: Any = _module_in(Path(in_file["path"]).absolute())
            for name in in_file["name"].split("."):
                found = getattr(found, name)
        else:
            found = pkgutil.resolve_name(reference)
    except Exception as error:  # a user's module may raise anything while it loads
        raise InputError(
            f"{setting}={reference} cannot be loaded ({type(error).__name__}: {error}); "
            "give FILE.py:FUNCTION or MODULE:FUNCTION"
        ) from error
    if not callable(found):
        raise _wrong(setting, reference, "a function, named as FILE.py:FUNCTION or MODULE:FUNCTION")
    return found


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


@cache
def _signature(maker: Callable[..., Any]) -> inspect.Signature:
    with suppress(NameError):  # an annotation may name a type that is imported for checkers only
        return inspect.signature(maker, eval_str=True)
    return inspect.signature(maker)
