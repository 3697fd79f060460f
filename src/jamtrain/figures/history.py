"""How a training went: its losses, its parameters, their change per cycle, and the way to unjamming."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator
from numpy.typing import NDArray

from jamtrain.arrays import Floats
from jamtrain.figures import style
from jamtrain.landscapes.interface import Landscape, packing_at, theta_units
from jamtrain.training.history import Training
from jamtrain.training.leg import LegResult
from jamtrain.training.protocol import cycle_legs

# More lines than this hide one another.
MOST_PARAMETERS_DRAWN = 64

_UNMET: dict[str, Any] = {"marker": "o", "markersize": 4.5, "markerfacecolor": "white", "linestyle": ""}
GAVE_OUT: dict[str, Any] = {"marker": "x", "markersize": 7, "markeredgewidth": 1.5, "linestyle": ""}


def plot_losses(training: Training) -> Figure:
    """The loss at each step of the first training, cycle 1 and the last cycle, over the contact changes."""
    traced = [cycle for cycle in training.cycles[1:] if any(len(leg.losses) for leg in cycle.legs)]
    shown = [training.cycles[0], *traced[:1], *traced[1:][-1:]]
    return _plot_legs(
        {f"cycle {each.index}" if each.index else "first training": each.legs for each in shown}
    )


def plot_leg(result: LegResult) -> Figure:
    """The loss at each step of one training, over the contact changes."""
    return _plot_legs(
        {f"{style.observable_symbol(result.leg.observable)} to {result.leg.target:g}": [result]}
    )


def _plot_legs(groups: dict[str, Sequence[LegResult]]) -> Figure:
    width = max(4.6, 0.8 + 3.1 * len(groups))
    figure, grid = style.panels(
        2, len(groups), width, 4.2, sharex="col", sharey="row", height_ratios=(3, 1.2)
    )
    keys: dict[str, Artist] = {}
    for (upper, lower), (title, legs) in zip(grid.T, groups.items(), strict=True):
        keys |= draw_losses(upper, legs)
        for leg, taken, color in _in_turn(legs):
            # One line that drops to 0 around each change draws far quicker than a bar for each.
            at = np.flatnonzero(leg.changes)
            spikes = [0, *(leg.changes[at, None] * [0, 1, 0]).ravel(), 0]
            lower.plot(taken + np.r_[0, at.repeat(3), leg.n_steps], spikes, color=color, linewidth=0.7)
        upper.set_title(title, fontsize=10)
        lower.set_title(
            f"{sum(leg.ncc_cum for leg in legs):,} in all", loc="right", size=style.SMALL_TEXT, pad=2
        )
        lower.set_xlabel("step")
    grid[0, 0].set_ylabel(r"loss $\ell$")
    grid[1, 0].set_ylabel(_changes_name(next(iter(groups.values()))[0]).replace(" ", "\n"))
    style.log_axis(*grid[0])
    style.count_axis(*grid[1])
    figure.align_ylabels(grid[:, 0])
    style.legend_below(figure, keys)
    return figure


def draw_losses(axes: Axes, legs: Sequence[LegResult]) -> dict[str, Artist]:
    """The legs end to end, each in its own colour. Returns the key to the marks on those that failed."""
    keys: dict[str, Artist] = {}
    for leg, taken, color in _in_turn(legs):
        axes.plot(taken + np.arange(len(leg.losses)), leg.losses, color=color, linewidth=0.7)
        if not leg.converged:
            name = leg.status.replace("_", " ") if leg.gave_out else "target not reached"
            look = GAVE_OUT if leg.gave_out else _UNMET
            (keys[name],) = axes.plot(taken + leg.n_steps, leg.loss, color=style.RED, **look)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    return keys


def _in_turn(legs: Sequence[LegResult]) -> Iterator[tuple[LegResult, int, str]]:
    """Each leg, the steps taken before it, and its colour."""
    taken = accumulate((leg.n_steps for leg in legs), initial=0)
    return zip(legs, taken, style.ordered_colors(len(legs)), strict=False)


def plot_parameters(training: Training, landscape: Landscape | None = None) -> Figure:
    """Each parameter after each leg. With a packing's `landscape` they are named, and in its own units."""
    figure, ((axes,),) = style.panels(1, 1, 6.0, 3.8)
    held = [(time, leg.end.theta) for time, leg in _timed_legs(training) if not leg.gave_out]
    name, units = _parameter_name(landscape)
    axes.set(xlabel="cycle", ylabel=name)
    if not held:
        style.note_empty(axes, "the first training did not finish")
        return figure
    times, thetas = np.array([time for time, _ in held]), np.array([theta for _, theta in held]) * units
    by_size = np.argsort(thetas[0])
    drawn = by_size[np.linspace(0, len(by_size) - 1, min(len(by_size), MOST_PARAMETERS_DRAWN)).astype(int)]
    if len(drawn) < len(by_size):
        axes.set_title(f"{len(drawn)} of the {len(by_size):,} parameters, evenly spaced in rank", fontsize=10)
    for index, color in zip(drawn, style.ordered_colors(len(drawn)), strict=True):
        axes.plot(times, thetas[:, index], color=color, linewidth=0.8, marker="." if len(held) == 1 else "")
    cycle_axis(axes, len(training.cycles) - 1)
    return figure


