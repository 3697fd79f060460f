"""A sweep: every job is checked, unfinished folders are claimed and launched, and it ends with a report.

Hydra calls this as its sweeper. A sweeper plugin that the user has chosen runs inside it, and is handed
`Sweeping.trials` as its launcher, so that the same holds for every sweeper and every launcher.
"""

import logging
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from contextvars import ContextVar
from copy import deepcopy
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, cast

import numpy as np
from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn, JobStatus
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig, OmegaConf

from jamtrain.app.config.conversion import build
from jamtrain.app.config.folders import note_earlier_defaults
from jamtrain.app.config.jobs import CheckedJob
from jamtrain.app.config.request import Request, firsts
from jamtrain.app.config.sweep_jobs import checked_jobs, job_at, require_same_background
from jamtrain.app.config.words import Word, read_word
from jamtrain.app.launch import launchers, stock_slurm
from jamtrain.app.launch.entry import enter_hydra
from jamtrain.app.launch.task_function import RunFolder, numbers_in, objective_of
from jamtrain.errors import InputError, JamtrainError, unknown_choice
from jamtrain.records.run_folder import FAILED, exclusive, in_use, read_result
from jamtrain.runs.progress import Show, Tally, counted, shown
from jamtrain.runs.sweep_plan import SweepPlan, plan_sweep
from jamtrain.runs.warm_up import compile_once

# How the plugins, which Hydra makes from their settings alone, find the sweep that they work for.
CURRENT: ContextVar["Sweeping"] = ContextVar("sweep")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SweepOutcome:
    """With `n_waiting` jobs left in a queue there is no report. `trouble` is what ended a search."""

    results: Mapping[Path, Mapping[str, Any]]
    n_waiting: int
    conclusion: str | None = None
    trouble: str | None = None

    @property
    def has_errors(self) -> bool:
        return bool(self.trouble) or any(each["status"] == FAILED for each in self.results.values())


