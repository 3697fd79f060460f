"""Was the range remembered? This compares what the blind edge finder saw with what was trained."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from jamtrain.memory.edges import Edges, find_edges, last_curve
from jamtrain.training.history import Training
from jamtrain.training.protocol import Range

if TYPE_CHECKING:
    import pandas as pd

# An end is remembered if dtheta_rp, this many widths outside it, is that many times its median inside,
# and the edge found lies within this many widths of it.
RISE_DISTANCE, LEAST_RISE, EDGE_TOLERANCE = 0.25, 10.0, 0.1


@dataclass(frozen=True)
class Memory:
    """What one feature's readout shows.

    Attributes:
        kind: `two_sided`, `lower_only`, `upper_only` or `none`. Only an absorbed run has a memory.
        lower, upper, others: the edges found, whatever the kind.
        lower_rise, upper_rise: dtheta_rp a quarter of the width outside, over its median inside.
    """

    kind: str
    lower: float | None
    upper: float | None
    others: tuple[float, ...]
    lower_rise: float | None
    upper_rise: float | None


def assess(training: Training, table: "pd.DataFrame", feature: int = 0) -> Memory:
    trained = training.ranges[feature]
    rows = last_curve(table[table["feature"] == feature])
    edges = find_edges(rows) if len(rows) else Edges()
    rises = [_rise(rows, trained, trained.min, -1), _rise(rows, trained, trained.max, +1)]
    lower, upper = (
        training.verdict.status == "absorbed"
        and edge is not None
        and abs(edge - end) <= EDGE_TOLERANCE * trained.width
        and (rise or 0) >= LEAST_RISE
        for edge, end, rise in zip((edges.lower, edges.upper), (trained.min, trained.max), rises, strict=True)
    )
    kind = "two_sided" if lower and upper else "lower_only" if lower else "upper_only" if upper else "none"
    return Memory(kind, edges.lower, edges.upper, edges.others, *rises)


def _rise(rows: "pd.DataFrame", trained: Range, end: float, outwards: int) -> float | None:
    rows = rows.dropna(subset="dtheta_rp")
    inside = rows["dtheta_rp"][rows["target"].between(trained.min, trained.max)]
    at = end + outwards * RISE_DISTANCE * trained.width
    if inside.empty or not rows["target"].min() <= at <= rows["target"].max():
        return None
    return float(np.interp(at, rows["target"], rows["dtheta_rp"]) / max(inside.median(), np.finfo(float).eps))
