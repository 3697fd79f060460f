"""The manual's figures of results, drawn from the summaries alone."""

from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from jamtrain import Range
from jamtrain.figures import readout, style
from studies import answer_figures, summaries

TRAINED = Range(0.0, 0.5)
# The paper's evidence is the mean of this many readouts.
PAPERS_SAMPLES = 10


def mean_curve(study: str) -> pd.DataFrame:
    """The mean of the readouts after cycling, without retries, of a study's first ten seeds."""
    curves = summaries.read(f"{study}_curves").query("when == 'after'")
    first = sorted(summaries.read(study)["seed"])[:PAPERS_SAMPLES]
    measures = curves[curves["seed"].isin(first)].groupby("target")[["n_steps", "dtheta_rp", "ncc_cum"]]
    return measures.mean().join(measures.sem().add_suffix("_sem")).reset_index()


def before_and_after() -> Figure:
    curves = summaries.read("main_curves")
    figure, (row,) = style.panels(1, 2, 8.0, 3.5, sharex=True, sharey=True)
    titles = {"before": "before cycling", "after": "after cycling, with no retry"}
    for axes, (when, title), color in zip(row, titles.items(), (style.BLACK, style.RED), strict=True):
        own = curves[curves["when"] == when]
        for _, curve in own.groupby("seed"):
            axes.plot(curve["target"], curve["dtheta_rp"], color=color, linewidth=0.6, alpha=0.3)
        axes.plot(own.groupby("target")["dtheta_rp"].median(), color=color, linewidth=2.2)
        _frame(axes, f"{own['seed'].nunique()} packings {title}")
    style.log_axis(*row)
    row[0].set_ylabel(f"change left by a round trip, {readout.DTHETA_RP.label}")
    keys = {
        "one packing": Line2D([], [], color=style.GREY, linewidth=0.6),
        "their median": Line2D([], [], color=style.GREY, linewidth=2.2),
        "trained range": Patch(color=style.SHADE),
    }
    style.legend_below(figure, keys)
    return figure


def means_of_ten() -> Figure:
    measures = [each for each in readout.MEASURES if each.column in ("n_steps", "dtheta_rp", "ncc_cum")]
    figure, grid = style.panels(len(measures), 2, 7.0, 6.0, sharex=True, sharey="row")
    titles = {"paper_recipe": "the paper's recipe", "main": "the default protocol, with no retry"}
    for stack, (study, title) in zip(grid.T, titles.items(), strict=True):
        means = mean_curve(study)
        for axes, measure in zip(stack, measures, strict=True):
            values, errors = means[measure.column], means[f"{measure.column}_sem"]
            axes.plot(means["target"], values, "o-", color=style.RED, markersize=2.8, linewidth=0.9)
            axes.vlines(
                means["target"], (values - errors).clip(values / 10), values + errors, style.RED, lw=0.6
            )
            readout.shade_range(axes, TRAINED)
        stack[0].set_title(title, fontsize=10)
        stack[-1].set_xlabel(r"readout target for $\nu$")
    for row, measure in zip(grid, measures, strict=True):
        (style.count_axis if measure.is_count else style.log_axis)(*row)
        row[0].set_ylabel(f"mean {measure.label}")
    return figure


def draw_all() -> list[Path]:
    images = summaries.DOCS / "images"
    return [
        style.save_figure(draw(), images / f"{draw.__name__}.png")
        for draw in (before_and_after, means_of_ten, *answer_figures.FIGURES)
    ]


def _frame(axes: Axes, title: str) -> None:
    readout.shade_range(axes, TRAINED)
    axes.set_title(title, fontsize=10)
    axes.set_xlabel(r"target of the round trip, $\nu$")
