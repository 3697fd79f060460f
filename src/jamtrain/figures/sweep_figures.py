"""The figures that a sweep can ask for by name, in `report.figures`.

To add one, write a function of a `SweepTables` and list it here. It returns None while the sweep has nothing
for it to show, and its docstring is its caption in the report.
"""

from collections.abc import Callable, Iterable
from importlib import import_module
from typing import TYPE_CHECKING

from jamtrain.errors import unknown_choice

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jamtrain.records.tables.sweep_tables import SweepTables

# Named and not imported, so that checking a preset's names does not wait for matplotlib and pandas.
SWEEP_FIGURES = {
    "success": "success.plot_success",
    "mean_readout": "ensemble.plot_mean_readout",
    "edges": "ensemble.plot_edges",
    "cost": "success.plot_cost",
    "readout_by_cycle": "by_cycle.plot_readout_by_cycle",
    "ends_found": "by_cycle.plot_ends_found",
    "first_readouts": "experiments.plot_first_readouts",
    "threshold_rate": "experiments.plot_threshold_rate",
    "unjamming": "experiments.plot_courses",
    "last_cycles": "experiments.plot_last_cycles",
    "toy2d": "toys.plot_toy2d_sweep",
    "toy3d": "toys.plot_toy3d_sweep",
    "predictions": "predictions.plot_predictions",
}

# Every report has these, after those that it asks for.
ALWAYS = ("success", "mean_readout", "edges")


def check_figure_names(names: Iterable[str]) -> None:
    for name in names:
        if name not in SWEEP_FIGURES:
            raise unknown_choice("report.figures", name, SWEEP_FIGURES)


def sweep_figure(name: str) -> Callable[["SweepTables"], "Figure | None"]:
    check_figure_names([name])
    module, _, function = SWEEP_FIGURES[name].rpartition(".")
    return getattr(import_module(f"jamtrain.figures.{module}"), function)
