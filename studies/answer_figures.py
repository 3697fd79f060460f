"""The figures of the open questions, drawn from the summaries alone."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jamtrain.figures import readout, style
from studies.comparisons import DENSITIES, INNER, OUTER, TWO_FEATURES, questions
from studies.summaries import read

NU = r"$\nu$"


def effects() -> Figure:
    """Each arm's effect on its rate, under the title of its question."""
    figure, ((axes,),) = style.panels(1, 1, 7.0, 6.2)
    labels: list[tuple[str, str]] = []
    for question in questions().values():
        labels.append((question.title, "bold"))
        for arm in question.arms:
            difference, low, high = (100 * each for each in question.effect(arm))
            color = style.GREY if low <= 0 <= high else style.RED
            axes.hlines(len(labels), low, high, color)
            axes.plot(difference, len(labels), "o", color=color, markersize=4.5)
            labels.append((arm.name.replace("`", ""), "normal"))
    for row, (text, weight) in enumerate(labels):
        place = axes.get_yaxis_transform()
        axes.text(-0.02, row, text, transform=place, ha="right", va="center", size=9, weight=weight)
    axes.axvline(0, color=style.BLACK, linewidth=0.6)
    axes.set(
        yticks=[], ylim=(len(labels), -1), xlabel="the arm's rate less its control's, in percentage points"
    )
    return figure


def noise() -> Figure:
    medians = read("noise_medians")
    figure, (row,) = style.panels(1, 2, 8.0, 3.3, sharex=True, sharey=True)
    for feature, (axes, ends) in enumerate(zip(row, (OUTER, INNER), strict=True)):
        own = medians[medians["feature"] == feature]
        curves = {
            "no noise": own[own["protocol.noise"] == 0],
            "noise of 1e-5": own[own["protocol.noise"] > 0],
        }
        _draw(axes, curves, ends, NU)
        axes.axvspan(*OUTER, color=style.SHADE, alpha=0.5, linewidth=0, zorder=0)
        axes.set_title(f"read from {ends[1]:g}", fontsize=10)
    return _finish(figure)


def density() -> Figure:
    medians = read("density_medians")
    figure, ((axes,),) = style.panels(1, 1, 4.8, 3.3)
    curves = {f"{when} cycling": medians[medians["when"] == when] for when in ("before", "after")}
    _draw(axes, curves, DENSITIES, "packing fraction")
    return _finish(figure)


def two_features() -> Figure:
    medians = read("two_features_medians").query("when == 'after'")
    alone, both = (medians[medians["range"] == name] for name in ("c_xxyy", "two_features"))
    figure, (row,) = style.panels(1, 2, 8.0, 3.3, sharey=True)
    for feature, (axes, name) in enumerate(zip(row, ("c_xxyy", "c_xxxx"), strict=True)):
        curves = {"trained alone": alone, "trained with the other": both}
        own = {label: curve[curve["feature"] == feature] for label, curve in curves.items()}
        _draw(axes, own, TWO_FEATURES[feature], style.observable_symbol(name))
    return _finish(figure)


def spheres_and_size() -> Figure:
    figure, (row,) = style.panels(1, 2, 8.0, 3.3, sharey=True)
    panels = {"spheres": ("128 spheres", (0.4, 0.45)), "size_2048": ("2,048 discs", OUTER)}
    for axes, (study, (title, ends)) in zip(row, panels.items(), strict=True):
        _draw(axes, {"after cycling": read(f"{study}_medians").query("when == 'after'")}, ends, NU)
        axes.set_title(title, fontsize=10)
    return _finish(figure)


def _draw(axes: Axes, curves: dict[str, pd.DataFrame], ends: tuple[float, float], cycled: str) -> None:
    """Medians between their quartiles. The last is red, and a control before it is black."""
    for (label, curve), color in zip(curves.items(), (style.BLACK, style.RED)[-len(curves) :], strict=True):
        axes.plot(curve["target"], curve["median"], "o-", color=color, markersize=2.5, lw=1.2, label=label)
        axes.fill_between(curve["target"], curve["low"], curve["high"], color=color, alpha=0.18, linewidth=0)
    axes.axvspan(*ends, color=style.SHADE, linewidth=0, zorder=0, label="trained range")
    axes.set_xlabel(f"target of the round trip, {cycled}")


def _finish(figure: Figure) -> Figure:
    style.log_axis(*figure.axes)
    figure.axes[0].set_ylabel(f"change left by a round trip, {readout.DTHETA_RP.label}")
    handles, labels = figure.axes[0].get_legend_handles_labels()
    style.legend_below(figure, dict(zip(labels, handles, strict=True)))
    return figure


FIGURES = effects, noise, density, two_features, spheres_and_size
