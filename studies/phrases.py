"""Counts, rates and tables as the manual writes them."""

from collections.abc import Iterable, Sequence

import pandas as pd

from jamtrain.records.tables.sweep_statistics import wilson_interval
from studies.effects import Effect


def count(flags: pd.Series) -> str:
    return f"{int(flags.sum())} of {len(flags)}"


def rate(flags: pd.Series) -> str:
    low, high = wilson_interval(int(flags.sum()), len(flags))
    return f"{count(flags)} ({100 * low:.0f}\N{EN DASH}{high:.0%})"


def rounded(value: float) -> str:
    """A whole number to two figures, and a small one to one."""
    return f"{float(f'{value:.2g}'):,.0f}" if value >= 1 or not value else f"{value:.0e}".replace("e-0", "e-")


def table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [" | ".join(map(str, row)) for row in (heading, ["---"] * len(heading), *rows)]
    return "\n\n" + "".join(f"| {line} |\n" for line in lines) + "\n"


def points(effect: Effect) -> str:
    """In percentage points."""
    difference, low, high = (f"{round(100 * each):+d}".replace("+0", "0") for each in effect)
    return f"{difference} ({low} to {high})"
