"""The words of a command line, `name=value`, in Hydra's grammar."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override as HydraOverride
from hydra.core.override_parser.types import Transformer
from hydra.errors import HydraException

from jamtrain.errors import InputError

# A sweep beyond this is a slip of the keyboard: ten times the largest ensemble that we plan for.
MAX_JOBS = 100_000

# These hold names of files, in which `=`, brackets and accents need no quoting.
_PATH_LIKE = ("path", "dir", "source", "uri", "function")


@dataclass(frozen=True)
class Override:
    """One word. It has several `values` if it is `swept`. With `adds`, the setting need not exist yet."""

    key: str
    values: tuple[Any, ...]
    swept: bool = False
    adds: bool = False

    def at(self, value: Any) -> "Override":
        return replace(self, values=(value,), swept=False)


def parse_override(word: str, in_sweep: bool = True) -> Override:
    key, equals, text = word.partition("=")
    if word.startswith("~"):
        raise InputError(f"{word}: a setting cannot be removed; set it to null instead")
    if not (key and equals):
        raise InputError(f"{word} is not of the form name=value; see --help")
    is_path = key.rpartition(".")[2] in _PATH_LIKE
    literal = Override(key.lstrip("+"), (text,), adds=key.startswith("+"))
    try:
        parsed = _parser().parse_override(word)
    except HydraException as error:
        if is_path:
            return literal
        raise InputError(
            f"{word} cannot be read; write a list as name=[1,2], a sweep as name=1,2 or 'name=range(10)', "
            "and put other text in quotes"
        ) from error
    if not parsed.is_sweep_override():
        value = parsed.value()
        return literal if is_path and isinstance(value, int | float) else literal.at(value)
    if is_path and not in_sweep:
        return literal
    return replace(literal, values=_swept_values(parsed, word), swept=True)


def _swept_values(parsed: HydraOverride, word: str) -> tuple[Any, ...]:
    if not parsed.is_discrete_sweep():
        raise InputError(f"{word} does not list its values; use name=1,2,3 or 'name=range(10)'")
    values = []
    for value in parsed.sweep_iterator(transformer=Transformer.identity):
        values.append(HydraOverride._convert_value(value))
        if len(values) > MAX_JOBS:
            raise InputError(f"{word} has over {MAX_JOBS:,} values; split the sweep")
    if not values:
        raise InputError(f"{word} has no values")
    return tuple(values)


@cache
def _parser() -> OverridesParser:
    return OverridesParser.create()