@dataclass
class Sweeping:
    """Making one checks every job, and writes nothing."""

    request: Request
    folder: Path
    _asked: set[Path] = field(default_factory=set)

    def __post_init__(self) -> None:
        request = self.request
        _, kind = launchers.OURS.get(request.first.hydra["launcher"]["_target_"], (None, None))
        self.place: Any = kind and build(kind, request.first.resolved("hydra.launcher"), "hydra.launcher")
        stock_slurm.require_one_task(request.first.hydra["launcher"])
        self._waits = self.place is None or self.place.wait
        if request.searches and (request.source_sweep or not self._waits):
            raise InputError("a search needs hydra.launcher.wait=true, and cannot have a sweep as its source")
        if request.searches:
            _require_working_storage(request.first.hydra["sweeper"])
        self.jobs = checked_jobs(request)
        require_same_background(request, self.folder)
        self.n_to_run = None if request.searches else len(self._plan(self.jobs).unfinished())

    def run(self, show: Show) -> SweepOutcome:
        request, trouble = self.request, None
        note_earlier_defaults(request)
        self.tally = Tally(request.first.hydra["sweeper"].get("n_trials", 0), show)
        threads = request.first.hydra["launcher"].get("cpus_per_task") or 1
        task_function = RunFolder(request.check.given, request.objective, threads)
        own = {
            "hydra.sweep.dir": str(self.folder),
            "hydra.mode": "MULTIRUN",
            "hydra.sweeper._target_": f"{launchers.PLUGINS}.CheckingSweeper",
        }
        words = [
            each for each in request.public([*request.fixed, *firsts(request.axes)]) if each.key not in own
        ]
        words += [Word(key, (value,)) for key, value in own.items()]
        with exclusive(self.folder), ExitStack() as self._until_the_end:
            self._until_the_end.callback(CURRENT.reset, CURRENT.set(self))
            try:
                enter_hydra(request.compose.sources, request.compose.for_hydra(words), task_function)
            except (JamtrainError, ValueError) as error:  # a sweeper may give up after failed trials
                if not (request.searches and self.tally.results) or isinstance(error, InputError):
                    raise
                goes_on = "max_failure_rate" in request.first.hydra["sweeper"]
                advice = "; with hydra.sweeper.max_failure_rate=1 it goes on" * goes_on
                trouble = f"the search ended early: {error}{advice}"
            if n_waiting := len(self._asked - self.tally.results.keys()):
                return SweepOutcome(self.tally.results, n_waiting)
            show("writing the report", 1.0)
            from jamtrain.figures.report import write_report

            write_report(self.folder)
            conclude = self.jobs[0].experiment.task.conclude
            return SweepOutcome(self.tally.results, 0, conclude(self.folder) if conclude else None, trouble)

    def sweep(self, context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        """Hydra's turn for its sweeper."""
        request, hydra = self.request, config.hydra
        typed = [str(each) for each in request.public([*request.fixed, *request.axes]) if not each.is_hydras]
        hydra.sweeper._target_ = request.first.hydra["sweeper"]["_target_"]
        hydra.overrides.task = typed
        unresolved: Any = OmegaConf.to_container(hydra.overrides.hydra)
        hydra.overrides.hydra = [each for each in unresolved if "CheckingSweeper" not in each]
        if self.place:
            hydra.launcher._target_ = f"{launchers.PLUGINS}.{launchers.OURS[hydra.launcher._target_][0]}"
        OmegaConf.save(config, self.folder / "multirun.yaml")
        claimed = HydraContext(cast(Any, launchers.ClaimedJobs()), context.callbacks)
        self._config, self._launcher = (
            config,
            Plugins.instance().instantiate_launcher(claimed, task_function, config),
        )
        if not request.searches:
            self._launch(self.jobs, 0)
            return
        theirs = deepcopy(config)
        theirs.hydra.launcher = {"_target_": f"{launchers.PLUGINS}.CheckingLauncher"}
        sweeper = Plugins.instance().instantiate_sweeper(
            hydra_context=context, task_function=task_function, config=theirs
        )
        sweeper.sweep([str(each) for each in request.axes])

    def trials(self, batch: Sequence[Sequence[str]], first: int) -> list[JobReturn]:
        """Run the jobs that a sweeper plugin asks for. One that is refused fails, and has no folder."""
        jobs, returns = {}, {}
        for place, overrides in enumerate(batch):
            try:
                jobs[place] = job_at(
                    self.request, [read_word(each, False) for each in overrides], first + place, {}
                )
            except InputError as error:
                returns[place] = _job_return(overrides, JobStatus.FAILED, error)
        for place, folder in zip(jobs, self._launch(list(jobs.values()), first) if jobs else (), strict=True):
            returns[place], result = self.returned(batch[place], folder), self.tally.results[folder]
            unknown = [name for name in self.request.objective if name not in numbers_in(result)]
            if unknown and result["status"] in ("absorbed", "not_absorbed", "converged"):
                raise unknown_choice("objective", unknown[0], numbers_in(result))
        return [returns[place] for place in range(len(batch))]

    def returned(self, overrides: Sequence[str], folder: Path) -> JobReturn:
        """What a sweeper is told of a job: its objective, or else its error."""
        result = self.tally.results.get(folder, {"status": FAILED, "reason": "it is still in the queue"})
        if result["status"] == FAILED:
            return _job_return(overrides, JobStatus.FAILED, JamtrainError(result["reason"]))
        if np.isnan(value := objective_of(result, self.request.objective)).any():  # Optuna would end on NaN
            lack = f"{folder.name} is {result['status']}, and has no value of the objective"
            return _job_return(overrides, JobStatus.FAILED, JamtrainError(lack))
        return _job_return(overrides, JobStatus.COMPLETED, value)

    def _plan(self, jobs: Sequence[CheckedJob]) -> SweepPlan:
        return plan_sweep(self.folder, [(job.config, job.subdir) for job in jobs])

    def _launch(self, jobs: Sequence[CheckedJob], first: int) -> list[Path]:
        """Returns each job's folder."""
        plan, tally = self._plan(jobs), self.tally
        folders = [folder for folder, _ in plan.jobs]
        by_folder = dict(zip(folders, jobs, strict=True))
        underway = self.place.underway(self.folder) if self.place else set(filter(in_use, by_folder))
        underway |= stock_slurm.underway(self._config)
        to_run = plan.set_up(underway)
        for folder in to_run:
            tally.results.pop(folder, None)
        tally.results |= {folder: read_result(folder) for folder in by_folder.keys() - set(to_run)}
        is_first = not self._asked
        self._asked |= by_folder.keys()
        tally.n_jobs = max(tally.n_jobs, len(self._asked))
        if is_first:
            log.info(
                "%s in %s, %d finished already",
                counted(tally.n_jobs, "job"),
                shown(self.folder),
                len(tally.results),
            )
            if self._waits:
                self._until_the_end.enter_context(self.request.tracking.following(self.folder))
        compile_once(by_folder[folder].experiment for folder in to_run)
        overrides = {
            folder: launchers.overrides_for(self.folder, folder, self.request.public(by_folder[folder].words))
            for folder in to_run
        }
        if self.place:
            self._launcher.launch(list(overrides.values()), first)
        else:
            launchers.launch_elsewhere(self._launcher, self._config, overrides, underway, tally)
        return folders


def _require_working_storage(sweeper: Mapping[str, Any]) -> None:
    if "optuna" in sweeper["_target_"] and sweeper["storage"] and version("optuna").startswith("2."):
        raise InputError(
            "hydra.sweeper.storage cannot be used: Optuna 2 fails with the SQLAlchemy 2 that jamtrain needs. "
            "Leave it out; with a hydra.sweeper.sampler.seed the same command resumes a search"
        )


def _job_return(overrides: Sequence[str], status: JobStatus, value: Any) -> JobReturn:
    returned = JobReturn(overrides, status=status)
    returned.return_value = value
    return returned