def plot_cycle_change(training: Training) -> Figure:
    """How far each cycle ended from where it began, beside the learning rate; and the steps that it took."""
    figure, ((upper,), (lower,)) = style.panels(2, 1, 5.2, 4.8, sharex=True, height_ratios=(2, 1))
    cycles = [cycle for cycle in training.cycles[1:] if cycle.whole]
    index = np.array([cycle.index for cycle in cycles], int)
    unmet = np.array([not cycle.converged for cycle in cycles], bool)
    kicked = np.array([cycle.kicked for cycle in cycles], bool)
    dtheta, steps = (np.array([getattr(each, name) for each in cycles]) for name in ("dtheta", "n_steps"))
    keys: dict[str, Artist] = {}
    for axes, values in ((lower, steps), (upper, dtheta)):
        (keys["every target met"],) = axes.plot(index, values, "o-", color=style.RED, ms=3.5, linewidth=0.9)
        if unmet.any():
            (keys["a target not reached"],) = axes.plot(index[unmet], values[unmet], c=style.RED, **_UNMET)
    if kicked.any():
        (keys["kicked or nudged"],) = upper.plot(
            index[kicked], dtheta[kicked], "+", color=style.BLACK, markersize=6
        )
    if (absorbed := np.array([cycle.absorbed for cycle in cycles], bool)).any():
        (keys["absorbed"],) = upper.plot(index[absorbed], dtheta[absorbed], "o", color=style.BLUE, ms=3.5)
    rates = [cycle.rate for cycle in cycles]
    spans = (index[:, None] + [-0.5, 0.5]).ravel()
    (keys["learning rate"],) = upper.plot(spans, np.repeat(rates, 2), color=style.GREY, linewidth=1, zorder=1)
    if (exact := dtheta == 0).any():
        along_border = upper.get_xaxis_transform()
        (keys["exactly 0"],) = upper.plot(
            index[exact], np.full(exact.sum(), 0.03), "v", color=style.RED, transform=along_border
        )
    upper.set_ylabel(r"change in a cycle, $\Delta\theta$")
    lower.set_ylabel("steps")
    style.log_axis(upper)
    style.log_axis(lower)
    cycle_axis(lower, len(training.cycles) - 1)
    figure.align_ylabels()
    style.legend_below(figure, keys if cycles else {})
    return figure


def plot_unjamming(training: Training, landscape: Landscape | None = None) -> Figure:
    """The loss, the packing fraction (given a packing's `landscape`) and the contact changes of each leg."""
    times, legs = zip(*_timed_legs(training), strict=True)
    series = {"loss at the\nend of a leg": [leg.loss for leg in legs]}
    ends = [replace(leg.end, theta=leg.last_theta) if leg.status == "unjammed" else leg.end for leg in legs]
    if packings := [each for end in ends if landscape and (each := packing_at(landscape, end))]:
        name = "area fraction" if packings[0].dimension == 2 else "volume fraction"
        series[rf"{name} $\phi$"] = [packing.packing_fraction for packing in packings]
    series[f"{_changes_name(legs[0])}\nin a leg"] = [leg.ncc_cum for leg in legs]
    figure, grid = course_panels(list(series))
    draw_course(grid[:, 0], times, list(series.values()), style.BLUE, legs[-1].gave_out)
    ending = {legs[-1].status.replace("_", " "): Line2D([], [], color=style.BLUE, **GAVE_OUT)}
    finish_course(figure, grid, len(training.cycles) - 1, ending if legs[-1].gave_out else {})
    return figure


def course_panels(labels: Sequence[str], columns: int = 1) -> tuple[Figure, NDArray[Any]]:
    """Panels against the cycle: the first for a loss and the last for a count."""
    figure, grid = style.panels(
        len(labels), columns, 2.6 + 3.0 * columns, 0.8 + 1.9 * len(labels), sharex=True, sharey="row"
    )
    for axes, label in zip(grid[:, 0], labels, strict=True):
        axes.set_ylabel(label)
    return figure, grid


def draw_course(stack: NDArray[Any], times: Any, series: Sequence[Any], color: str, gave_out: bool) -> None:
    for axes, values in zip(stack, series, strict=True):
        axes.plot(times, values, "o-", color=color, markersize=2.2, linewidth=0.8)
        if gave_out:
            axes.plot(np.asarray(times)[-1], np.asarray(values)[-1], color=color, **GAVE_OUT)


def finish_course(figure: Figure, grid: NDArray[Any], last_cycle: int, keys: dict[str, Any]) -> None:
    style.log_axis(*grid[0])
    style.count_axis(*grid[-1])
    for axes in grid[-1]:
        cycle_axis(axes, last_cycle)
    figure.align_ylabels()
    style.legend_below(figure, keys)


def cycle_axis(axes: Axes, last_cycle: int) -> None:
    reach = max(last_cycle, 1)
    axes.set(xlabel="cycle", xlim=(-0.03 * reach, 1.03 * reach))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))


def _timed_legs(training: Training) -> list[tuple[float, LegResult]]:
    """Each leg with the time at which it ended, in cycles. The first training ends at 0."""
    timed = [(0.0, training.cycles[0].legs[-1])]
    per_cycle = sum(map(len, cycle_legs(training.ranges)))
    for cycle in training.cycles[1:]:
        timed += [(cycle.index - 1 + k / per_cycle, leg) for k, leg in enumerate(cycle.legs, 1)]
    return timed


def _changes_name(leg: LegResult) -> str:
    return "contact changes" if leg.end.state.size else "kinks crossed"


def _parameter_name(landscape: Landscape | None) -> tuple[str, Floats | float]:
    if landscape and (before := packing_at(landscape, start := landscape.start)):
        after = packing_at(landscape, replace(start, theta=start.theta / 2)) or before
        if np.array_equal(before.stiffness, after.stiffness):
            return "diameter", theta_units(landscape)
        if np.array_equal(before.diameters, after.diameters):
            return "stiffness", theta_units(landscape)
    return r"parameter $\theta_i$", 1.0
