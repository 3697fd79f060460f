"""How a record that holds large arrays prints in a few lines."""

import textwrap
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

WIDTH = 100

# An array or a list that is longer than this is given by its size alone, and a longer text is cut.
MOST_ITEMS, MOST_LETTERS = 4, 120


def brief(record: Any) -> str:
    """A dataclass or a NamedTuple with every field by name, and large values by their size."""
    lines = [f"{type(record).__name__}("]
    for name in _field_names(record):
        part = f"{name}={_briefly(getattr(record, name))}, "
        if len(lines[-1] + part) > WIDTH and not lines[-1].endswith("("):
            lines[-1:] = [lines[-1].rstrip(), "    "]
        lines[-1] += part
    return "\n".join(lines).removesuffix(", ") + ")"


def _field_names(value: Any) -> tuple[str, ...]:
    return (
        tuple(each.name for each in fields(value)) if is_dataclass(value) else getattr(value, "_fields", ())
    )


def _briefly(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size > MOST_ITEMS:
        return f"<array {value.shape}>"
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, str):
        return repr(textwrap.shorten(value, MOST_LETTERS, placeholder=" ..."))
    if isinstance(value, tuple) and (names := _field_names(value)) and len(names) <= MOST_ITEMS:
        return f"{type(value).__name__}({', '.join(map(_briefly, value))})"
    if isinstance(value, Mapping):
        return f"<{len(value)} by name>" if value else "{}"
    if isinstance(value, tuple | list) and not _field_names(value):
        text = f"[{', '.join(map(_briefly, value[:MOST_ITEMS]))}]"
        is_short = len(value) <= MOST_ITEMS and len(text) < WIDTH and "<" not in text
        return text if is_short else f"<{len(value)} x {type(value[0]).__name__}>"
    return text if len(text := repr(value)) < WIDTH * 0.8 else f"<{type(value).__name__}>"
