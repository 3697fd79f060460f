"""The paper's readout figure: a row for each measure, against the target."""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from jamtrain.arrays import Bools, Floats
from jamtrain.errors import InputError
from jamtrain.figures import style
from jamtrain.memory.assessment import assess
from jamtrain.memory.edges import find_edges
from jamtrain.records.tables.sweep_statistics import on_same_axis
from jamtrain.training.history import Training
from jamtrain.training.protocol import Range


class Measure(NamedTuple):
    """A column of the readout table. A count may be 0, so its axis is linear below 1."""

    column: str
    label: str
    is_count: bool = False


DTHETA_RP = Measure("dtheta_rp", r"$\Delta\theta_\mathrm{RP}$")
MEASURES = (
    Measure("n_steps", r"$n_\mathrm{steps}$"),
    Measure("theta_perp", r"$\theta_\perp$"),
    DTHETA_RP,
    Measure("dr_rp", r"$\Delta R_\mathrm{RP}$"),
    Measure("ncc_net", r"$n_\mathrm{cc}^\mathrm{net}$", is_count=True),
    Measure("ncc_cum", r"$n_\mathrm{cc}^\mathrm{cum}$", is_count=True),
)

MEMORY_IN_WORDS = {
    "two_sided": "two-sided memory",
    "lower_only": "lower end remembered",
    "upper_only": "upper end remembered",
    "none": "no memory",
}

_SPARE_COLORS = [style.GREEN, style.SKY, style.PURPLE]
_RANGE: dict[str, Any] = {"color": "black", "alpha": 0.09, "linewidth": 0}
_EDGE: dict[str, Any] = {"color": style.BLUE, "linewidth": 1.0, "linestyle": (0, (4, 2))}
_OTHER_EDGE: dict[str, Any] = {**_EDGE, "linestyle": ":"}
_UNCONVERGED: dict[str, Any] = {"marker": "o", "markersize": 4, "markerfacecolor": "white", "linestyle": ""}
_GAVE_OUT: dict[str, Any] = {"marker": "x", "markersize": 4, "linestyle": ""}
_ZERO: dict[str, Any] = {"marker": "v", "markersize": 3.5, "linestyle": ""}
_KEYS = {
    "edge found": _EDGE,
    "other edge": _OTHER_EDGE,
    "target not reached": _UNCONVERGED,
    "gave out (no value)": _GAVE_OUT,
    "exactly 0": _ZERO,
}


class Curve(NamedTuple):
    targets: Floats
    values: Floats
    unconverged: Bools
    gave_out: Bools


class ReadoutColumn(NamedTuple):
    """One feature's readout, with what is known of its training."""

    rows: pd.DataFrame
    trained: Range | None
    title: str = ""
    beside: Sequence[Range] = ()  # the other trained ranges that lie on the same axis


def plot_readout(table: pd.DataFrame, training: Training | None = None) -> Figure:
    """The measures against the target, with a curve for each cycle read and a column for each feature.

    Dashed lines are the edges that the blind finder sees in the last curve. With `training`, the trained
    range is shaded and the title gives the verdict. A landscape without a state has no row for `dr_rp`.

    Args:
        table: what `readout` returned, or a stored run's `readout`.
        training: the training that was read out.

    Returns:
        A matplotlib figure, which shows itself in a notebook. Its `savefig` writes a file.
    """
    needed = ("cycle", "target", "status", *(measure.column for measure in MEASURES))
    if missing := [name for name in needed if name not in table]:
        raise InputError(f"the table has no column {', '.join(missing)}; pass what readout() returned")
    table = table if "feature" in table else table.assign(feature=0)
    features = range(len(training.ranges)) if training else sorted(set(table["feature"])) or [0]
    columns = []
    for feature in features:
        rows = table[table["feature"] == feature]
        if training is None:
            columns.append(ReadoutColumn(rows, None))
            continue
        kind = assess(training, table, feature).kind
        title = outcome_in_words(training.verdict.status, len(training.cycles) - 1, kind, training.retries)
        trained = training.ranges[feature]
        columns.append(ReadoutColumn(rows, trained, title, on_same_axis(trained, training.ranges)))
    return plot_readout_columns(columns)


def plot_readout_columns(columns: Sequence[ReadoutColumn]) -> Figure:
    measures = measures_in(column.rows for column in columns)
    figure, grid = readout_panels(measures, len(columns))
    lasts = {column.rows["cycle"].max() for column in columns if len(column.rows)}
    for stack, column in zip(grid.T, columns, strict=True):
        _draw_column(stack, measures, column, several_runs=len(lasts) > 1)
    finish_readout(figure, grid, measures)
    return figure


def outcome_in_words(status: str, cycles: int, kind: str | None, retries: int | None = None) -> str:
    count = f"{cycles} cycle{'s' * (cycles != 1)}"
    if status == "absorbed":
        how = "" if retries is None else ", by retrying" if retries else ", by cycling alone"
        return f"absorbed after {count}" + (f"\n{MEMORY_IN_WORDS.get(kind, kind)}{how}" if kind else "")
    if status == "not_absorbed":
        return f"not absorbed after {count}"
    return f"{status} in cycle {cycles}" if cycles else f"{status} in the first training"


def measures_in(tables: Iterable[pd.DataFrame]) -> list[Measure]:
    """All six, unless the readings that came back show that there is no state to measure `dr_rp` on."""
    returned = [rows["dr_rp"][rows["dtheta_rp"].notna()] for rows in tables]
    stateless = any(len(each) for each in returned) and not any(each.notna().any() for each in returned)
    return [measure for measure in MEASURES if not (stateless and measure.column == "dr_rp")]


