"""What runs on a compute node, and what it does as its time runs out."""

import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import FrameType
from typing import Any

from jamtrain.errors import JamtrainError
from jamtrain.records.run_folder import FAILED
from jamtrain.runs.progress import Work, heartbeat

OUT_OF_TIME = "raise hydra.launcher.timeout_min or max_num_timeout, and the same command resumes it"


def is_out_of_time(error: Exception) -> bool:
    """Whether this is submitit stopping a job for good at its time limit, under any launcher that uses it."""
    submitits = sys.modules.get("submitit.core.utils")
    return submitits is not None and isinstance(error, submitits.UncompletedJobError)


def stop_note(logs: Path, job_id: str) -> Path:
    """Left by a job that stopped for its time limit and was not requeued, so that it is submitted again."""
    return logs / f"{job_id}.stopped"


@dataclass(frozen=True)
class Resumable:
    """submitit calls this with a job's work. It requeues a job only if there is a `checkpoint`."""

    logs: Path
    requeue: bool

    def __call__(self, work: Work) -> None:
        from submitit import JobEnvironment

        environment = JobEnvironment()
        warning = signal.Signals[f"SIG{environment.USR_SIG}"]
        signal.signal(warning, partial(self._stop, signal.getsignal(warning), environment.job_id))
        result = work(heartbeat())
        if result["status"] == FAILED:
            raise JamtrainError(result["reason"])  # so that SLURM shows it as failed too

    def checkpoint(self, work: Work) -> Any:
        from submitit.helpers import DelayedSubmission

        return DelayedSubmission(self, work)

    def _stop(self, requeue_and_exit: Any, job_id: str, number: int, frame: FrameType | None) -> None:
        if self.requeue:
            with suppress(subprocess.SubprocessError, OSError):  # a site may forbid what sbatch was asked for
                requeue_and_exit(number, frame)
        stop_note(self.logs, job_id).touch()
        raise SystemExit(
            "stopped before the time limit; the command that waits for this job submits it again"
        )
