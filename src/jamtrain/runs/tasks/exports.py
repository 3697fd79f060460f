"""What a task leaves behind about the system's last state."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from jamtrain.errors import JamtrainError
from jamtrain.landscapes.interface import Landscape, Point, packing_at, theta_units
from jamtrain.mechanics.equilibrium import Equilibrium
from jamtrain.packing.formats import FORMATS, write_packing, write_trajectory
from jamtrain.records.run_folder import FINAL, TRAJECTORY
from jamtrain.runs.job import Job
from jamtrain.training.history import Training

log = logging.getLogger(__name__)


def write_packings(job: Job, landscape: Landscape, end: Point, training: Training | None = None) -> None:
    """final.csv, the same in each of `output.formats`, and the trajectory if it is asked for."""
    packing, output = packing_at(landscape, end), job.experiment.output
    if packing is None:
        return
    for name in dict.fromkeys(("csv", *output.formats)):
        write_packing(packing, job.folder / f"{FINAL}{FORMATS[name].suffixes[0]}", name)
    if training and output.trajectory:
        points = [landscape.start, *(leg.end for cycle in training.cycles for leg in cycle.legs)]
        write_trajectory(
            filter(None, (packing_at(landscape, each) for each in points)), job.folder / TRAJECTORY
        )


def packing_fraction(landscape: Landscape, point: Point) -> dict[str, float]:
    packing = packing_at(landscape, point)
    return {"packing_fraction": packing.packing_fraction} if packing else {}


def describe(job: Job, landscape: Landscape, end: Point) -> dict[str, Any]:
    """The last parameters, in the system's own units, and for a packing how far it moved on relaxing."""
    moved = {"moved": job.start.moved} if isinstance(job.start, Equilibrium) else {}
    return {"theta": end.theta * theta_units(landscape), **packing_fraction(landscape, end), **moved}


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
