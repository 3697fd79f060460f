"""The words of a command, `name=value`: read by Hydra's grammar, and written back in it."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import IntervalSweep, Quote, QuotedString
from hydra.errors import HydraException

from jamtrain.errors import InputError
from jamtrain.runs.settings import spelled

# A sweep beyond this is a slip of the keyboard: ten times the largest ensemble that we plan for.
MAX_JOBS = 100_000

# These hold names of files, in which `=`, `~`, brackets and accents need no quoting.
_PATH_LIKE = ("path", "dir", "subdir", "source", "uri", "function", "rule")

# Any name may be set in these without a `+`.
_OPEN = ("optimizer.options.", "hydra.launcher.additional_parameters.", "hydra.sweeper.params.")

_NEEDS_NO_QUOTES = re.compile(r"(?!(null|true|false|inf|nan)$)[a-z/][\w/.:-]*", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class Word:
    """`prefix` is `+` to add a setting, `~` to remove one, or empty.

    A swept word has its `sweep` as Hydra reads it, and several `values`: of an interval, the two ends.
    """

    key: str
    values: tuple[Any, ...]
    prefix: str = ""
    sweep: str = ""
    is_interval: bool = False

    @property
    def value(self) -> Any:
        return self.values[0]

    @property
    def is_hydras(self) -> bool:
        return self.key.startswith(("hydra.", "hydra/"))

    def at(self, value: Any) -> "Word":
        return Word(self.key, (value,), self.prefix)

    def __str__(self) -> str:
        if self.prefix == "~" and self.value is None:
            return f"~{self.key}"
        return f"{self.prefix}{self.key}={self.sweep or _written(self.value)}"


def read_word(text: str, in_sweep: bool = True, loader: ConfigLoader | None = None) -> Word:
    """`loader` knows the options that `glob(...)` chooses from."""
    name, equals, rest = text.partition("=")
    key = name.lstrip("+~")
    if not (key and (equals or text[0] == "~")):
        raise InputError(f"{text} is not of the form name=value; see --help")
    word = Word(key, (rest,), text[0] if key != name else "+" * key.startswith(_OPEN))
    is_path = key.rpartition(".")[2] in _PATH_LIKE
    try:
        parsed = _parser().parse_override(text)
    except HydraException as error:
        if is_path:
            return _file_names(word, in_sweep)
        raise InputError(
            f"{text} cannot be read; write a list as name=[1,2], a sweep as name=1,2 or 'name=range(10)', "
            "and put other text in quotes"
        ) from error
    if not parsed.is_sweep_override():
        return word if is_path and isinstance(parsed.value(), int | float) else word.at(parsed.value())
    if is_path and not re.search(r"""['"(]""", rest):
        return _file_names(word, in_sweep)
    if isinstance(interval := parsed.value(), IntervalSweep):
        return replace(word, values=(interval.start, interval.end), sweep=rest, is_interval=True)
    parsed.config_loader = loader
    values = tuple(map(_unquoted, islice(parsed.sweep_iterator(), MAX_JOBS + 1)))
    if len(values) > MAX_JOBS:
        raise InputError(f"{text} has over {MAX_JOBS:,} values; split the sweep")
    if not values:
        raise InputError(f"{text} has no values")
    return replace(word, values=values, sweep=",".join(map(_written, values)) if "glob(" in rest else rest)


def path_of(name: str) -> Path:
    """With `~` for the home folder. pathlib's own way raises on a name such as ~draft.csv."""
    return Path(os.path.expanduser(name))  # noqa: PTH111


def _file_names(word: Word, in_sweep: bool) -> Word:
    """Commas part several files, unless they are in the name of one."""
    names = word.value.split(",")
    whole, *parts = (os.path.exists(path_of(each)) for each in (word.value, *names))  # noqa: PTH110
    if len(names) == 1 or word.is_hydras or whole or not (in_sweep or all(parts)):
        return word
    values = tuple(None if each == "null" else each for each in names)
    return replace(word, values=values, sweep=",".join(map(_written, values)))


def _written(value: Any) -> str:
    if isinstance(value, str):
        return value if _NEEDS_NO_QUOTES.fullmatch(value) else QuotedString(value, Quote.single).with_quotes()
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_written, value))}]"
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{_written(each)}" for key, each in value.items()) + "}"
    return spelled(value)


def _unquoted(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_unquoted, value))
    if isinstance(value, dict):
        return {key: _unquoted(each) for key, each in value.items()}
    return value.text if isinstance(value, QuotedString) else value


@cache
def _parser() -> OverridesParser:
    return OverridesParser.create()
