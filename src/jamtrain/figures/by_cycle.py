"""How a sweep's memories come and go: the readout, and the ends seen in it, at each cycle that was read."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import NDArray

from jamtrain.figures import readout, style
from jamtrain.figures.ensemble import MOST_COLUMNS, draw_mean, group_title
from jamtrain.records.tables.sweep_statistics import (
    LAST,
    edges_by_cycle,
    ends_found,
    mean_readouts_by_cycle,
    ranges_in_readouts,
)
from jamtrain.records.tables.sweep_tables import SweepTables
from jamtrain.training.protocol import Range

_TICK: dict[str, Any] = {"marker": "|", "markersize": 5, "linestyle": "", "alpha": 0.7}


def plot_readout_by_cycle(sweep: SweepTables) -> Figure | None:
    """The mean return-point change at each cycle read, with standard errors, over all runs, absorbed or not.

    Each row reads out from the top of one trained range. The ticks under a panel are all the edges that the
    blind finder sees: a line of them for each cycle.
    """
    means = mean_readouts_by_cycle(sweep)
    if means.empty:
        return None
    ranges, edges = _ranges_read(sweep), edges_by_cycle(sweep)
    stages = _in_order(means["stage"])
    styles = readout.cycle_styles([*(set(stages) - {LAST}), max(*stages, 1) + 1], several_runs=True)
    looks = dict(zip(stages, styles.values(), strict=False))
    figure, grid, places = _panels(sweep, ranges, 3.0, height_ratios=(4, 0.3 * len(stages)))
    for (group, feature), (upper, lower) in places.items():
        own, found = (
            each[(each["group"] == group) & (each["feature"] == feature)] for each in (means, edges)
        )
        for line, stage in enumerate(stages):
            color, label = looks[stage]
            if len(rows := own[own["stage"] == stage]):
                draw_mean(upper, rows, readout.DTHETA_RP, color, label)
            seen = [at for each in found["edges"][found["stage"] == stage] for at in each]
            lower.plot(seen, np.full(len(seen), line), color=color, gid=f"edges: {label}", **_TICK)
        for trained in ranges[group, feature]:
            readout.shade_range(upper, trained)
            readout.shade_range(lower, trained)
        lower.sharex(upper)
        upper.tick_params(labelbottom=False)
        lower.set(ylim=(len(stages) - 0.3, -0.7), yticks=[])
        lower.set_xlabel(readout.axis_name(ranges[group, feature][0], own["dr_rp"].count() > 0))
        lower.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    curves = [upper for upper, _ in places.values()]
    style.log_axis(*curves)
    for upper, lower in zip(grid[::2, 0], grid[1::2, 0], strict=True):
        upper.set_ylabel(readout.DTHETA_RP.label)
        lower.set_ylabel("edges")
    tick = {"edge found in a run": Line2D([], [], color=style.GREY, **_TICK)}
    style.legend_below(figure, readout.keys_of(curves) | tick)
    return figure


def plot_ends_found(sweep: SweepTables) -> Figure | None:
    """The share of the runs whose readout has an edge at each trained end, with 95% Wilson intervals.

    An edge counts if it is within a tenth of that range's width, whether or not the run was absorbed. Cycle 0
    is the control: it has seen no lower end. A kink at the end from which a readout starts is cheap.
    """
    table = ends_found(sweep)
    if table.empty:
        return None
    ranges, stages = _ranges_read(sweep), _in_order(table["stage"])
    figure, grid, places = _panels(sweep, ranges, 2.9, height_ratios=(1,))
    for (group, feature), (axes,) in places.items():
        own = table[(table["group"] == group) & (table["feature"] == feature)]
        own = own.assign(place=own["stage"].map(stages.index)).sort_values("place")
        ends = own.groupby("end")
        for order, ((end, rows), color) in enumerate(zip(ends, style.series_colors(len(ends)), strict=True)):
            rate = rows["found_rate"]
            starts_here = end == ranges[group, feature][0].max
            axes.errorbar(
                rows["place"] + 0.4 * ((order + 0.5) / len(ends) - 0.5),
                rate,
                [rate - rows["found_low"], rows["found_high"] - rate],
                fmt="o:" if starts_here else "o-",
                color=color,
                markersize=3.5,
                linewidth=1,
                elinewidth=0.6,
                label=f"{end:g}" + " (start)" * starts_here,
            )
        _label_stages(axes, stages, dict(zip(own["stage"], own["runs"], strict=True)))
        axes.legend(loc="upper center", ncols=2, fontsize=7.5, frameon=False, borderpad=0.2, labelspacing=0.1)
    for axes in grid[:, 0]:
        axes.set_ylabel("runs with an edge at this end")
    return figure


def _ranges_read(sweep: SweepTables) -> dict[tuple[Any, Any], list[Range]]:
    read = set(sweep.readouts.groupby(["group", "feature"]).groups)
    return {key: ranges for key, ranges in ranges_in_readouts(sweep).items() if key in read}


def _in_order(stages: Iterable[int]) -> list[int]:
    return sorted(set(stages), key=lambda stage: (stage == LAST, stage))


def _panels(
    sweep: SweepTables,
    ranges: dict[tuple[Any, Any], list[Range]],
    inches: float,
    height_ratios: tuple[float, ...],
) -> tuple[Figure, NDArray[Any], dict[tuple[Any, Any], NDArray[Any]]]:
    """A column for each group and a stack of panels for each feature, with the stacks that have a readout."""
    groups = list(dict.fromkeys(group for group, _ in ranges))
    shown, features = groups[:MOST_COLUMNS], 1 + max(feature for _, feature in ranges)
    depth = len(height_ratios)
    width = max(5.2, 0.8 + 3.0 * len(shown))
    figure, grid = style.panels(
        depth * features, len(shown), width, 0.8 + inches * features, height_ratios=height_ratios * features
    )
    if len(shown) < len(groups):
        figure.suptitle(f"the first {len(shown)} of {len(groups)} groups", fontsize=10)
    places, has_state = {}, bool(sweep.readouts["dr_rp"].notna().any())
    for column, group in enumerate(shown):
        for feature in range(features):
            stack = grid[depth * feature : depth * (feature + 1), column]
            if (group, feature) not in ranges:
                for axes in stack:
                    axes.set_axis_off()
                continue
            places[group, feature], trained = stack, ranges[group, feature][0]
            title = [
                group_title(group) * (feature == 0),
                f"from the top of {style.range_name(trained, has_state)}",
            ]
            stack[0].set_title("\n".join(filter(None, title)), fontsize=9.5)
    return figure, grid, places


def _label_stages(axes: Axes, stages: list[int], runs: dict[int, int]) -> None:
    names = [f"{'last' if stage == LAST else stage}\n({runs.get(stage, 0)})" for stage in stages]
    axes.set_xticks(range(len(stages)), names)
    axes.set(xlabel="cycle (runs read)", xlim=(-0.5, len(stages) - 0.5), ylim=(-0.04, 1.3))
    axes.set_yticks(np.linspace(0, 1, 5))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
