"""All the figures of one run."""

from pathlib import Path

import pandas as pd

from jamtrain.figures.components import plot_principal_components
from jamtrain.figures.history import plot_cycle_change, plot_losses, plot_parameters, plot_unjamming
from jamtrain.figures.network import plot_cycle_network
from jamtrain.figures.readout import plot_readout
from jamtrain.figures.style import save_figure
from jamtrain.landscapes.interface import Landscape, packing_at
from jamtrain.training.history import Training


def draw_run(
    directory: str | Path,
    training: Training,
    table: pd.DataFrame | None = None,
    landscape: Landscape | None = None,
    *,
    seed: int = 0,
) -> list[Path]:
    """Write a PNG of each figure that has something to show, and remove any that no longer has.

    A packing's `landscape` adds its contact network, for which the last cycle is run again with `seed`.
    """
    last = training.last_whole_cycle
    cycled = bool(last and last.index)
    figures = {
        "readout": plot_readout(table, training) if table is not None and len(table) else None,
        "losses": plot_losses(training),
        "parameters": plot_parameters(training, landscape) if len(training.cycles) > 1 else None,
        "cycle_change": plot_cycle_change(training) if cycled else None,
        "principal_components": plot_principal_components(training) if cycled else None,
        "unjamming": plot_unjamming(training, landscape) if training.verdict.status == "unjammed" else None,
    }
    if landscape and packing_at(landscape, landscape.start):
        figures["network"] = plot_cycle_network(landscape, training, seed=seed) if last else None
    written = []
    for name, figure in figures.items():
        path = Path(directory) / f"{name}.png"
        if figure is None:
            path.unlink(missing_ok=True)
        else:
            written.append(save_figure(figure, path))
    return written
