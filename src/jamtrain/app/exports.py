"""What a task leaves behind about the system's last state. Only here do packings differ from functions."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from jamtrain.app.checks import stability_warnings
from jamtrain.app.experiment import packing_landscape
from jamtrain.app.job import Job
from jamtrain.errors import JamtrainError
from jamtrain.landscapes.interface import Landscape, Point
from jamtrain.mechanics.equilibrium import Equilibrium
from jamtrain.packing.formats import FORMATS, write_packing, write_trajectory
from jamtrain.records.run_folder import FINAL, TRAJECTORY
from jamtrain.training.history import Training

log = logging.getLogger(__name__)


def write_packings(job: Job, landscape: Landscape, end: Point, training: Training | None = None) -> None:
    """final.csv, the same in each of `output.formats`, and the trajectory if it is asked for."""
    packings, output = packing_landscape(landscape), job.experiment.output
    if packings is None:
        return
    for name in dict.fromkeys(("csv", *output.formats)):
        write_packing(packings.packing_at(end), job.folder / f"{FINAL}{FORMATS[name].suffixes[0]}", name)
    if training and output.trajectory:
        points = [landscape.start, *(leg.end for cycle in training.cycles for leg in cycle.legs)]
        write_trajectory(map(packings.packing_at, points), job.folder / TRAJECTORY)


def warnings_about_start(job: Job) -> list[str]:
    return stability_warnings(job.start) if isinstance(job.start, Equilibrium) else []


def describe(job: Job, landscape: Landscape, end: Point) -> dict[str, Any]:
    """The last parameters, in the system's own units, and for a packing how far it moved on relaxing."""
    packings = packing_landscape(landscape)
    if packings is None or not isinstance(job.start, Equilibrium):
        return {"theta": end.theta}
    return {
        "theta": end.theta * packings.theta_units,
        "packing_fraction": packings.packing_at(end).packing_fraction,
        "moved": job.start.moved,
    }


@contextmanager
def drawing(job: Job, warnings: list[str]) -> Iterator[bool]:
    """Yield whether figures are wanted. A figure that cannot be drawn costs a warning, not the result."""
    wanted = job.experiment.output.figures
    job.show("drawing the figures" if wanted else "writing the result")
    try:
        yield wanted
    except (JamtrainError, OSError):
        raise
    except Exception as error:
        log.debug("a figure failed", exc_info=True)
        warnings.append(f"a figure could not be drawn ({type(error).__name__}: {error}); see run.log")
