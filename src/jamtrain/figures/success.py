"""How often memory forms, after how many cycles and at what cost, against whatever a sweep varied."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator, PercentFormatter

from jamtrain.figures import style
from jamtrain.figures.ensemble import MOST_COLUMNS, MOST_LABELLED_ROWS, group_title, label_rows
from jamtrain.records.run_folder import is_finished
from jamtrain.records.tables.sweep_statistics import success_rates
from jamtrain.records.tables.sweep_tables import SweepTables, as_text

# Values that span this factor get a logarithmic axis.
LOG_SPAN = 8.0

# A map has room for a label in each cell up to this many a side.
MOST_LABELLED_CELLS = 8

_ALONE = "two_sided_without_retries"
_RATES = {"absorbed": ("absorbed", style.GREY, "s"), "two_sided": ("two-sided memory", style.RED, "o")}
_RATES_WITH_RETRIES = {
    "absorbed": _RATES["absorbed"],
    "two_sided": ("two-sided, with retries", style.RED, "o"),
    _ALONE: ("two-sided by cycling alone", style.BLUE, "^"),
}
_CYCLES, _NONE_ABSORBED = "cycles to absorb", "no run was absorbed"
_WIDTH = "width of the range"
_BARS: dict[str, Any] = {"markersize": 4, "linewidth": 1, "capsize": 2}


class _Levels(NamedTuple):
    """Where each group comes among the distinct values of a setting, and their names."""

    places: np.ndarray
    names: list[str]


def plot_success(sweep: SweepTables) -> Figure | None:
    """The share of the runs that succeeded, and the cycles that they took to be absorbed.

    A share comes with its 95% Wilson interval, and the median of the cycles with their quartiles.
    """
    if sweep.memories.empty:
        return None
    table, settings = _with_width(sweep, success_rates(sweep))
    if len(settings) == 2 or (len(settings) == 3 and table[settings].nunique().min() < MOST_COLUMNS):
        return _maps(table, settings)
    values = table[settings[0]] if len(settings) == 1 else None
    if values is not None and values.dtype.kind in "if" and values.notna().all():
        return _curves(table.sort_values(settings[0]), settings[0])
    figure, (rates, cycles) = _row_panels(table, 2)
    _draw_rates(rates, table)
    median, bars = _with_bars(table, "cycles_median", "cycles")
    cycles.errorbar(median, np.arange(len(table)), xerr=bars, fmt="o", color=style.BLACK, **_BARS)
    cycles.set(xlabel=_CYCLES, xlim=(0, 1.1 * np.nanmax([1, *table["cycles_high"]])))
    if not table["absorbed"].any():
        style.note_empty(cycles, _NONE_ABSORBED)
        cycles.set_xticks([])
    style.legend_below(figure, _rate_keys(table))
    return figure


def plot_cost(sweep: SweepTables) -> Figure | None:
    """The share of the runs that succeeded, with its 95% Wilson interval, beside what their training took.

    Each small point is a run, and the bar gives the median and the quartiles of all of them, so a group whose
    runs give up early looks cheap. Seconds depend on the machine and on what else it was doing.
    """
    runs = sweep.runs[sweep.runs["status"].map(is_finished) & (sweep.runs["training_steps"].fillna(0) > 0)]
    if runs.empty:
        return None
    table = success_rates(sweep)
    figure, (rates, *costs) = _row_panels(table, 3)
    _draw_rates(rates, table)
    heights = runs["group"].map({group: row for row, group in enumerate(table["group"])}) + 0.2
    labels = {"training_steps": "training steps", "training_seconds": "seconds of training"}
    for axes, (name, label) in zip(costs, labels.items(), strict=True):
        for chosen, face in ((runs["absorbed"], style.BLUE), (~runs["absorbed"], "white")):
            look: dict[str, Any] = {"color": style.BLUE, "markerfacecolor": face, "markersize": 3.5}
            axes.plot(runs[name][chosen].to_numpy(float), heights[chosen], "o", gid=name, **look)
        median, bars = _with_bars(table, f"{name}_median", name)
        axes.errorbar(median, np.arange(len(table)) - 0.15, xerr=bars, fmt="D", color=style.BLACK, **_BARS)
        axes.set(xlabel=label, xscale="log")
        axes.set_xlim(*style.whole_decades(runs[name].to_numpy(float)))
    dot: dict[str, Any] = {"marker": "o", "linestyle": "", "markersize": 3.5, "color": style.BLUE}
    keys = {"an absorbed run": Line2D([], [], **dot), "another run": Line2D([], [], mfc="white", **dot)}
    style.legend_below(figure, _rate_keys(table) | keys)
    return figure


def _with_width(sweep: SweepTables, table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The settings that set the groups apart. One end of the range, varied alone, becomes its width."""
    settings = sweep.group_settings
    for varied, fixed in (("range.min", "range_max"), ("range.max", "range_min")):
        other_end = sweep.runs[fixed].dropna().unique()
        if varied in settings and len(other_end) == 1 and table[varied].dtype.kind in "if":
            table = table.assign(**{_WIDTH: (table[varied] - other_end[0]).abs().round(12)})
            return table, [_WIDTH if name == varied else name for name in settings]
    return table, settings


