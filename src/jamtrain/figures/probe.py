"""The paper's test of its predictions: the kinks on the line through the two ends of a cycle."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from jamtrain.figures.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    SHADE,
    SMALL_TEXT,
    legend_below,
    literal,
    new_figure,
    note_empty,
    observable_symbol,
    style_axes,
)
from jamtrain.memory.discontinuities import Discontinuity, felt_gradient
from jamtrain.memory.predictions import Probe

TYPE_STYLES = {
    "1": ("Type 1", BLACK),
    "2": ("Type 2", ORANGE),
    "marginal": ("marginal", GREEN),
    "jump": ("the value jumps", PURPLE),
}

# A close-up reaches this far in gamma on each side of its kink, or half way to the next, in so many points.
CLOSE_UP, CLOSE_UP_POINTS = 2e-3, 14


def plot_probe(probe: Probe) -> Figure:
    """The whole line, over close-ups of the kinks that decide P2 at each end and P1 in the middle.

    Gamma runs from right to left, so that the lower end of the range is on the left as in a readout.

    Args:
        probe: what `probe` returned.

    Returns:
        A matplotlib figure, which shows itself in a notebook. Its `savefig` writes a file.
    """
    figure = new_figure(8.6, 7.6)
    grid = figure.add_gridspec(4, 3, height_ratios=[1.25, 1, 0.6, 1.15])
    symbol = observable_symbol(probe.scan.line.observable)
    _draw_line(figure.add_subplot(grid[0, :]), probe, symbol)
    places = {"P2_lower": "lower end: P2", "P1": "middle: P1", "P2_upper": "upper end: P2"}
    for column, (name, place) in enumerate(places.items()):
        rows = [figure.add_subplot(grid[1, column])]
        rows += [figure.add_subplot(grid[row, column], sharex=rows[0]) for row in (2, 3)]
        for axes in rows:
            style_axes(axes)
            axes.tick_params(labelbottom=axes is rows[-1])
        finding = probe.findings[name]
        title = f"{place} {'is ' * (finding.verdict in ('vacuous', 'untested'))}{finding.verdict}"
        if finding.kink:
            _draw_close_up(rows, probe, finding.kink)
            title += f"\n{_caption(finding.kink)}"
        else:
            for axes in rows:
                note_empty(axes, "no kink here")
                axes.tick_params(bottom=False, top=False, labelbottom=False)
        rows[0].set_title(title, fontsize=SMALL_TEXT + 1)
        if not column:
            labels = (
                f"{symbol} less its value\nat the kink",
                f"change in\n{'contacts' if probe.scan.line.origin.state.size else 'active kinks'}",
                r"$|\nabla_\perp|$ of ",
            )
            for axes, label in zip(rows, labels, strict=True):
                axes.set_ylabel(label + symbol * (axes is rows[-1]))
    present = {each.type for each in probe.scan.discontinuities}
    keys = {name: Line2D([], [], color=color) for key, (name, color) in TYPE_STYLES.items() if key in present}
    dots = {
        rf"$\nabla_\perp {sign} 0$": Line2D([], [], color=BLUE, marker="o", ls="", mfc=face)
        for sign, face in ((">", "white"), ("<", BLUE))
    }
    legend_below(figure, {"between the ends": Patch(color=SHADE), **keys, **dots})
    return figure


def _draw_line(axes: Axes, probe: Probe, symbol: str) -> None:
    style_axes(axes)
    stations = probe.scan.stations
    axes.axvspan(0, 1, color=SHADE, lw=0)
    for kink in probe.scan.discontinuities:
        if kink.type in TYPE_STYLES:
            axes.axvline(kink.gamma, color=TYPE_STYLES[kink.type][1], lw=1.0)
    axes.plot([each.gamma for each in stations], [each.value for each in stations], color=BLUE)
    # Beside an instability the value has a pole, which would flatten all the rest.
    between = [each.value for each in stations if 0 <= each.gamma <= 1]
    if reach := float(np.ptp(between)):
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, min(between) - reach), min(high, max(between) + reach))
    axes.set(xlabel=r"$\gamma$", ylabel=symbol, xlim=(1 + probe.settings.margin, -probe.settings.margin))


def _draw_close_up(rows: list[Axes], probe: Probe, kink: Discontinuity) -> None:
    line = probe.scan.line
    others = [abs(each.gamma - kink.gamma) / 2 for each in probe.scan.discontinuities if each is not kink]
    reach = min([CLOSE_UP, *others])
    offsets = reach * (np.arange(CLOSE_UP_POINTS) + 0.5) / CLOSE_UP_POINTS
    before, after = kink.crossing
    stations = line.walk(before.point, kink.gamma - offsets)[::-1] + line.walk(
        after.point, kink.gamma + offsets
    )
    x = np.array([each.gamma - kink.gamma for each in stations])
    normal = np.array(
        [felt_gradient(line, each, kink.crossing, probe.error) @ kink.normal for each in stations]
    )

    rows[0].plot(x, [each.value - kink.value for each in stations], ".", color=BLUE)
    if len(kink.crossing.labels):
        rows[1].plot(x, [len(each.branch) - len(before.branch) for each in stations], ".", color=BLUE)
        rows[1].yaxis.set_major_locator(MaxNLocator(3, integer=True))
        rows[1].margins(y=0.3)
    else:
        note_empty(rows[1], "kinks are not listed")
    for chosen, face in ((normal > 0, "white"), (normal < 0, BLUE)):
        rows[2].plot(x[chosen], np.abs(normal[chosen]), "o", ms=4, color=BLUE, mfc=face)
    if normal.all() and np.abs(normal).max() > 10 * np.abs(normal).min():
        rows[2].set_yscale("log")
    else:
        rows[2].set_ylim(0, 1.2 * np.abs(normal).max() or 1)
    for axes in rows:
        axes.axvline(0, color=TYPE_STYLES.get(kink.type, ("", GREY))[1], lw=1.0, zorder=0)
    rows[0].yaxis.set_major_formatter("{x:.2g}")
    rows[2].set(xlim=(reach, -reach), xlabel=rf"$\gamma {-kink.gamma:+.5f}$")
    rows[2].set_xticks([0.7 * reach, 0, -0.7 * reach], [f"{0.7 * reach:.2g}", "0", f"{-0.7 * reach:.2g}"])


def _caption(kink: Discontinuity) -> str:
    name = kink.name if len(kink.name) < 26 else kink.name[:22] + "..."
    what = f"contact {name}" if kink.source == "contact" else name
    return literal(", ".join(filter(None, [what, TYPE_STYLES[kink.type][0]])))
