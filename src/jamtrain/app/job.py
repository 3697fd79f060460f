"""One run in its folder: claiming the folder, doing the task, and recording how it ended."""

import errno
import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from jamtrain.app.experiment import Experiment, experiment_of
from jamtrain.app.identity import changed_inputs, require_same_physics, with_defaults
from jamtrain.app.planning import task_of
from jamtrain.errors import InputError, JamtrainError
from jamtrain.landscapes.interface import Landscape
from jamtrain.mechanics.equilibrium import Equilibrium, measure
from jamtrain.packing.mixture import Mixture
from jamtrain.packing.particles import Packing
from jamtrain.records import checkpoints, run_folder
from jamtrain.records.atomic import StorageError, cannot_write, discard_partial_files, write_text
from jamtrain.records.run_folder import FAILED, RunConfig, is_finished, read_config, read_result
from jamtrain.records.sweep_folder import is_sweep_folder
from jamtrain.signals import safely_interruptible

_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    """What a task is given. `show(text)` sets the live line of progress, and `threads` bounds its threads."""

    folder: Path
    settings: Mapping[str, Any]
    show: Callable[[str], None]
    threads: int | None = None

    @cached_property
    def experiment(self) -> Experiment:
        return experiment_of(self.settings)

    @cached_property
    def start(self) -> Equilibrium | Landscape:
        """The system before any training. A packing is relaxed once, and kept in the folder."""
        if stored := checkpoints.load_start(self.folder):
            return stored
        experiment = self.experiment
        system = experiment.system()
        if not isinstance(system, Mixture | Packing):
            return system
        self.show("relaxing the packing")
        packing = system.scatter(experiment.seed) if isinstance(system, Mixture) else system
        start = measure(packing, experiment.potential, experiment.engine)
        if isinstance(system, Mixture):
            start = replace(start, packing=start.packing.wrapped())
        else:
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


def has_work(folder: Path, config: RunConfig) -> bool:
    """Whether a folder still has to be run for these settings. Refuses one that holds other physics."""
    if is_sweep_folder(folder):
        raise InputError(f"{folder} holds a sweep; add -m to extend it, or choose another folder")
    if not run_folder.is_run_folder(folder):
        run_folder.require_nothing_to_lose(folder, run_folder.WRITTEN)
        return True
    status = read_result(folder)["status"]
    if status == FAILED and not (folder / checkpoints.CHECKPOINTS).exists():
        return True  # it holds nothing that other settings could spoil
    stored = read_config(folder)
    require_same_physics(folder, stored, config)
    old, new = with_defaults(stored.settings), config.settings
    limit, old_limit = new["protocol"]["max_cycles"], old["protocol"]["max_cycles"]
    if (
        limit < old_limit
        and (training := checkpoints.load_training(folder))
        and len(training.cycles) > limit + 1
    ):
        raise InputError(
            f"{folder} has already run {len(training.cycles) - 1} cycles, so protocol.max_cycles={limit} "
            f"is too low; it had {old_limit}"
        )
    return not is_finished(status) or limit != old_limit or old["output"] != new["output"]


def claim(folder: Path, config: RunConfig) -> bool:
    """Set a folder up to be run with these settings, unless it is finished. Returns whether there is work."""
    if not has_work(folder, config):
        return False
    with run_folder.exclusive(folder):
        if not has_work(folder, config):
            return False
        write_text(folder / run_folder.QUEUED, "")
        (folder / run_folder.RESULT).unlink(missing_ok=True)
        run_folder.write_config(folder, config)
    return True


@safely_interruptible()
def run_job(folder: Path, show: Callable[[str], None], threads: int | None = None) -> dict[str, Any]:
    """Run a claimed folder from its config.json and its checkpoints. An error becomes a `failed` result."""
    with run_folder.exclusive(folder), _logging_to(folder / run_folder.LOG):
        if is_finished((result := read_result(folder))["status"]):
            return result
        (folder / run_folder.QUEUED).unlink(missing_ok=True)
        discard_partial_files(folder)
        config, began = read_config(folder), time.perf_counter()
        settings = with_defaults(config.settings)
        try:
            if changed := changed_inputs(config):
                raise InputError(f"the file in {changed[0]} changed while the job was waiting to run")
            result = task_of(settings)(Job(folder, settings, show, threads))
            result |= {"task": settings["task"]["name"], "seed": settings["seed"]}
            run_folder.write_result(
                folder, {"warnings": [], **result, "seconds": time.perf_counter() - began}
            )
        except Exception as error:
            log.debug("the run failed", exc_info=True)
            return record_failure(folder, _cause(error, folder))
        checkpoints.discard_fallbacks(folder)
        return read_result(folder)


def record_failure(folder: Path, reason: str) -> dict[str, Any]:
    """Write a `failed` result, if the disk allows. The caller holds the folder's lock."""
    result = {"status": FAILED, "reason": reason}
    with suppress(StorageError):
        run_folder.write_result(folder, result)
    return result


def record_death(folder: Path, reason: str) -> dict[str, Any]:
    """The result of a job whose process is gone: the one it wrote, or else a failure for this reason."""
    try:
        with run_folder.exclusive(folder):
            return (
                read_result(folder)
                if (folder / run_folder.RESULT).exists()
                else record_failure(folder, reason)
            )
    except JamtrainError:
        return {"status": FAILED, "reason": reason}


def discard_conclusions(folder: Path) -> None:
    """Remove what was drawn from a training that is about to go on."""
    (folder / run_folder.READOUT).unlink(missing_ok=True)
    for path in run_folder.figure_paths(folder):
        path.unlink()


def _cause(error: Exception, folder: Path) -> str:
    if isinstance(error, JamtrainError):
        return str(error)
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