def _rates(table: pd.DataFrame) -> dict[str, tuple[str, str, str]]:
    return _RATES_WITH_RETRIES if table["retried"].any() else _RATES


def _rate_keys(table: pd.DataFrame) -> dict[str, Any]:
    return {
        label: Line2D([], [], color=color, marker=marker, markersize=4, linewidth=1)
        for label, color, marker in _rates(table).values()
    }


def _curves(table: pd.DataFrame, setting: str) -> Figure:
    figure, ((rates, cycles),) = style.panels(1, 2, 8.0, 3.5, sharex=True)
    values = table[setting].to_numpy(float)
    # Values such as 0, 0.001 and 0.01 fit neither a linear nor a logarithmic axis, and are spaced evenly.
    positive = values[values > 0]
    is_wide = len(positive) > 1 and positive.max() >= LOG_SPAN * positive.min()
    places = np.arange(len(values)) if is_wide and values.min() <= 0 else values
    for name, (_, color, marker) in _rates(table).items():
        rate, bars = _with_bars(table, f"{name}_rate", name)
        look = _BARS | ({"markersize": 7, "capsize": 4} if name == "absorbed" else {})
        rates.errorbar(places, rate, bars, color=color, marker=marker, **look)
    median, bars = _with_bars(table, "cycles_median", "cycles")
    cycles.errorbar(places, median, bars, color=style.BLACK, marker="o", **_BARS)
    rates.set(ylabel="share of runs", ylim=(-0.04, 1.04))
    rates.yaxis.set_major_formatter(PercentFormatter(1))
    cycles.set(ylabel=_CYCLES, ylim=(0, 1.1 * np.nanmax([1, *table["cycles_high"]])))
    if not table["absorbed"].any():
        style.note_empty(cycles, _NONE_ABSORBED)
    if is_wide and values.min() > 0:
        rates.set_xscale("log")
    if len(values) <= MOST_LABELLED_CELLS or places is not values:
        stride = 1 + (len(values) - 1) // MOST_LABELLED_CELLS
        rates.set_xticks(places[::stride], [f"{value:g}" for value in values[::stride]])
        rates.xaxis.set_minor_locator(NullLocator())
    for axes in (rates, cycles):
        axes.set_xlabel(style.literal(setting))
    style.legend_below(figure, _rate_keys(table))
    return figure


def _row_panels(table: pd.DataFrame, count: int) -> tuple[Figure, np.ndarray]:
    """Panels with a row for each group."""
    height = 1.5 + 0.42 * min(len(table), MOST_LABELLED_ROWS)
    figure, (row,) = style.panels(1, count, 2.6 + 2.7 * count, height, sharey=True)
    for axes in row:
        label_rows(axes, [group_title(group, 48) for group in table["group"]])
    for axes in row[1:]:
        axes.set_ylabel("")
    return figure, row


def _draw_rates(axes: Axes, table: pd.DataFrame) -> None:
    rates = _rates(table)
    for shift, (name, (_, color, marker)) in zip(
        np.linspace(-0.2, 0.2, len(rates)), rates.items(), strict=True
    ):
        rate, bars = _with_bars(table, f"{name}_rate", name)
        axes.errorbar(rate, np.arange(len(table)) + shift, xerr=bars, fmt=marker, color=color, **_BARS)
    axes.set(xlabel="share of runs", xlim=(-0.04, 1.04))
    axes.xaxis.set_major_formatter(PercentFormatter(1))


