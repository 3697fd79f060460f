"""The blind edge finder: where does a readout stop being reversible?

It sees one table, and works on the logarithm of `dtheta_rp`, as the paper's figures do. From the quietest
targets it grows a stretch outwards, and stops each side where the curve leaves the stretch's level faster
than a smooth function would. docs/protocol.md gives its record on controls.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jamtrain.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

# Below this a drift is set by the tolerance of the legs. A landscape that gave out counts as the ceiling.
DRIFT_FLOOR, DRIFT_CEILING = 1e-8, 1e8
# A quiet stretch covers at least this much of the table, and this many targets.
LEAST_SHARE, LEAST_TARGETS = 0.2, 4
# An edge lies where the curve passes this many times the level inside, and stays above it at all but
# this share of the targets beyond, no two of which are neighbours.
DEPARTURE, STRAYS = 2.0, 0.1
# Just past an edge the curve is at least this many times that level. It has also grown faster than this
# power of the distance from the middle of the stretch, which the error of finite steps never does.
LEAST_CONTRAST, SMOOTH_POWER = 5.0, 3.5


@dataclass(frozen=True)
class Edges:
    """The edges in a readout, as values of the trained quantity.

    Attributes:
        lower, upper: the ends of the stretch of targets that is reversible. None where it has no end.
        others: any edges further out.
    """

    lower: float | None = None
    upper: float | None = None
    others: tuple[float, ...] = ()


def find_edges(table: "pd.DataFrame") -> Edges:
    """Find where a readout stops being reversible, knowing nothing of the range that was trained.

    Args:
        table: what `readout` returned, or any table with the columns `target` and `dtheta_rp`. If it has
            several curves, that of the first feature at the last cycle is used.
    """
    rows = last_curve(table)
    targets = rows["target"].to_numpy(float)
    drift = np.log(rows["dtheta_rp"].astype(float).fillna(np.inf).clip(DRIFT_FLOOR, DRIFT_CEILING).to_numpy())
    least = max(LEAST_TARGETS, round(LEAST_SHARE * len(targets)))
    if len(targets) < least + 2:
        return Edges()
    has_counts = {"ncc_cum", "ncc_net"} <= set(rows)
    chatters = (rows["ncc_cum"] > rows["ncc_net"]).to_numpy() if has_counts else np.ones(len(rows), bool)

    first, last = _quiet_stretch(targets, drift, least)
    n = len(targets)
    below = _side(-targets[::-1], drift[::-1], chatters[::-1], n - 1 - last, n - 1 - first)
    above = _side(targets, drift, chatters, first, last)
    if below and "n_steps" in rows and _is_at_the_start(-below[0], rows):
        below = []
    return Edges(
        -below[0] if below else None,
        above[0] if above else None,
        tuple(sorted([-edge for edge in below[1:]] + above[1:])),
    )


def last_curve(table: "pd.DataFrame") -> "pd.DataFrame":
    for column, pick in (("feature", np.min), ("cycle", np.max)):
        if column in table and len(table):
            table = table[table[column] == pick(table[column])]
    return table.sort_values("target")


def _is_at_the_start(lower: float, rows: "pd.DataFrame") -> bool:
    """A readout starts where it takes the fewest steps. A rise from there on down ends no stretch."""
    n_steps = rows["n_steps"].where(rows["dtheta_rp"].notna())  # a reading that gave out was cut short
    start = rows["target"][n_steps == n_steps.min()].max()
    return bool(rows["target"].between(lower, start).sum() < 2)


def _quiet_stretch(targets: Floats, drift: Floats, least: int) -> tuple[int, int]:
    """The first and last row of the stretch. It always takes in the quieter neighbour that is no edge."""
    n = len(targets)
    despiked = np.median(sliding_window_view(np.pad(drift, 1, "edge"), 3), axis=1)
    first = int(np.argmin(np.convolve(despiked, np.ones(least), "valid")))
    last = first + least - 1
    while True:
        open_sides = []
        if first and not _ends_at(-targets[::-1], drift[::-1], n - 1 - last, n - 1 - first):
            open_sides.append(first - 1)
        if last < n - 1 and not _ends_at(targets, drift, first, last):
            open_sides.append(last + 1)
        if not open_sides:
            return first, last
        row = min(open_sides, key=lambda row: drift[row])
        first, last = min(first, row), max(last, row)


def _ends_at(targets: Floats, drift: Floats, first: int, last: int, origin: float | None = None) -> bool:
    """Whether the stretch of rows from `first` to `last` has an edge just above it."""
    reach = max(2, round((last - first + 1) / 4))
    near = slice(max(first, last + 1 - min(3, reach)), last + 1)
    outside, beyond = drift[last + 1 : last + 1 + reach], drift[last + 1 :]
    if len(outside) < 2:
        return False
    far = slice(last + 1 + len(outside) // 2, last + 1 + len(outside))
    level = max(np.median(drift[first : last + 1]), np.median(drift[near]))
    origin = (targets[first] + targets[last]) / 2 if origin is None else origin
    smooth = SMOOTH_POWER * np.log((np.median(targets[far]) - origin) / (np.median(targets[near]) - origin))
    return bool(
        outside[:3].min() > level + np.log(DEPARTURE)
        and np.median(drift[far]) > level + max(np.log(LEAST_CONTRAST), smooth)
        and np.median(beyond) > level + np.log(LEAST_CONTRAST)
        and np.quantile(beyond, STRAYS) > level + np.log(DEPARTURE)
        and np.maximum(beyond[1:], beyond[:-1]).min() > level + np.log(DEPARTURE)
    )


def _side(targets: Floats, drift: Floats, chatters: np.ndarray, first: int, last: int) -> list[float]:
    """The edges above a quiet stretch, its own end first."""
    if last == len(targets) - 1:
        return []
    rows = [last]
    for row in range(last + 1, len(targets)):
        if row - rows[-1] >= LEAST_TARGETS and _ends_at(
            targets, drift, rows[-1] + 1, row, targets[rows[-1]] - (targets[last] - targets[first]) / 2
        ):
            rows.append(row)
    while len(rows) > 1 and _is_still_reversible(drift, chatters, rows[0], rows[1]):
        rows.pop(0)
    return [float(targets[row : row + 2].mean()) for row in rows]


def _is_still_reversible(drift: Floats, chatters: np.ndarray, edge: int, next_edge: int) -> bool:
    """Whether the path between two edges undoes its contact changes, and the first edge is no true onset.

    Crossing a Type 1 kink lifts the curve by one flat step, and a bend in the path lifts it gradually.
    """
    between = slice(edge + 1, next_edge + 1)
    rows = drift[between]
    flat = np.median(rows[len(rows) // 2 :]) - rows[0] < np.log(DEPARTURE)
    jump, next_jump = (drift[row + 1 : row + 3].max() - drift[row] for row in (edge, next_edge))
    gradual = jump < min(next_jump, 2 * np.log(LEAST_CONTRAST))
    return bool(chatters[between].mean() < 0.5 and (flat or gradual))
