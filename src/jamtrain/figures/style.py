"""The look that all figures share. It is set on each figure, so a user's own matplotlib is left as it was."""

import io
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from numpy.typing import NDArray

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


def png_bytes(figure: Figure, dpi: float = DPI) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def save_figure(figure: Figure, path: str | Path) -> Path:
    """Write the figure in the format of the path's suffix. A reader never sees half a file."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        figure.savefig(partial, format=path.suffix[1:] or "png", dpi=DPI)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    return path
