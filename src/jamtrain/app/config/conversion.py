"""From a node of settings to the object that it describes, checked against that object's annotations."""

from collections import abc
from collections.abc import Callable, Iterable, Mapping
from dataclasses import is_dataclass
from difflib import get_close_matches
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin

from jamtrain.errors import InputError
from jamtrain.runs.functions import load_function, signature_of
from jamtrain.runs.settings import spelled

Built = TypeVar("Built")

_IN_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "a word"}


def target_of(node: Mapping[str, Any] | None, setting: str) -> Callable[..., Any]:
    """The function that the node's `_target_` names."""
    if not node or "_target_" not in node:
        raise InputError(f"{setting} has no _target_; choose {setting}=NAME, whose file must name a function")
    return load_function(node["_target_"], f"{setting}._target_")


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
    listed = list(signature_of(maker).parameters.values())[n_positional:]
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
        return load_function(value, setting)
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


def unknown_setting(setting: str, siblings: Iterable[str], elsewhere: Iterable[str] = ()) -> InputError:
    """The error for a name that is not among `siblings`. `elsewhere` are full names that it might mean."""
    section, _, name = setting.rpartition(".")
    prefix, names = f"{section}." if section else "", sorted(siblings)
    nearest = [each for each in elsewhere if each.endswith(f".{name}")]
    nearest += [prefix + each for each in get_close_matches(name, names, n=1)]
    hint = f" (did you mean {nearest[0]}?)" if nearest else ""
    choices = f"{section or 'the top level'} has {', '.join(names) or 'no settings'}"
    return InputError(f"{setting} is not a setting{hint}; {choices}")
