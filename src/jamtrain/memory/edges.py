"""The blind edge finder: where does a readout stop being reversible?"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Edges:
    """The ends of the reversible stretch of targets, None where it has no end, and any edges within it."""

    lower: float | None = None
    upper: float | None = None
    inner: tuple[float, ...] = ()


def find_edges(table: "pd.DataFrame") -> Edges:
    """Find the edges in a readout table: that of the first feature at the last cycle, if it has several."""
    rows = last_curve(table)
    targets, drift = rows["target"].to_numpy(), rows["dtheta_rp"].fillna(np.inf).to_numpy()
    if len(targets) < 5:
        return Edges()
    quiet = np.flatnonzero(drift <= 5 * max(np.quantile(drift, 0.25, method="lower"), 1e-8))
    low, high = quiet[0], quiet[-1]
    return Edges(
        float(targets[low - 1 : low + 1].mean()) if low else None,
        float(targets[high : high + 2].mean()) if high + 1 < len(targets) else None,
    )


def last_curve(table: "pd.DataFrame") -> "pd.DataFrame":
    for column, pick in (("feature", np.min), ("cycle", np.max)):
        if column in table and len(table):
            table = table[table[column] == pick(table[column])]
    return table.sort_values("target")
