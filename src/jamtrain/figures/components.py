"""The path of the parameters, projected on its first two principal components."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jamtrain.arrays import Floats
from jamtrain.figures import style
from jamtrain.memory.principal_components import PrincipalComponents, cycle_path, principal_components
from jamtrain.training.history import Training
from jamtrain.training.protocol import cycle_legs

MOST_CYCLES_DRAWN = 6


def plot_principal_components(training: Training) -> Figure:
    """Several cycles in the components that they share, and the last whole cycle in its own."""
    figure, ((several, last),) = style.panels(1, 2, 8.4, 4.0)
    draw_cycles(several, training)
    draw_last_cycle(last, training)
    return figure


def draw_cycles(axes: Axes, training: Training) -> None:
    """Filled symbols are the start and the end of a cycle."""
    last = training.last_whole_cycle
    if not (last and last.index):
        style.note_empty(axes, "no whole cycle")
        axes.set_xticks([])
        return
    indices = np.unique(np.linspace(1, last.index, MOST_CYCLES_DRAWN).round().astype(int))
    paths = [cycle_path(training, index) for index in indices]
    components = principal_components(np.concatenate(paths))
    for index, path, color in zip(
        indices, paths, [*style.ordered_colors(len(paths) - 1), style.RED], strict=True
    ):
        _draw_path(axes, components.project(path), [0, -1], color, f"cycle {index}")
    _label(axes, components, "filled: the start and the end of a cycle")


def draw_last_cycle(axes: Axes, training: Training) -> None:
    """A colour for each feature. Filled symbols are the ends of its range."""
    last = training.last_whole_cycle
    if not (last and last.index):
        style.note_empty(axes, "no whole cycle")
        axes.set_xticks([])
        return
    path = cycle_path(training, last.index)
    components = principal_components(path)
    points, stop = components.project(path), 0
    axes.plot(*points.T, ":", color=style.GREY, linewidth=0.9)
    colors = style.series_colors(len(training.ranges)) if len(training.ranges) > 1 else [style.RED]
    for trained, block, color in zip(training.ranges, cycle_legs(training.ranges), colors, strict=True):
        stop += len(block)
        n_legs = len(trained.legs())
        label = style.range_name(trained, has_state=last.end.state.size > 0)
        _draw_path(axes, points[stop - n_legs : stop + 1], [0, n_legs // 2, -1], color, label)
    _label(axes, components, f"cycle {last.index}; filled: the ends of a range")


def _draw_path(axes: Axes, points: Floats, filled: list[int], color: str, label: str) -> None:
    axes.plot(
        *points.T, "o-", color=color, markerfacecolor="white", markersize=3.5, linewidth=0.9, label=label
    )
    axes.plot(*points[filled].T, "o", color=color, markersize=5.5, zorder=3)


def _label(axes: Axes, components: PrincipalComponents, title: str) -> None:
    first, second = (f"{share:.2%} of the variance" for share in components.share)
    axes.set(xlabel=f"PC 1 ({first})", ylabel=f"PC 2 ({second})")
    axes.set_title(title, fontsize=10)
    # Equal scales, so that a path that is nearly straight looks it.
    axes.set_aspect("equal", adjustable="datalim")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5))
    axes.legend(fontsize=style.SMALL_TEXT, frameon=False)
