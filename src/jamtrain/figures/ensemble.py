"""The readouts of a sweep: their means with standard errors, and the edges found against the true ends."""

import math
import textwrap
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from jamtrain.figures import readout, style
from jamtrain.memory.assessment import EDGE_TOLERANCE
from jamtrain.records.tables.sweep_statistics import LAST_ABSORBED, STAGES, mean_readouts, range_of
from jamtrain.records.tables.sweep_tables import ONE_GROUP, SweepTables
from jamtrain.training.protocol import Range

# Past the first of these only dtheta_rp is drawn, a small panel a group. The second bounds the time that
# takes, and the third is the most rows that can carry a label.
MOST_COLUMNS, MOST_PANELS, MOST_LABELLED_ROWS = 6, 120, 40

_STAGE_COLORS = dict(zip(STAGES, (style.BLACK, style.ORANGE, style.PURPLE, style.RED), strict=True))


class _Panel(NamedTuple):
    means: pd.DataFrame
    trained: Range
    title: str


def plot_mean_readout(sweep: SweepTables) -> Figure | None:
    """The mean readout of each group, with standard errors.

    A point is open if any of its readings ran out of steps. A cross marks a target at which a run gave out.
    """
    means = dict(iter(mean_readouts(sweep).groupby(["group", "feature"])))
    panels = []
    for key, memories in _read_out(sweep).groupby(["group", "feature"], sort=False):
        if key in means:
            last = means[key][means[key]["stage"] == LAST_ABSORBED]
            count = f"{len(memories)} read, {last['runs'].max() if len(last) else 0} absorbed"
            title = "\n".join(filter(None, [group_title(str(key[0])), count]))
            panels.append(_Panel(means[key], range_of(memories.iloc[0]), title))
    if len(panels) > MOST_COLUMNS:
        return _small_multiples(panels)
    if not panels:
        return None
    measures = readout.measures_in(panel.means for panel in panels)
    figure, grid = readout.readout_panels(measures, len(panels))
    for stack, panel in zip(grid.T, panels, strict=True):
        readout.label_column(stack, panel.trained, panel.title, panel.means["dr_rp"].count() > 0)
        for axes, measure in zip(stack, measures, strict=True):
            _draw_means(axes, panel.means, measure)
    readout.finish_readout(figure, grid, measures)
    return figure


def plot_edges(sweep: SweepTables) -> Figure | None:
    """The edges that the blind finder saw in each run, against the ends of its trained range."""
    memories = _read_out(sweep)
    if memories.empty:
        return None
    rows = memories.groupby(["group", "feature"], sort=False)
    names = [group_title(str(group), 48) for (group, _), _ in rows]
    if memories["feature"].any():
        symbols = map(style.observable_symbol, rows["observable"].first())
        names = [f"{name} {symbol}" for name, symbol in zip(names, symbols, strict=True)]
    height = 1.7 + 0.42 * min(len(names), MOST_LABELLED_ROWS)
    figure, ((found, missing),) = style.panels(1, 2, 8.0, height, sharey=True, width_ratios=(6, 1))
    # The runs of a group are spread over its row in their order, so that equal edges do not hide each other.
    spread = (rows.cumcount() + 0.5) / rows["run"].transform("size") - 0.5
    heights = rows.ngroup() + 0.7 * spread
    for place, (end, color) in enumerate((("lower", style.BLUE), ("upper", style.RED))):
        found.axvspan(place - EDGE_TOLERANCE, place + EDGE_TOLERANCE, color=style.SHADE, linewidth=0)
        found.axvline(place, color=style.GREY, linewidth=0.7)
        scaled = (memories[end] - memories["range_min"]) / (memories["range_max"] - memories["range_min"])
        for chosen, face in ((memories["absorbed"], color), (~memories["absorbed"], "white")):
            look: dict[str, Any] = {"color": color, "markerfacecolor": face, "markersize": 3.8}
            found.plot(scaled[chosen], heights[chosen], "o", **look, gid=end)
            absent = chosen & scaled.isna()
            missing.plot(np.full(absent.sum(), place), heights[absent], "o", **look)
    found.set_xlabel("edge found, with the trained range from 0 to 1")
    found.set_xlim(min(found.get_xlim()[0], -0.5), max(found.get_xlim()[1], 1.5))
    label_rows(found, names)
    missing.set(xlim=(-0.6, 1.6), xticks=[0, 1], xticklabels=["lower", "upper"], xlabel="none found")
    dot: dict[str, Any] = {"marker": "o", "linestyle": "", "markersize": 4}
    keys = {
        "lower edge": Line2D([], [], color=style.BLUE, **dot),
        "upper edge": Line2D([], [], color=style.RED, **dot),
        "not absorbed": Line2D([], [], color=style.GREY, markerfacecolor="white", **dot),
        f"true end ± {EDGE_TOLERANCE:g}": Patch(color=style.SHADE),
    }
    style.legend_below(figure, keys)
    return figure


