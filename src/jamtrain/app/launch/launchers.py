"""Claimed folders in the hands of a Hydra launcher, and what becomes of them whatever it does."""

import io
import os
import pickle
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from hydra.core.utils import JobReturn, run_job, setup_globals
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext, TaskFunction
from hydra.version import setbase
from omegaconf import DictConfig, OmegaConf, flag_override

from jamtrain.app.config.composer import describe_job
from jamtrain.app.config.hydra_state import VERSION_BASE
from jamtrain.app.config.words import Word, read_word
from jamtrain.app.launch import stock_slurm
from jamtrain.app.launch.task_function import showing_progress_on
from jamtrain.errors import JamtrainError
from jamtrain.records.run_folder import PENDING, QUEUED, RESULT, in_use, read_config, read_result
from jamtrain.runs.claiming import record_death
from jamtrain.runs.local_launcher import Local
from jamtrain.runs.progress import Show, Tally, Work
from jamtrain.runs.slurm.commands import is_too_many
from jamtrain.runs.slurm.launcher import Slurm

PLUGINS = "hydra_plugins.jamtrain_plugins.plugins"

# jamtrain's launchers by their `_target_`, which a user's own file may have as release 0.1 gave it.
OURS: dict[str, tuple[str, Any]] = {
    f"{PLUGINS}.LocalLauncher": ("LocalLauncher", Local),
    f"{PLUGINS}.SlurmLauncher": ("SlurmLauncher", Slurm),
    "jamtrain.app.local_launcher.Local": ("LocalLauncher", Local),
    "jamtrain.app.slurm_launcher.Slurm": ("SlurmLauncher", Slurm),
}

# The folders of another launcher's jobs are looked at this often.
WATCH_SECONDS = 1.0

_SUBDIR = "hydra.sweep.subdir"


def overrides_for(sweep: Path, job: Path, words: Sequence[Word]) -> list[str]:
    """What a launcher is given for a job."""
    subdir = Word(_SUBDIR, (job.relative_to(sweep).as_posix(),))
    return [*(str(each) for each in words if not each.is_hydras), str(subdir)]


def folder_of(config: DictConfig, overrides: Sequence[str]) -> Path:
    return Path(config.hydra.sweep.dir, read_word(overrides[-1]).value)


class ClaimedJobs:
    """Stands in for Hydra's config loader, so that no file that is edited can change a job in the queue."""

    def load_sweep_config(self, master_config: DictConfig, sweep_overrides: Sequence[str]) -> DictConfig:
        stored = read_config(folder_of(master_config, sweep_overrides))
        config = OmegaConf.create(stored.settings)
        config.hydra = master_config.hydra
        OmegaConf.set_readonly(config.hydra, False)
        *words, subdir = map(read_word, sweep_overrides)
        config.hydra.sweep.subdir = subdir.value
        with flag_override(config.hydra, "struct", False):
            config.hydra.runtime.choices.update({key: each for key, each in stored.choices.items() if each})
        describe_job(config.hydra, words, None)
        OmegaConf.set_struct(config, True)
        return config


def work_for(
    context: HydraContext,
    task_function: TaskFunction,
    config: DictConfig,
    jobs: Sequence[Sequence[str]],
    first: int,
) -> dict[Path, Work]:
    """For jamtrain's own launchers: each job as a call of Hydra's `run_job` that another process can make."""
    import cloudpickle

    shared = cloudpickle.dumps((context, task_function, config))
    folders = [folder_of(config, each) for each in jobs]
    return {
        folder: partial(_work, shared, folder, list(overrides), number)
        for number, (folder, overrides) in enumerate(zip(folders, jobs, strict=True), first)
    }


def _work(shared: bytes, folder: Path, overrides: list[str], number: int, show: Show) -> dict[str, Any]:
    try:
        setup_globals()
        setbase(VERSION_BASE)
        context, task_function, master = _unpickled(shared)
        config = context.config_loader.load_sweep_config(master, overrides)
        config.hydra.job.id, config.hydra.job.num = os.environ.get("SLURM_JOB_ID", str(number)), number
        with showing_progress_on(show):
            error = _error_in(run_job(task_function, config, "hydra.sweep.dir", _SUBDIR, context))
    except Exception as raised:
        error = f"{type(raised).__name__}: {raised}"
    return record_death(folder, error) if error else read_result(folder)


_unpickled = lru_cache(maxsize=1)(pickle.loads)


