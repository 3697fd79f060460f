"""How often memory forms, and after how many cycles, against whatever a sweep varied."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from jamtrain.figures import style
from jamtrain.figures.ensemble import MOST_LABELLED_ROWS, group_title, label_rows
from jamtrain.records.sweep_statistics import success_rates
from jamtrain.records.sweep_tables import SweepTables

# Values that span this factor get a logarithmic axis.
LOG_SPAN = 8.0

# A map has room for a label in each cell up to this many a side.
MOST_LABELLED_CELLS = 12

_RATES = {"absorbed": ("absorbed", style.GREY, "s"), "two_sided": ("two-sided memory", style.RED, "o")}
_CYCLES = "cycles to absorb"


def plot_success(sweep: SweepTables) -> Figure | None:
    """The share of the runs that succeeded, and the cycles that they took to be absorbed.

    Bars are 95% Wilson intervals of a share, and the quartiles about the median of the cycles.
    """
    table, settings = success_rates(sweep), sweep.group_settings
    if sweep.memories.empty:
        return None
    if len(settings) == 2:
        return _maps(table, *settings)
    values = table[settings[0]] if len(settings) == 1 else None
    if values is not None and values.dtype.kind in "if" and values.notna().all():
        return _curves(table.sort_values(settings[0]), settings[0])
    return _rows(table)


def _curves(table: pd.DataFrame, setting: str) -> Figure:
    figure, ((rates, cycles),) = style.panels(1, 2, 8.0, 3.5, sharex=True)
    values = table[setting].to_numpy(float)
    keys = {}
    for name, (label, color, marker) in _RATES.items():
        rate, bars = _with_bars(table, f"{name}_rate", name)
        look: dict[str, Any] = (
            {"markersize": 7, "markerfacecolor": "white"} if name == "absorbed" else {"markersize": 4}
        )
        keys[label] = rates.errorbar(
            values, rate, bars, color=color, marker=marker, linewidth=1, capsize=2, **look
        )
    median, bars = _with_bars(table, "cycles_median", "cycles")
    cycles.errorbar(values, median, bars, color=style.BLACK, marker="o", markersize=4, linewidth=1, capsize=2)
    rates.set(ylabel="share of runs", ylim=(-0.04, 1.04))
    rates.yaxis.set_major_formatter(PercentFormatter(1))
    cycles.set(ylabel=_CYCLES, ylim=(0, None))
    if values.min() > 0 and values.max() >= LOG_SPAN * values.min():
        rates.set_xscale("log")
    if len(values) <= 8:
        rates.set_xticks(values, [f"{value:g}" for value in values])
        rates.xaxis.set_minor_locator(NullLocator())
    for axes in (rates, cycles):
        axes.set_xlabel(style.literal(setting))
    style.legend_below(figure, dict(keys))
    return figure


def _rows(table: pd.DataFrame) -> Figure:
    height = 1.5 + 0.42 * min(len(table), MOST_LABELLED_ROWS)
    figure, ((rates, cycles),) = style.panels(1, 2, 8.0, height, sharey=True)
    rows, keys = np.arange(len(table)), {}
    look: dict[str, Any] = {"linestyle": "", "markersize": 4, "linewidth": 1, "capsize": 2}
    for shift, (name, (label, color, marker)) in zip((-0.15, 0.15), _RATES.items(), strict=True):
        rate, bars = _with_bars(table, f"{name}_rate", name)
        keys[label] = rates.errorbar(rate, rows + shift, xerr=bars, color=color, marker=marker, **look)
    median, bars = _with_bars(table, "cycles_median", "cycles")
    cycles.errorbar(median, rows, xerr=bars, color=style.BLACK, marker="o", **look)
    rates.set(xlabel="share of runs", xlim=(-0.04, 1.04))
    rates.xaxis.set_major_formatter(PercentFormatter(1))
    cycles.set(xlabel=_CYCLES, xlim=(0, 1.1 * np.nanmax([1, *table["cycles_high"]])))
    for axes in (rates, cycles):
        label_rows(axes, [group_title(group, 48) for group in table["group"]])
    cycles.set_ylabel("")
    style.legend_below(figure, dict(keys))
    return figure


def _maps(table: pd.DataFrame, across: str, up: str) -> Figure:
    (column, x_names), (row, y_names) = _levels(table[across]), _levels(table[up])
    width = 3.0 + 2 * np.clip(0.62 * len(x_names), 2.4, 5.5)
    figure, ((rates, cycles),) = style.panels(
        1, 2, width, 1.0 + np.clip(0.5 * len(y_names), 2.2, 6), sharey=True
    )
    counts = [f"{won}/{ended}" for won, ended in zip(table["two_sided"], table["ended"], strict=True)]
    medians = [f"{median:g}" if np.isfinite(median) else "none" for median in table["cycles_median"]]
    for axes, name, texts, label, colors, top in (
        (rates, "two_sided_rate", counts, "share with two-sided memory", "Reds", 1),
        (
            cycles,
            "cycles_median",
            medians,
            f"median {_CYCLES}",
            "Blues",
            np.nanmax([1, *table["cycles_median"]]),
        ),
    ):
        cells = np.full((len(y_names), len(x_names)), np.nan)
        cells[row, column] = table[name]
        image = axes.imshow(cells, cmap=colors, vmin=0, vmax=top, origin="lower", aspect="auto")
        figure.colorbar(image, label=label).ax.tick_params(labelsize=style.SMALL_TEXT)
        if max(cells.shape) <= MOST_LABELLED_CELLS:
            for x, y, text in zip(column, row, texts, strict=True):
                ink = "white" if cells[y, x] > 0.6 * top else style.BLACK
                axes.text(x, y, text, ha="center", va="center", color=ink, size=style.SMALL_TEXT)
        axes.set(xlabel=style.literal(across), facecolor=style.SHADE)
        _name_cells(axes, x_names, y_names)
    rates.set_ylabel(style.literal(up))
    return figure


def _name_cells(axes: Axes, x_names: list[str], y_names: list[str]) -> None:
    for axis, names in ((axes.xaxis, x_names), (axes.yaxis, y_names)):
        stride = 1 + (len(names) - 1) // MOST_LABELLED_CELLS
        slant = {"rotation": 30, "ha": "right"} if axis is axes.xaxis and max(map(len, names)) > 6 else {}
        axis.set_ticks(range(0, len(names), stride), names[::stride], **slant)
    axes.tick_params(length=0)


def _levels(setting: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Where each value comes among the distinct ones, and their names. Numbers are put in order."""
    is_number = setting.dtype.kind in "if"
    places, values = pd.factorize(setting, sort=is_number, use_na_sentinel=False)
    return places, [
        "null" if pd.isna(each) else f"{each:g}" if is_number else style.literal(each) for each in values
    ]


def _with_bars(table: pd.DataFrame, centre: str, name: str) -> tuple[np.ndarray, np.ndarray]:
    middle, low, high = (table[column].to_numpy(float) for column in (centre, f"{name}_low", f"{name}_high"))
    return middle, np.array([middle - low, high - middle])
