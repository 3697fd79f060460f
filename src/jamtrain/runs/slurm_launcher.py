"""A sweep on SLURM, as job arrays through submitit.

A job takes its settings from its folder, and its outcome is read there. Whether it is still alive is asked
of `squeue`, which unlike submitit's `sacct` needs no accounting database.
"""

import logging
import os
import re
import shutil
import subprocess
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from jamtrain.errors import InputError, JamtrainError, require_at_least, require_positive
from jamtrain.records.run_folder import FAILED, RESULT, read_json, write_json
from jamtrain.runs.claiming import record_death
from jamtrain.runs.progress import Tally, Work, counted, heartbeat

JOB_NAME, SLURM_FOLDER, JOB_IDS = "jamtrain", "slurm", "jobs.json"

# The queue is asked soon after a change, and ever more rarely while nothing happens.
LEAST_POLL_SECONDS, MOST_POLL_SECONDS = 1.0, 30.0

# A network file system may show a job's result this long after the job has ended.
FILE_SYSTEM_LAG_SECONDS = 60.0

SQUEUE_TIMEOUT_SECONDS = 120.0

_ADVICE = {
    "TIMEOUT": "raise hydra.launcher.timeout_min or signal_delay_s",
    "OUT_OF_MEMORY": "raise hydra.launcher.mem_gb",
}
_ENDED = {"COMPLETED", "FAILED", "CANCELLED", "NODE_FAIL", "PREEMPTED", "BOOT_FAIL", "DEADLINE", *_ADVICE}
_FORGOTTEN = "gone from the queue"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Slurm:
    """conf/hydra/launcher/slurm.yaml explains these, and holds their defaults."""

    wait: bool
    partition: str | None
    account: str | None
    qos: str | None
    timeout_min: int
    mem_gb: float
    cpus_per_task: int
    array_parallelism: int
    max_array_size: int
    max_num_timeout: int
    signal_delay_s: int
    setup: tuple[str, ...] = ()
    additional_parameters: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_positive("hydra.launcher.mem_gb", self.mem_gb)
        for name in ("timeout_min", "cpus_per_task", "array_parallelism", "max_array_size"):
            require_at_least(f"hydra.launcher.{name}", getattr(self, name), 1)
        for name in ("max_num_timeout", "signal_delay_s"):
            require_at_least(f"hydra.launcher.{name}", getattr(self, name), 0)
        if not all(map(shutil.which, ("sbatch", "squeue"))):
            raise InputError("hydra/launcher=slurm needs sbatch and squeue; run it on a cluster's login node")

    def underway(self, sweep: Path) -> set[Path]:
        ids = _read_ids(sweep)
        states = _queue() if ids else {}
        return {sweep / name for name, job_id in ids.items() if _is_alive(states.get(job_id, _FORGOTTEN))}

    def launch(self, sweep: Path, jobs: Mapping[Path, Work], tally: Tally) -> None:
        underway = self.underway(sweep)
        # Of those that have left the queue since the sweep was checked, only new claims are without a result.
        fresh = [job for job in jobs if job not in underway and not (job / RESULT).exists()]
        ids = _read_ids(sweep)
        for first in range(0, len(fresh), self.max_array_size):
            ids |= self._submit(sweep, {job: jobs[job] for job in fresh[first : first + self.max_array_size]})
            write_json(sweep / SLURM_FOLDER / JOB_IDS, {"ids": ids})
        if already := len(jobs) - len(fresh):
            log.info("%d jobs were in the queue already", already)
        if self.wait:
            log.info(
                "waiting; Ctrl-C or logging out leaves the jobs running, and the same command comes back"
            )
            _follow({job: ids.get(_name(sweep, job), "") for job in jobs}, tally)

    def _submit(self, sweep: Path, jobs: Mapping[Path, Work]) -> dict[str, str]:
        import submitit

        executor = submitit.SlurmExecutor(sweep / SLURM_FOLDER, max_num_timeout=self.max_num_timeout)
        executor.update_parameters(
            job_name=JOB_NAME,
            partition=self.partition,
            account=self.account,
            qos=self.qos,
            time=self.timeout_min,
            mem=f"{max(1, round(self.mem_gb * 1024))}M",
            cpus_per_task=self.cpus_per_task,
            array_parallelism=self.array_parallelism,
            # SLURM may signal a minute early, and a job must have time to get somewhere first.
            signal_delay_s=min(self.signal_delay_s, self.timeout_min * 60 // 4),
            setup=list(self.setup),
            stderr_to_stdout=True,
            wckey=None,
            additional_parameters={"requeue": True, **self.additional_parameters},
        )
        try:
            submitted = executor.map_array(_Resumable(), list(jobs.values()))
        except submitit.core.utils.FailedJobError as error:
            said = "; ".join(dict.fromkeys(re.findall(r"sbatch: (?:error: )?(.+)", str(error)))) or error
            raise JamtrainError(
                f"SLURM refused the jobs: {said}. Check the hydra.launcher settings"
            ) from error
        log.info(
            "submitted %s as SLURM job %s", counted(len(jobs), "job"), submitted[0].job_id.partition("_")[0]
        )
        return {_name(sweep, job): each.job_id for job, each in zip(jobs, submitted, strict=True)}


@dataclass(frozen=True)
class _Resumable:
    """What runs on the node. submitit requeues a job at its time limit only if it has a `checkpoint`."""

    def __call__(self, work: Work) -> None:
        result = work(heartbeat())
        if result["status"] == FAILED:
            raise JamtrainError(result["reason"])  # so that SLURM shows it as failed too

    def checkpoint(self, work: Work) -> Any:
        from submitit.helpers import DelayedSubmission

        return DelayedSubmission(self, work)


def _follow(jobs: dict[Path, str], tally: Tally) -> None:
    pause, left_at = LEAST_POLL_SECONDS, dict[Path, float]()
    while jobs:
        try:
            states = _queue()
        except JamtrainError as error:
            log.warning("%s; still trying", error)
            time.sleep(MOST_POLL_SECONDS)
            continue
        for job, job_id in list(jobs.items()):
            state = states.get(job_id, _FORGOTTEN)
            if state == "RUNNING":
                tally.working(job, f"SLURM job {job_id}")
            elif _is_alive(state):
                tally.waiting(job)
            elif (
                (job / RESULT).exists()
                or state not in ("COMPLETED", _FORGOTTEN)
                or time.monotonic() - left_at.setdefault(job, time.monotonic()) > FILE_SYSTEM_LAG_SECONDS
            ):
                advice = _ADVICE.get(state, f"its log is in {SLURM_FOLDER}/, and the same command resumes it")
                tally.ended(job, record_death(job, f"SLURM job {job_id} is {state}; {advice}"))
                del jobs[job]
                pause = LEAST_POLL_SECONDS
        tally.refresh()
        time.sleep(pause if jobs else 0)
        pause = min(MOST_POLL_SECONDS, 1.2 * pause)


def _name(sweep: Path, job: Path) -> str:
    return job.relative_to(sweep).as_posix()


def _is_alive(state: str) -> bool:
    return state not in _ENDED and state != _FORGOTTEN


def _queue() -> dict[str, str]:
    """The state of each of this user's jamtrain jobs that SLURM still remembers, by id."""
    command = ["squeue", "--noheader", "--array", "--all", "--states=all", "--format=%i %T"]
    command += [f"--user={os.getuid()}"]
    # A user's own defaults for squeue, such as one partition, would hide jobs.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    try:
        answer = subprocess.run(
            command, capture_output=True, text=True, env=environment, timeout=SQUEUE_TIMEOUT_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise JamtrainError("squeue does not answer") from None
    if answer.returncode:
        raise JamtrainError(f"squeue failed: {' '.join(answer.stderr.split())}")
    return dict(line.split()[:2] for line in answer.stdout.splitlines() if " " in line)


def _read_ids(sweep: Path) -> dict[str, str]:
    path = sweep / SLURM_FOLDER / JOB_IDS
    return read_json(path)["ids"] if path.exists() else {}