def _error_in(returned: JobReturn) -> str | None:
    try:
        with redirect_stderr(io.StringIO()):  # where Hydra says that it failed, and no more
            _ = returned.return_value
    except Exception as error:
        return str(error) or type(error).__name__
    return None


def launch_elsewhere(
    launcher: Launcher, config: DictConfig, jobs: Mapping[Path, list[str]], underway: set[Path], tally: Tally
) -> None:
    """Run the jobs on a launcher that is not jamtrain's. Those `underway` are only waited for."""
    fresh = [job for job in jobs if job not in underway]
    size = config.hydra.sweeper.get("max_batch_size") or -1
    size = size if size > 0 else max(1, len(fresh))
    batches, reasons = deque(fresh[at : at + size] for at in range(0, len(fresh), size)), dict[Path, str]()
    with _watching(list(jobs), tally):
        while batches:
            batch = batches.popleft()
            if (room := stock_slurm.wait_for_room(config, len(batch))) < len(batch):
                batches.appendleft(batch[room:])
                batch = batch[:room]
            lost = _launch_stock(
                launcher, config, {job: jobs[job] for job in batch}, fresh.index(batch[0]), reasons
            )
            batches.extendleft(reversed(lost))
        stock_slurm.wait_for(config, underway & jobs.keys())
        while any(map(in_use, jobs)):
            time.sleep(WATCH_SECONDS)
    for job in jobs:
        if job not in tally.results:
            tally.ended(job, record_death(job, reasons.get(job, "its process ended without a result")))


def _launch_stock(
    launcher: Launcher,
    config: DictConfig,
    jobs: Mapping[Path, list[str]],
    first: int,
    reasons: dict[Path, str],
) -> list[list[Path]]:
    """Launch one batch, and note why a job has no result. Returns the batches to launch again.

    A launcher raises when a job's process dies. submitit's other jobs then go on without it. joblib kills
    them, so those that were running are run again one by one, which shows whose death it was.
    """
    submitted_before = _submitit_jobs(config)

    def submitted_since() -> list[Any]:
        return [job for name, job in _submitit_jobs(config).items() if name not in submitted_before]

    with stock_slurm.looked_after(config, list(jobs), submitted_since):
        try:
            returns = zip(jobs, launcher.launch(list(jobs.values()), initial_job_idx=first), strict=True)
            reasons |= {job: error for job, each in returns if (error := _error_in(each))}
            return []
        except Exception as error:
            said = f"{type(error).__name__}: {' '.join(str(error).split())[:400]}"
        for each in (submitted := submitted_since()):
            each.wait()
    lost = [job for job in jobs if not (job / RESULT).exists()]
    waiting = [job for job in lost if read_result(job)["status"] == PENDING]
    if len(waiting) == len(jobs) and not submitted:
        if is_too_many(said) and len(waiting) > 1:  # others took the room that there was
            return [waiting[: len(waiting) // 2], waiting[len(waiting) // 2 :]]
        raise JamtrainError(f"the launcher started no job ({said}). Check the hydra.launcher settings")
    reasons |= dict.fromkeys(lost, f"its process died ({said})")
    if submitted:
        return []
    stopped = [[job] for job in lost if job not in waiting]
    return stopped * (len(stopped) > 1) + [waiting] * bool(waiting)


def _submitit_jobs(config: DictConfig) -> dict[str, Any]:
    """Those that a submitit launcher has ever submitted for this sweep, by id."""
    if not (folder := config.hydra.launcher.get("submitit_folder")):
        return {}
    import submitit

    kind = (
        submitit.LocalJob if config.hydra.launcher._target_.endswith("LocalLauncher") else submitit.SlurmJob
    )
    pickles = Path(folder.partition("%")[0]).rglob("*_submitted.pkl")
    return {
        name: kind(folder, name) for name in (path.name.removesuffix("_submitted.pkl") for path in pickles)
    }


@contextmanager
def _watching(jobs: list[Path], tally: Tally) -> Iterator[None]:
    """Another launcher says nothing until all has ended, so progress is read from the folders."""
    stop = threading.Event()

    def watch() -> None:
        while not stop.wait(WATCH_SECONDS + len(jobs) / 1000):
            for job in [each for each in jobs if each not in tally.results]:
                if (job / RESULT).exists():
                    tally.ended(job, read_result(job))
                elif not (job / QUEUED).exists():
                    tally.working(job, "started")

    (watcher := threading.Thread(target=watch, daemon=True)).start()
    try:
        yield
    finally:
        stop.set()
        watcher.join()
