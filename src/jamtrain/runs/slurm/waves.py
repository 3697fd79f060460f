"""Hand jobs to SLURM as fast as it will take them, in one array after another."""

import io
import logging
import re
from collections.abc import Mapping
from contextlib import redirect_stderr
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from jamtrain.runs.progress import Work, counted
from jamtrain.runs.slurm import commands
from jamtrain.runs.slurm.job_ids import SLURM_FOLDER, read_ids, write_ids
from jamtrain.runs.slurm.on_node import Resumable
from jamtrain.runs.slurm.settings import SlurmSettings

JOB_NAME = "jamtrain"

log = logging.getLogger(__name__)


@dataclass
class Waves:
    """The jobs of a sweep on their way into the queue.

    Attributes:
        waiting: those that are still to be submitted, in order.
        ids: the SLURM id that each job was last given, by this command or an earlier one.
    """

    settings: SlurmSettings
    sweep: Path
    waiting: dict[Path, Work]
    ids: dict[Path, str] = field(init=False)
    _options: dict[str, Any] = field(init=False)

    def __post_init__(self) -> None:
        self.ids, self._options = read_ids(self.sweep), self.settings.sbatch_options()

    def submit(self, n_queued: int) -> list[Path]:
        """Submit all that there is room for, beside `n_queued` that are in the queue, and return them."""
        submitted: list[Path] = []
        longest = self.settings.max_array_size
        while self.waiting:
            size = min(len(self.waiting), longest)
            if self.settings.max_queued:
                size = min(size, self.settings.max_queued - n_queued - len(submitted))
            if size <= 0:
                break
            size, refusal = commands.room_for(size, self._options)
            wave = dict(islice(self.waiting.items(), size))
            if wave and not (refusal := self._sbatch(wave)):
                submitted += wave
            elif size > 1:  # others were quicker, or the site's check differs from its dry run
                longest = size // 2
            else:
                if not (n_queued or submitted):
                    commands.require_hope(refusal, self._options)
                break
        return submitted

    def _sbatch(self, wave: Mapping[Path, Work]) -> str:
        """Submit one array. Returns what sbatch said if it was too long, and otherwise nothing."""
        import submitit
        from submitit.core.utils import FailedJobError

        settings, logs = self.settings, self.sweep / SLURM_FOLDER
        executor = submitit.SlurmExecutor(logs, max_num_timeout=settings.max_num_timeout)
        executor.update_parameters(
            job_name=JOB_NAME,
            time=settings.timeout_min,
            array_parallelism=settings.array_parallelism,
            # SLURM may signal a minute early, and a job must have time to get somewhere first.
            signal_delay_s=min(settings.signal_delay_s, settings.timeout_min * 60 // 4),
            setup=list(settings.setup),
            stderr_to_stdout=True,
            wckey=None,
            additional_parameters=self._options,
            # Left to itself srun may start a copy of the job on each thread that it was given.
            srun_args=["--ntasks=1", f"--cpus-per-task={self._options['cpus-per-task']}"],
        )
        try:
            with commands.clean_environment(self._options), redirect_stderr(io.StringIO()):
                jobs = executor.map_array(Resumable(logs, "requeue" in self._options), list(wave.values()))
        except FailedJobError as error:
            discard_unsubmitted(logs)
            if commands.is_too_many(said := str(error)):
                return commands.in_one_line(said)
            if "requeue" in said.lower() and self._options.pop("requeue", False):
                log.info("this site does not requeue jobs, so they are submitted again at their time limit")
                self._options["no-requeue"] = True
                return self._sbatch(wave)
            raise commands.refused(said) from error
        for folder, job in zip(wave, jobs, strict=True):
            self.ids[folder] = job.job_id
            del self.waiting[folder]
        write_ids(self.sweep, self.ids)
        log.info("submitted %s as SLURM job %s", counted(len(wave), "job"), jobs[0].job_id.partition("_")[0])
        return ""


def discard_unsubmitted(logs: Path) -> None:
    """submitit leaves the pickles of a refused array behind, under random names."""
    for path in logs.glob("*.pkl"):
        if re.fullmatch(r"[0-9a-f]{32}", path.stem):
            path.unlink()
