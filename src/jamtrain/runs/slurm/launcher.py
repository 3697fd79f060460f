"""The launcher `slurm`: submit a sweep, follow its jobs, and submit again those that were stopped.

A job takes its settings from its folder, and its outcome is read there.
"""

import logging
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from jamtrain.errors import JamtrainError
from jamtrain.records.run_folder import RESULT
from jamtrain.runs.claiming import record_death
from jamtrain.runs.progress import Tally, Work, counted
from jamtrain.runs.slurm.commands import FORGOTTEN, is_alive, job_states
from jamtrain.runs.slurm.job_ids import SLURM_FOLDER, in_queue
from jamtrain.runs.slurm.on_node import OUT_OF_TIME, stop_note
from jamtrain.runs.slurm.settings import SlurmSettings
from jamtrain.runs.slurm.waves import Waves

# The queue is asked soon after a change, and ever more rarely while nothing happens.
LEAST_POLL_SECONDS, MOST_POLL_SECONDS = 1.0, 30.0

# Each answer lists every queued job, so a long queue is asked less often.
POLL_SECONDS_PER_QUEUED_JOB = 0.01

# A network file system may show a job's result this long after the job has ended.
FILE_SYSTEM_LAG_SECONDS = 60.0

# A job that ends like this, with no result, may well get further next time.
_ACCIDENTS = ("FAILED", "NODE_FAIL", "BOOT_FAIL", "TIMEOUT")

_ADVICE = {
    "TIMEOUT": "raise hydra.launcher.timeout_min or signal_delay_s",
    "OUT_OF_MEMORY": "raise hydra.launcher.mem_gb or mem_per_cpu",
}

log = logging.getLogger(__name__)


class Slurm(SlurmSettings):
    """hydra/launcher=slurm."""

    def underway(self, sweep: Path) -> set[Path]:
        return in_queue(sweep)

    def launch(self, sweep: Path, jobs: Mapping[Path, Work], tally: Tally) -> None:
        underway = self.underway(sweep)
        # Of those that have left the queue since the sweep was checked, only new claims are without a result.
        fresh = {
            job: work for job, work in jobs.items() if job not in underway and not (job / RESULT).exists()
        }
        earlier = [job for job in jobs if job not in fresh]
        waves = Waves(self, sweep, fresh)
        submitted = waves.submit(len(underway))
        if earlier:
            log.info("%d jobs were in the queue already", len(earlier))
        if waves.waiting:
            when = "as others end, while this command waits" if self.wait else "when you repeat this command"
            log.warning(
                "the queue has no room for %s yet; they are submitted %s",
                counted(len(waves.waiting), "job"),
                when,
            )
        if self.wait and jobs:
            log.info(
                "waiting; Ctrl-C or logging out leaves the jobs running, and the same command comes back"
            )
            _Following(waves, jobs, tally, dict.fromkeys([*earlier, *submitted], "PENDING")).until_all_end()


@dataclass
class _Following:
    """`queued` has the state in which each submitted job was last seen."""

    waves: Waves
    works: Mapping[Path, Work]
    tally: Tally
    queued: dict[Path, str]
    _n_stops: Counter[Path] = field(default_factory=Counter)
    _n_accidents: Counter[Path] = field(default_factory=Counter)
    _left_at: dict[str, float] = field(default_factory=dict)

    def until_all_end(self) -> None:
        pause = LEAST_POLL_SECONDS
        while self.queued or self.waves.waiting:
            try:
                states = job_states()
            except JamtrainError as error:
                log.warning("%s; still trying", error)
                time.sleep(MOST_POLL_SECONDS)
                continue
            n_queued = len(self.queued)
            for job in list(self.queued):
                self._look_at(job, states.get(self.waves.ids.get(job, ""), FORGOTTEN))
            changed = len(self.queued) < n_queued
            if self._submit_more() or changed:
                pause = max(LEAST_POLL_SECONDS, POLL_SECONDS_PER_QUEUED_JOB * len(self.queued))
            self.tally.refresh()
            if self.queued or self.waves.waiting:
                time.sleep(pause := min(MOST_POLL_SECONDS, pause))
                pause *= 1.2

    def _submit_more(self) -> bool:
        """Not while most of those in the queue have yet to start, or each wave would be a single job."""
        n_pending = sum(state == "PENDING" for state in self.queued.values())
        if not self.waves.waiting or n_pending > len(self.queued) / 2:
            return False
        try:
            submitted = self.waves.submit(len(self.queued))
        except JamtrainError as error:
            if not self.queued:
                raise
            log.warning("%s; still trying", error)  # a controller may be restarting
            return False
        self.queued |= dict.fromkeys(submitted, "PENDING")
        return bool(submitted)

    def _look_at(self, job: Path, state: str) -> None:
        job_id, before = self.waves.ids.get(job, ""), self.queued[job]
        self.queued[job] = state
        if state == "RUNNING":
            if before != state:
                self.tally.working(job, f"SLURM job {job_id}")
            return
        self.tally.waiting(job)
        if is_alive(state):
            return
        settings = self.waves.settings
        advice = _ADVICE.get(state, f"its log is in {SLURM_FOLDER}/, and the same command resumes it")
        again = False
        if not (job / RESULT).exists() and state != "CANCELLED":
            if state == "PREEMPTED" or stop_note(self.waves.sweep / SLURM_FOLDER, job_id).exists():
                self._n_stops[job] += 1
                again, advice = self._n_stops[job] <= settings.max_num_timeout, OUT_OF_TIME
            elif state in _ACCIDENTS:
                self._n_accidents[job] += 1
                again = self._n_accidents[job] <= settings.max_restarts
            elif state in ("COMPLETED", FORGOTTEN):
                left_at = self._left_at.setdefault(job_id, time.monotonic())
                if time.monotonic() - left_at < FILE_SYSTEM_LAG_SECONDS:
                    return
        del self.queued[job]
        if again:
            log.info(
                "%s: SLURM job %s is %s without a result, and is submitted again", job.name, job_id, state
            )
            self.waves.waiting[job] = self.works[job]
        else:
            self.tally.ended(job, record_death(job, f"SLURM job {job_id} is {state}; {advice}"))
