"""What jamtrain does around Hydra's own launcher `submitit_slurm`, so that it too works on a real site."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, cast

from omegaconf import DictConfig, OmegaConf

from jamtrain.errors import InputError, JamtrainError
from jamtrain.runs.slurm import commands
from jamtrain.runs.slurm.job_ids import in_queue, read_ids, write_ids
from jamtrain.runs.slurm.launcher import FILE_SYSTEM_LAG_SECONDS, LEAST_POLL_SECONDS, MOST_POLL_SECONDS
from jamtrain.runs.slurm.settings import by_sbatch_name

TARGET = "hydra_plugins.hydra_submitit_launcher.submitit_launcher.SlurmLauncher"

log = logging.getLogger(__name__)


def require_one_task(launcher: Mapping[str, Any]) -> None:
    """Given the settings of any launcher."""
    for name in ("nodes", "tasks_per_node") if launcher["_target_"] == TARGET else ():
        if launcher.get(name) not in (None, 1):
            raise InputError(
                f"hydra.launcher.{name}={launcher[name]} would run each job several times over; leave it at 1"
            )


def wait_for_room(config: DictConfig, n_jobs: int) -> int:
    """How many of `n_jobs` may be launched at once. Any other launcher takes them all."""
    if config.hydra.launcher._target_ != TARGET:
        return n_jobs
    options, pause = _sbatch_options(config), LEAST_POLL_SECONDS
    while not (room := commands.room_for(n_jobs, options)).n_jobs:
        commands.require_hope(room.refusal, options)
        if pause == LEAST_POLL_SECONDS:
            log.info("waiting for room in the queue (%s)", room.refusal)
        time.sleep(pause := min(MOST_POLL_SECONDS, 1.2 * pause))
    return room.n_jobs


def underway(config: DictConfig) -> set[Path]:
    """The jobs that an earlier command left in the queue."""
    return in_queue(Path(config.hydra.sweep.dir)) if config.hydra.launcher._target_ == TARGET else set()


def wait_for(config: DictConfig, jobs: set[Path]) -> None:
    """Until none of these, which an earlier command submitted, is in the queue."""
    pause = LEAST_POLL_SECONDS
    while jobs:
        with suppress(JamtrainError):  # a controller may be restarting
            jobs = jobs & underway(config)
        time.sleep((pause := min(MOST_POLL_SECONDS, 1.1 * pause)) if jobs else 0)


@contextmanager
def looked_after(
    config: DictConfig, folders: Sequence[Path], new_jobs: Callable[[], list[Any]]
) -> Iterator[None]:
    """Submit from a clean environment, note the ids, and tell submitit of jobs that die without a word.

    It would wait for ever for a job that was preempted and cancelled, and for any that dies on a cluster
    without an accounting database. It does notice the file of a job's outcome, so that is written for it.

    Args:
        folders: in the order in which they are launched.
        new_jobs: gives submitit's jobs for them, once they are submitted.
    """
    if config.hydra.launcher._target_ != TARGET:
        yield
        return
    sweep, stop = Path(config.hydra.sweep.dir), threading.Event()
    submitted: list[Any] = []
    left_at: dict[str, float] = {}

    def note_ids() -> None:
        if not submitted and len(found := new_jobs()) == len(folders):
            found.sort(key=lambda job: int(job.job_id.partition("_")[2] or 0))
            ids = dict(zip(folders, (job.job_id for job in found), strict=True))
            write_ids(sweep, read_ids(sweep) | ids)
            submitted.extend(found)

    def watch() -> None:
        pause = LEAST_POLL_SECONDS
        while not stop.wait(pause := min(MOST_POLL_SECONDS, 1.1 * pause)):
            with suppress(JamtrainError, OSError):
                note_ids()
                jobs = [job for job in submitted if not job.paths.result_pickle.exists()]
                states = commands.job_states()
                for job in jobs:
                    if commands.is_alive(state := states.get(job.job_id, commands.FORGOTTEN)):
                        continue
                    lag = FILE_SYSTEM_LAG_SECONDS * (state in ("COMPLETED", commands.FORGOTTEN))
                    if time.monotonic() - left_at.setdefault(job.job_id, time.monotonic()) >= lag:
                        _write_outcome(job, f"SLURM job {job.job_id} is {state}; the same command resumes it")

    watcher = threading.Thread(target=watch, daemon=True)
    with commands.clean_environment(_sbatch_options(config)):
        watcher.start()
        try:
            yield
        finally:
            stop.set()
            watcher.join()
            note_ids()


def _write_outcome(job: Any, reason: str) -> None:
    from submitit.core.utils import cloudpickle_dump, temporary_save_path

    if not job.paths.result_pickle.exists():
        with temporary_save_path(job.paths.result_pickle) as path:
            cloudpickle_dump(("error", reason), path)


def _sbatch_options(config: DictConfig) -> dict[str, Any]:
    """Those that decide which limits apply."""
    settings = cast(dict[str, Any], OmegaConf.to_container(config.hydra.launcher, resolve=True))
    options = {name: settings.get(name) for name in ("partition", "account", "qos", "constraint", "gres")}
    options |= {"time": settings["timeout_min"], "mem-per-cpu": settings.get("mem_per_cpu")}
    return options | by_sbatch_name(settings.get("additional_parameters") or {})
