"""Run a sweep: check every job, set up their folders, launch them, and report."""

import logging
import shlex
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

from jamtrain.app.building import instantiate, load_callable
from jamtrain.app.experiment import Experiment, experiment_of, packing_landscape
from jamtrain.app.job import claim, has_work
from jamtrain.app.launching import Launcher, Tally
from jamtrain.app.progress import display, explaining_compilation
from jamtrain.app.request import Request
from jamtrain.app.summary import count_by_status, counted, dashboard_line, program, report_lines, shown
from jamtrain.app.sweep_plan import SweepPlan, default_folder, job_configs, plan_sweep
from jamtrain.app.tracking import tracking_of
from jamtrain.errors import InputError, JamtrainError
from jamtrain.landscapes.constraints import Bounds, Constrained
from jamtrain.landscapes.packings import PackingLandscape
from jamtrain.mechanics.equilibrium import prepare
from jamtrain.packing.mixture import Mixture
from jamtrain.records import checkpoints
from jamtrain.records.run_folder import FAILED, RunConfig, exclusive, read_config, read_result
from jamtrain.records.sweep_folder import write_sweep
from jamtrain.signals import safely_interruptible
from jamtrain.training.leg import train

# Each cause of failure names this many of its jobs; summary.csv has them all.
MOST_JOBS_NAMED = 5

# The smallest packings that are safely jammed, for compiling on.
_SPECIMENS = {2: Mixture(64, 2, 2, 0.95), 3: Mixture(128, 2, 3, 0.75)}

log = logging.getLogger(__name__)


def run_sweep(request: Request) -> bool:
    """Returns whether no job had an error."""
    launcher, tracking, configs = (
        _launcher(request),
        tracking_of(request.first.settings),
        job_configs(request),
    )
    folder = request.folder or default_folder(request)
    with exclusive(folder):
        plan = plan_sweep(request, folder, configs)
        to_run = _set_up(folder, plan, launcher.underway(folder))
        finished: dict[Path, Mapping[str, Any]] = {
            job: read_result(job) for job in plan.jobs.keys() - set(to_run)
        }
        log.info(
            "%s in %s, %d finished already", counted(len(plan.jobs), "job"), shown(folder), len(finished)
        )
        _compile_once(plan.jobs[job] for job in to_run)
        with tracking.following(folder) if launcher.wait else nullcontext():
            with display() as show:
                tally = Tally(len(plan.jobs), show, finished)
                launcher.launch(folder, to_run, tally)
            if len(tally.results) < len(plan.jobs):
                print(
                    f"SLURM has {counted(len(to_run), 'job')}. To collect them, repeat this command without "
                    "hydra.launcher.wait=false.\n"
                    f"To look in at any time: {program()} task=report source={shlex.quote(shown(folder))}"
                )
                return True
            print("\n".join(_outcome_lines(folder, tally.results)), flush=True)
            from jamtrain.figures.report import write_report

            print("\n".join(report_lines(write_report(folder))), flush=True)
            if conclusion := request.first.settings["task"].get("_conclude_"):
                print(load_callable(conclusion, "task._conclude_")(folder), flush=True)
    if tracking.name == "mlflow":
        print(dashboard_line(tracking, folder))
    return all(result["status"] != FAILED for result in tally.results.values())


def check_sweep(request: Request) -> str:
    """Refuse what `run_sweep` would refuse, write nothing, and say what it would do."""
    _launcher(request)
    configs, folder = job_configs(request), request.folder or default_folder(request)
    n_to_run = sum(has_work(job, config) for job, config in plan_sweep(request, folder, configs).jobs.items())
    return f"{n_to_run} of {len(configs)} jobs would run, in {shown(folder)}"


def _launcher(request: Request) -> Launcher:
    return instantiate(request.first.hydra["launcher"], "hydra.launcher")


def _set_up(folder: Path, plan: SweepPlan, underway: set[Path]) -> list[Path]:
    """Claim the folders that have work. Nothing is written unless every one of them can be used."""
    unfinished = [job for job, config in plan.jobs.items() if has_work(job, config)]
    for job in underway.intersection(unfinished):
        now, wanted = read_config(job).settings, plan.jobs[job].settings
        if (now["protocol"], now["output"]) != (wanted["protocol"], wanted["output"]):
            raise InputError(
                f"{job} is in the queue with other limits or outputs; wait for it, or scancel it"
            )
    write_sweep(folder, plan.sweep)
    return [job for job in unfinished if job in underway or claim(job, plan.jobs[job])]


@safely_interruptible()
def _compile_once(configs: Iterable[RunConfig]) -> None:
    """Fill the cache of compiled code, or every worker would spend its first minute on the same thing."""
    kinds = {
        repr(
            [config.settings.get(name) for name in ("system", "engine", "optimizer", "constraints")]
        ): config.settings
        for config in configs
        if config.settings["engine"]["name"] == "sparse"
    }
    compiled = set()
    for settings in kinds.values():
        experiment = experiment_of(settings)
        dimension, optimizer = _dimension(experiment), experiment.optimizer
        constrained = bool(settings.get("constraints"))
        if dimension and (kind := (dimension, optimizer.name, constrained)) not in compiled:
            compiled.add(kind)
            with explaining_compilation("sparse"), suppress(JamtrainError):
                free = PackingLandscape(prepare(_SPECIMENS[dimension]))
                specimen = Constrained(free, [Bounds(min=0.5)]) if constrained else free
                train(specimen, 0.0, optimizer=optimizer, max_steps=2)


def _dimension(experiment: Experiment) -> int | None:
    """That of the packing; None for any other system."""
    if source := experiment.settings["source"]:
        start = checkpoints.load_start(Path(source))
        return start.packing.dimension if start else None
    packings = packing_landscape(experiment.landscape(experiment.system()))
    return packings.start.state.shape[1] if packings else None


def _outcome_lines(folder: Path, results: Mapping[Path, Mapping[str, Any]]) -> list[str]:
    lines = [
        f"{counted(len(results), 'job')}: {count_by_status(result['status'] for result in results.values())}"
    ]
    failures = defaultdict(list)
    for job, result in sorted(results.items()):
        if result["status"] == FAILED:
            failures[result["reason"].replace(f"{job}/", "")].append(job.name)
    for reason, names in failures.items():
        more = f" and {len(names) - MOST_JOBS_NAMED} more" if len(names) > MOST_JOBS_NAMED else ""
        lines.append(f"failed: {', '.join(names[:MOST_JOBS_NAMED])}{more}: {reason}")
    return [*lines, f"results:   {shown(folder)}"]
