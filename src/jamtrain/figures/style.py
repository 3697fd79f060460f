"""The look that all figures share. It is set on each figure, so a user's own matplotlib is left as it was."""

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator, NullLocator
from numpy.typing import NDArray

from jamtrain.records.atomic import replacing
from jamtrain.training.protocol import Range

DPI = 180
SMALL_TEXT = 8.5

# Okabe and Ito's colours, which stay apart in the common kinds of colour blindness. RED is darker than
# theirs, to stand clear of ORANGE.
BLACK, ORANGE, RED, BLUE = "#222222", "#e69f00", "#c1272d", "#0072b2"
GREEN, SKY, PURPLE, GREY = "#009e73", "#56b4e9", "#cc79a7", "#808080"
SHADE = "#e8e8e8"
SERIES = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, BLACK)


class _InlineFigure(Figure):
    """Shows itself in a notebook, which a figure made without pyplot does not."""

    def _repr_png_(self) -> bytes:
        return png_bytes(self, dpi=100)


def new_figure(width: float, height: float) -> Figure:
    """An empty figure that lays itself out. Sizes are in inches."""
    figure = _InlineFigure(figsize=(width, height), layout="constrained", facecolor="white")
    FigureCanvasAgg(figure)
    return figure


def panels(
    rows: int, columns: int, width: float, height: float, **options: Any
) -> tuple[Figure, NDArray[Any]]:
    """A figure and its (rows, columns) array of styled axes. `options` go to `Figure.subplots`."""
    figure = new_figure(width, height)
    grid = figure.subplots(rows, columns, squeeze=False, **options)
    for axes in grid.flat:
        style_axes(axes)
    return figure, grid


def style_axes(axes: Axes) -> None:
    axes.tick_params(which="both", direction="in", top=True, right=True, width=0.6, labelsize=SMALL_TEXT)
    axes.spines[:].set_linewidth(0.6)


def note_empty(axes: Axes, reason: str) -> None:
    """Say why a panel has nothing in it."""
    axes.text(0.5, 0.5, reason, transform=axes.transAxes, ha="center", va="center", color=GREY, wrap=True)
    axes.tick_params(axis="y", which="both", left=False, right=False, labelleft=False)


def log_axis(*row: Axes) -> None:
    """Give panels one logarithmic y axis that fits what has been drawn, with a few labelled decades."""
    least, most = min(axes.dataLim.minposy for axes in row), max(axes.dataLim.y1 for axes in row)
    if not 0 < least <= most < np.inf:
        for axes in row:
            note_empty(axes, "no values above 0" if np.isfinite(most) else "no values")
        return
    low, high = np.log10([least, most])
    middle, reach = (low + high) / 2, max(0.63 * (high - low), 1.0)
    for axes in row:
        axes.set_ylim(10 ** (middle - reach), 10 ** (middle + reach))
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(numticks=6))
        axes.yaxis.set_minor_locator(NullLocator())


def count_axis(*row: Axes) -> None:
    """Give panels one y axis for counts: linear while they are small, and otherwise only up to 1."""
    most = max(axes.dataLim.y1 for axes in row)
    for axes in row:
        if not np.isfinite(most):
            note_empty(axes, "no values")
        elif most <= 20:
            axes.set_ylim(-0.08 * max(most, 1), 1.2 * max(most, 1))
            axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        else:
            axes.set_yscale("symlog", linthresh=1, linscale=0.6)
            axes.set_ylim(-0.45, 1.3 * most**1.15)
            decades = np.arange(0, np.log10(most) * 1.15, 1 if most < 1e4 else 2)
            axes.yaxis.set_major_locator(FixedLocator([0, *10**decades]))
            axes.yaxis.set_minor_locator(NullLocator())


def whole_decades(values: NDArray[np.float64]) -> tuple[float, float]:
    """Limits for a logarithmic axis, just outside the powers of ten that enclose the positive values."""
    powers = np.log10(values[values > 0] if (values > 0).any() else [1.0])
    return 10 ** (np.floor(powers.min()) - 0.1), 10 ** (np.floor(powers.max()) + 1.1)


def legend_below(figure: Figure, keys: Mapping[str, Artist]) -> None:
    """One key for the whole figure, in as many columns as fit."""
    if keys:
        column_inches = 0.45 + 0.058 * max(map(len, keys))
        columns = max(1, min(len(keys), int(figure.get_figwidth() / column_inches)))
        figure.legend(
            list(keys.values()),
            list(keys),
            loc="outside lower center" if figure.get_constrained_layout() else "lower center",
            ncols=columns,
            frameon=False,
            fontsize=SMALL_TEXT,
            columnspacing=1.2,
            handlelength=1.8,
        )


def ordered_colors(count: int) -> list[str]:
    """Colours for things that come in an order, from dark to light."""
    return [to_hex(color) for color in colormaps["viridis"](np.linspace(0.0, 0.88, count))]


def series_colors(count: int) -> list[str]:
    """Colours that are easy to tell apart, for as long as there are enough of them."""
    return list(SERIES[:count]) if count <= len(SERIES) else ordered_colors(count)


def literal(text: object) -> str:
    """A user's text, so that matplotlib draws it as it is and not as mathematics."""
    return str(text).replace("$", r"\$")


def observable_symbol(name: str | None) -> str:
    """`nu`, `c_xxyy` and the other built-in observables as the paper writes them."""
    if not name:
        return "$F$"
    if name == "nu":
        return r"$\nu$"
    if re.fullmatch(r"c_[xyz]{4}", name):
        return f"$c_{{{name[2:]}}}$"
    return f"${name}$" if re.fullmatch(r"[A-Za-z](/[A-Za-z])?", name) else literal(name)


def cycled_name(trained: Range, has_state: bool) -> str:
    """What a range's values are values of. The environment of a packing is its packing fraction."""
    if trained.hold is None:
        return observable_symbol(trained.observable)
    return "packing fraction" if has_state else "environment"


def range_name(trained: Range, has_state: bool) -> str:
    return f"{cycled_name(trained, has_state)} in [{trained.min:g}, {trained.max:g}]"


def png_bytes(figure: Figure, dpi: float = DPI) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def save_figure(figure: Figure, path: str | Path) -> Path:
    """Write the figure in the format of the path's suffix. A reader never sees half a file."""
    path = Path(path)
    with replacing(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:] or "png", dpi=DPI)
    return path