def group_title(group: str, width: int = 34) -> str:
    """A group's settings in at most three lines, with nothing for a sweep that has one group."""
    return (
        "" if group == ONE_GROUP else style.literal(textwrap.fill(group, width, max_lines=3, placeholder="…"))
    )


def label_rows(axes: Axes, names: list[str]) -> None:
    axes.set_ylim(len(names) - 0.5, -0.5)
    if len(names) > MOST_LABELLED_ROWS:
        axes.set_ylabel("group, in the order of the table")
        return
    axes.set_yticks(range(len(names)), names)
    for row in range(1, len(names)):
        axes.axhline(row - 0.5, color=style.SHADE, linewidth=0.6, zorder=0.5)


def draw_mean(axes: Axes, means: pd.DataFrame, measure: readout.Measure, color: str, label: str) -> None:
    """One mean curve, with its standard errors."""
    columns = ("target", measure.column, f"{measure.column}_sem", "unconverged", "gave_out")
    targets, values, errors, unconverged, gave_out = (means[name].to_numpy(float) for name in columns)
    # One line with breaks draws many times quicker than a collection of bars. A bar's lower end can be
    # next to 0, so it has no say in the limits of a log axis.
    bars = np.stack([values - errors, values + errors, np.nan * errors], axis=1)
    axes.add_artist(Line2D(targets.repeat(3), bars.ravel(), color=color, lw=0.6, gid=f"error: {label}"))
    axes.update_datalim(np.column_stack([targets, values + errors]))
    readout.draw_curve(
        axes, readout.Curve(targets, values, unconverged > 0, gave_out > 0), measure, color, label
    )


def _read_out(sweep: SweepTables) -> pd.DataFrame:
    return sweep.memories[sweep.memories["run"].isin(sweep.readouts["run"].unique())]


def _draw_means(axes: Axes, means: pd.DataFrame, measure: readout.Measure) -> None:
    for stage, color in _STAGE_COLORS.items():
        if len(rows := means[means["stage"] == stage]):
            draw_mean(axes, rows, measure, color, stage)


def _small_multiples(panels: list[_Panel]) -> Figure:
    measure = readout.DTHETA_RP
    shown, columns = panels[:MOST_PANELS], 5
    lines = 1 + max(panel.title.count("\n") for panel in shown)
    rows, gap = math.ceil(len(shown) / columns), 0.38 + 0.13 * lines
    height = 1.3 + rows * (1.25 + gap)
    # Laying out a hundred panels by constraints takes far longer than drawing them.
    margins = {"left": 0.065, "right": 0.99, "top": 1 - (0.3 + gap) / height, "bottom": 1 / height}
    figure = style.new_figure(12, height)
    figure.set_layout_engine("none")
    grid = figure.add_gridspec(rows, columns, wspace=0.08, hspace=gap / 1.25, **margins)
    drawn = [figure.add_subplot(grid[index]) for index in range(len(shown))]
    for axes, panel in zip(drawn, shown, strict=True):
        style.style_axes(axes)
        readout.shade_range(axes, panel.trained)
        _draw_means(axes, panel.means, measure)
        axes.set_title(panel.title, fontsize=8, pad=3, y=1)
        axes.xaxis.set_major_locator(MaxNLocator(3))
    style.log_axis(*drawn)
    for index, axes in enumerate(drawn):
        if index % columns:
            axes.tick_params(labelleft=False)
        else:
            axes.set_ylabel(measure.label)
    which = "each group" if len(shown) == len(panels) else f"the first {len(shown)} of {len(panels)} groups"
    figure.suptitle(f"{measure.label} against the readout target, for {which}", y=1 - 0.12 / height)
    style.legend_below(figure, readout.keys_of(drawn))
    return figure
