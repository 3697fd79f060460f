"""Doing the task of one claimed folder, and recording how it ended."""

import errno
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from jamtrain.errors import InputError, JamtrainError
from jamtrain.landscapes.interface import Landscape
from jamtrain.mechanics.compression import compress
from jamtrain.mechanics.equilibrium import Equilibrium, measure
from jamtrain.packing.mixture import Mixture
from jamtrain.packing.particles import Packing
from jamtrain.records import checkpoints, run_folder
from jamtrain.records.atomic import cannot_write, discard_partial_files
from jamtrain.records.run_folder import RunConfig, is_finished, read_config, read_result
from jamtrain.runs.claiming import record_failure
from jamtrain.runs.experiment import Experiment
from jamtrain.runs.identity import changed_inputs
from jamtrain.runs.progress import Show
from jamtrain.runs.slurm.on_node import OUT_OF_TIME, is_out_of_time
from jamtrain.signals import safely_interruptible

_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    """What a task is given. `show` sets the live line of progress, and `threads` bounds its threads."""

    folder: Path
    experiment: Experiment
    show: Show
    threads: int | None = None

    @cached_property
    def start(self) -> Equilibrium | Landscape:
        """The system before any training. A packing is relaxed once, and kept in the folder."""
        if stored := checkpoints.load_start(self.folder):
            return stored
        experiment = self.experiment
        system, goal = experiment.make_system(experiment.seed)
        if not isinstance(system, Mixture | Packing):
            return system
        packing = system.scatter(experiment.seed) if isinstance(system, Mixture) else system
        if goal:
            self.show(f"bringing the packing to its {' '.join(goal).replace('_', ' ')}")
            packing = compress(packing, experiment.potential, engine=experiment.engine, **goal)
        self.show("relaxing the packing")
        start = measure(packing, experiment.potential, experiment.engine)
        if isinstance(system, Mixture):
            start = replace(start, packing=start.packing.wrapped())
        elif not goal:
            log.info(
                "relaxed the packing first: no particle but a rattler moved more than %.3g (%.3g diameters)",
                *(start.moved, start.moved / packing.small_diameter),
            )
        log.info(
            "%d particles in %dD, %d species, packing fraction %.4f, %d rattlers, nu = %.4f",
            *(packing.n_particles, packing.dimension, packing.n_species, packing.packing_fraction),
            *(start.rattlers.sum(), start.values["nu"]),
        )
        checkpoints.save_start(self.folder, start)
        return start

    def landscape(self) -> Landscape:
        return self.experiment.landscape(
            self.start.packing if isinstance(self.start, Equilibrium) else self.start
        )


@safely_interruptible()
def run_job(
    folder: Path, build: Callable[[RunConfig], Experiment], show: Show, threads: int | None = None
) -> dict[str, Any]:
    """Run a claimed folder from its config.json and its checkpoints. An error becomes a `failed` result."""
    with run_folder.exclusive(folder), _logging_to(folder / run_folder.LOG):
        if is_finished((result := read_result(folder))["status"]):
            return result
        (folder / run_folder.QUEUED).unlink(missing_ok=True)
        (folder / run_folder.RESULT).unlink(missing_ok=True)
        discard_partial_files(folder)
        config, began = read_config(folder), time.perf_counter()
        try:
            if changed := changed_inputs(config):
                raise InputError(f"the file in {changed[0]} changed while the job was waiting to run")
            experiment = build(config)
            result = experiment.task.run(Job(folder, experiment, show, threads))
            result |= {"task": experiment.task.name, "seed": experiment.seed}
            run_folder.write_result(
                folder, {"warnings": [], **result, "seconds": time.perf_counter() - began}
            )
        except Exception as error:
            log.debug("the run failed", exc_info=True)
            return record_failure(folder, _cause(error, folder))
        checkpoints.discard_fallbacks(folder)
        return read_result(folder)


def _cause(error: Exception, folder: Path) -> str:
    if isinstance(error, JamtrainError):
        return str(error)
    if is_out_of_time(error):
        return f"it met its time limit; {OUT_OF_TIME}"
    if isinstance(error, OSError) and error.errno in _DISK_ERRORS:
        return str(cannot_write(Path(error.filename or folder), error))
    return f"{type(error).__name__}: {error} (traceback in {folder / run_folder.LOG})"


class _RunLog(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """A log that cannot be written must not bury the one clear error about the disk."""


@contextmanager
def _logging_to(path: Path) -> Iterator[None]:
    handler, logger = _RunLog(path, encoding="utf-8", errors="replace"), logging.getLogger("jamtrain")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        logger.setLevel(level)
        logger.removeHandler(handler)
        with suppress(OSError):
            handler.close()
