"""The errors that a user can act on. The command line prints them without a traceback."""

import math
from collections.abc import Iterable
from difflib import get_close_matches


class JamtrainError(Exception):
    """Something went wrong, and the message says what to try."""


class InputError(JamtrainError, ValueError):
    """A setting or a file is wrong. The message names the setting or the line."""


def unknown_choice(setting: str, value: object, choices: Iterable[str]) -> InputError:
    """The error for a value that is not among `choices`, with the nearest one as a hint."""
    names = list(choices)
    nearest = get_close_matches(str(value), names, n=1)
    hint = f" (did you mean {nearest[0]}?)" if nearest else ""
    return InputError(f"{setting}={value} is unknown{hint}; choose from {', '.join(names)}")


def require_positive(setting: str, value: float) -> None:
    if not (math.isfinite(value) and value > 0):
        raise InputError(f"{setting}={value} must be a finite number above 0")


def require_at_least(setting: str, value: float, least: float) -> None:
    if not (math.isfinite(value) and value >= least):
        raise InputError(f"{setting}={value} must be a finite number of at least {least}")