def _maps(table: pd.DataFrame, settings: list[str]) -> Figure:
    """Two maps. A third setting, the one with the fewest values, gets a pair of them for each value."""
    facet = min(reversed(settings), key=lambda name: table[name].nunique()) if len(settings) == 3 else None
    across, up = (name for name in settings if name != facet)
    columns, rows = _levels(table[across]), _levels(table[up])
    layers = _levels(table[facet]) if facet else _Levels(np.zeros(len(table), int), [""])
    width = 3.0 + 2 * np.clip(0.75 * len(columns.names), 2.4, 6)
    height = (0.9 + np.clip(0.55 * len(rows.names), 2.0, 5)) * len(layers.names)
    figure, grid = style.panels(len(layers.names), 2, width, height, sharey=True)
    most_cycles = np.nanmax([1, *table["cycles_median"]])
    maps = (
        ("two_sided_rate", _rate_text, "share with two-sided memory", "Reds", 1),
        ("cycles_median", _cycles_text, f"median {_CYCLES}", "Blues", most_cycles),
    )
    for layer, title in enumerate(layers.names):
        chosen = layers.places == layer
        xs, ys, own = columns.places[chosen], rows.places[chosen], table[chosen]
        for axes, (name, text_of, label, colors, top) in zip(grid[layer], maps, strict=True):
            cells = np.full((len(rows.names), len(columns.names)), np.nan)
            cells[ys, xs] = own[name]
            image = axes.imshow(cells, cmap=colors, vmin=0, vmax=top, origin="lower", aspect="auto")
            figure.colorbar(image, label=label).ax.tick_params(labelsize=style.SMALL_TEXT)
            if max(cells.shape) <= MOST_LABELLED_CELLS:
                for x, y, group in zip(xs, ys, own.to_dict("records"), strict=True):
                    ink = "white" if cells[y, x] > 0.6 * top else style.BLACK
                    axes.text(x, y, text_of(group), ha="center", va="center", color=ink, size=8)
            axes.set(xlabel=style.literal(across), facecolor=style.SHADE)
            axes.set_title(f"{style.literal(facet)} = {title}" if facet else "", fontsize=10)
            _name_cells(axes, columns.names, rows.names)
        grid[layer, 0].set_ylabel(style.literal(up))
    return figure


def _rate_text(group: dict[Any, Any]) -> str:
    if not group["ended"]:
        return "not ended"
    interval = f"{100 * group['two_sided_low']:.0f}\N{EN DASH}{group['two_sided_high']:.0%}"
    alone = f"\n{group[_ALONE]}/{group['judged_without_retries']} unretried" * bool(group["retried"])
    return f"{group['two_sided']}/{group['ended']}\n{interval}{alone}"


def _cycles_text(group: dict[Any, Any]) -> str:
    if not group["absorbed"]:
        return "none\nabsorbed" if group["ended"] else "not ended"
    return f"{group['cycles_median']:g}\n{group['cycles_low']:.0f}\N{EN DASH}{group['cycles_high']:.0f}"


def _name_cells(axes: Axes, x_names: list[str], y_names: list[str]) -> None:
    for axis, names in ((axes.xaxis, x_names), (axes.yaxis, y_names)):
        stride = 1 + (len(names) - 1) // (2 * MOST_LABELLED_CELLS)
        is_crowded = axis is axes.xaxis and max(map(len, names)) > 6
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if is_crowded else {}
        axis.set_ticks(range(0, len(names), stride), names[::stride], **slant)
    axes.tick_params(length=0)


def _levels(setting: pd.Series) -> _Levels:
    """Numbers are put in order, and other values stay in the sweep's."""
    is_number = setting.dtype.kind in "if"
    places, values = pd.factorize(setting, sort=is_number, use_na_sentinel=False)
    names = [
        "null" if pd.isna(each) else f"{each:g}" if is_number else style.literal(as_text(each))
        for each in values.tolist()
    ]
    return _Levels(places, names)


def _with_bars(table: pd.DataFrame, centre: str, name: str) -> tuple[np.ndarray, np.ndarray]:
    middle, low, high = (table[column].to_numpy(float) for column in (centre, f"{name}_low", f"{name}_high"))
    return middle, np.array([middle - low, high - middle])