def readout_panels(measures: Sequence[Measure], columns: int) -> tuple[Figure, NDArray[Any]]:
    width, height = max(4.6, 0.8 + 2.5 * columns), 1.5 + 1.2 * len(measures)
    return style.panels(len(measures), columns, width, height, sharex="col", sharey="row")


def label_column(stack: NDArray[Any], trained: Range | None, title: str, has_state: bool) -> None:
    """Shade the trained range, and name what the targets are values of."""
    stack[0].set_title(title, fontsize=9.5)
    stack[-1].set_xlabel(axis_name(trained, has_state))
    stack[-1].xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    if trained:
        for axes in stack:
            shade_range(axes, trained)


def axis_name(trained: Range | None, has_state: bool) -> str:
    if trained is None:
        return "readout target"
    symbol = style.observable_symbol(trained.observable)
    if trained.hold is None:
        return f"readout target for {symbol}"
    return f"{style.cycled_name(trained, has_state)}, at {symbol} = {trained.hold:g}"


def shade_range(axes: Axes, trained: Range) -> None:
    """The shade is translucent, so a range nested in another is darker."""
    axes.axvspan(trained.min, trained.max, zorder=0, gid="trained range", **_RANGE)


def finish_readout(figure: Figure, grid: NDArray[Any], measures: Sequence[Measure]) -> None:
    """Name each row, scale it to what was drawn in it, and add the key."""
    for row, measure in zip(grid, measures, strict=True):
        row[0].set_ylabel(measure.label)
        (style.count_axis if measure.is_count else style.log_axis)(*row)
    figure.align_ylabels(grid[:, 0])
    style.legend_below(figure, keys_of(list(grid.flat)))


def keys_of(panels: Sequence[Axes]) -> dict[str, Artist]:
    """A key to each curve, and to each kind of mark that was used."""
    keys: dict[str, Artist] = {}
    for axes in panels:
        handles, labels = axes.get_legend_handles_labels()
        keys |= dict(zip(labels, handles, strict=True))
    used = {artist.get_gid() for axes in panels for artist in (*axes.lines, *axes.patches)}
    if "trained range" in used:
        keys["trained range"] = Patch(**_RANGE)
    return keys | {
        name: Line2D([], [], **{"color": style.GREY, **look}) for name, look in _KEYS.items() if name in used
    }


def cycle_styles(indices: Iterable[int], several_runs: bool = False) -> dict[int, tuple[str, str]]:
    """The colour and the name of each cycle read: the paper's black, orange and red, and others between."""
    *earlier, last = sorted(set(indices))
    between = [index for index in earlier if index > 1]
    spare = _SPARE_COLORS if len(between) <= len(_SPARE_COLORS) else style.ordered_colors(len(between))
    colors = {**dict(zip(between, spare, strict=False)), last: style.RED}
    colors |= {0: style.BLACK, 1: style.ORANGE}
    return {
        index: (colors[index], "last cycle" if several_runs and index == last > 1 else f"cycle {index}")
        for index in (*earlier, last)
    }


def curve_of(rows: pd.DataFrame, measure: Measure) -> Curve:
    rows = rows.sort_values("target")
    gave_out = rows["dtheta_rp"].isna().to_numpy()
    values = np.where(gave_out, np.nan, rows[measure.column].to_numpy(float))
    return Curve(rows["target"].to_numpy(float), values, (rows["status"] != "converged").to_numpy(), gave_out)


def draw_curve(axes: Axes, curve: Curve, measure: Measure, color: str, label: str) -> None:
    """Unconverged points are open, on a dotted line. What a log axis cannot show is marked at its border."""
    targets, values, unconverged, gave_out = curve
    zero = (values == 0) & (not measure.is_count)
    shown = np.where(zero, np.nan, values)
    if (unmet := unconverged & np.isfinite(shown)).any():
        axes.plot(targets, shown, ":", color=color, linewidth=0.7)
        axes.plot(targets[unmet], shown[unmet], color=color, gid="target not reached", **_UNCONVERGED)
    axes.plot(targets, np.where(unmet, np.nan, shown), "o-", color=color, ms=2.8, linewidth=0.9, label=label)
    for where, height, name in ((gave_out, 0.95, "gave out (no value)"), (zero, 0.04, "exactly 0")):
        if where.any():
            heights, along_border = np.full(where.sum(), height), axes.get_xaxis_transform()
            axes.plot(targets[where], heights, color=color, transform=along_border, gid=name, **_KEYS[name])


def _draw_column(
    stack: NDArray[Any], measures: Sequence[Measure], column: ReadoutColumn, several_runs: bool
) -> None:
    rows = column.rows
    has_state, title = bool(rows["dr_rp"].notna().any()), column.title
    if column.trained and column.beside:
        title += f"\n{style.range_name(column.trained, has_state)}"
    label_column(stack, column.trained, title, has_state)
    for axes, other in product(stack, column.beside):
        shade_range(axes, other)
    if rows.empty:
        return
    edges = find_edges(rows)
    styles = cycle_styles(rows["cycle"], several_runs)
    for axes, measure in zip(stack, measures, strict=True):
        for index, (color, label) in styles.items():
            draw_curve(axes, curve_of(rows[rows["cycle"] == index], measure), measure, color, label)
        for edge in (edges.lower, edges.upper):
            if edge is not None:
                axes.axvline(edge, gid="edge found", **_EDGE)
        for edge in edges.others:
            axes.axvline(edge, gid="other edge", **_OTHER_EDGE)
