"""How often each prediction holds over a sweep of probes."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from jamtrain.figures.style import BLUE, ORANGE, SHADE, SKY, SMALL_TEXT, legend_below, literal, panels
from jamtrain.memory.predictions import VERDICTS, count_verdicts
from jamtrain.records.tables.sweep_tables import SweepTables

COLORS = dict(zip(VERDICTS, (BLUE, ORANGE, SKY, SHADE), strict=True))


def plot_predictions(sweep: SweepTables) -> Figure | None:
    """The verdicts over the absorbed runs. The paper finds that P1 and P3 always hold, and P2 mostly.

    P1 is vacuous where no kink lies between the ends. P2 is claimed only for an end that is remembered.
    """
    if "P1" not in sweep.runs:
        return None
    groups = list(count_verdicts(sweep.runs).groupby("group", sort=False))
    figure, grid = panels(len(groups), 1, 6.4, 0.6 + 2.1 * len(groups), sharex=True)
    for axes, (group, counts) in zip(grid[:, 0], groups, strict=True):
        left = np.zeros(len(counts))
        for verdict, color in COLORS.items():
            bars = axes.barh(counts["prediction"], counts[verdict], left=left, color=color)
            labels = [str(count or "") for count in counts[verdict]]
            ink = "white" if verdict == "holds" else "black"
            axes.bar_label(bars, labels, label_type="center", fontsize=SMALL_TEXT, color=ink)
            left += counts[verdict].to_numpy()
        axes.invert_yaxis()
        axes.tick_params(left=False, right=False)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_title(literal(group), fontsize=SMALL_TEXT + 1)
    grid[-1, 0].set_xlabel("absorbed runs")
    legend_below(figure, {verdict: Patch(color=color) for verdict, color in COLORS.items()})
    return figure
