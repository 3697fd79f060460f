"""Was the range remembered? This compares what the blind edge finder saw with what was trained."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from jamtrain.landscapes.interface import Landscape
from jamtrain.memory.backing import backing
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
        formed_by: `cycling` if the run never retried, and `retrying` if its state was selected.
        lower_backing, upper_backing: `contact` if a Type 2 kink made by a contact lies within a tenth of the
            width of that edge, `constraint` or `function` for another Type 2 kink, and `none` if there is
            no such kink. None for an end that is not remembered, or that was not searched.
    """

    kind: str
    lower: float | None
    upper: float | None
    others: tuple[float, ...]
    lower_rise: float | None
    upper_rise: float | None
    formed_by: str = "cycling"
    lower_backing: str | None = None
    upper_backing: str | None = None


def assess(
    training: Training, table: "pd.DataFrame", feature: int = 0, *, landscape: Landscape | None = None
) -> Memory:
    """Judge whether a training left a memory of its range.

    Args:
        training: what `cycle` returned.
        table: what `readout` returned for it. Its last cycle is judged.
        feature: which of the training's ranges, counted from 0.
        landscape: the one that was trained. With it, each remembered edge is searched for a kink.
    """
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
    lower_backing, upper_backing = (
        backing(landscape, training, feature, end, edge)
        if landscape and remembered and edge is not None
        else None
        for end, (remembered, edge) in enumerate([(lower, edges.lower), (upper, edges.upper)])
    )
    formed_by = "retrying" if training.retries else "cycling"
    found = edges.lower, edges.upper, edges.others
    return Memory(kind, *found, rises[0], rises[1], formed_by, lower_backing, upper_backing)


def _rise(rows: "pd.DataFrame", trained: Range, end: float, outwards: int) -> float | None:
    rows = rows.dropna(subset="dtheta_rp")
    inside = rows["dtheta_rp"][rows["target"].between(trained.min, trained.max)]
    at = end + outwards * RISE_DISTANCE * trained.width
    if inside.empty or not rows["target"].min() <= at <= rows["target"].max():
        return None
    return float(np.interp(at, rows["target"], rows["dtheta_rp"]) / max(inside.median(), np.finfo(float).eps))
