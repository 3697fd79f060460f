"""One run, or one look at results, as a job of Hydra's in this process."""

import logging
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from jamtrain.app.config.folders import note_earlier_defaults
from jamtrain.app.config.objects import task_of
from jamtrain.app.config.request import Request
from jamtrain.app.config.words import Word
from jamtrain.app.launch.entry import enter_hydra
from jamtrain.app.launch.task_function import RunFolder, showing_progress_on
from jamtrain.errors import InputError
from jamtrain.records.run_folder import read_result
from jamtrain.runs.claiming import claim
from jamtrain.runs.progress import Show, explaining_compilation, shown
from jamtrain.runs.tasks.views import View

log = logging.getLogger(__name__)


def run_alone(request: Request, folder: Path, show: Show) -> dict[str, Any]:
    job = request.check(request.fixed)
    run_folder = RunFolder(request.check.given, request.objective, request.threads, job.experiment)

    def task_function(config: DictConfig) -> Any:
        # Hydra's own copy knows of no source and no earlier defaults.
        if subdir := HydraConfig.get().output_subdir:
            OmegaConf.save(job.config.settings, folder / subdir / "config.yaml")
        return run_folder(config)

    has_work = claim(folder, job.config)
    note_earlier_defaults(request)
    with request.tracking.following(folder):
        if has_work:
            with showing_progress_on(show), explaining_compilation(job.experiment.engine):
                _enter(request, [Word("hydra.run.dir", (str(folder),))], task_function)
        else:
            log.info("%s is finished already; delete it to run it afresh", shown(folder))
    result = read_result(folder)
    for warning in result.get("warnings", ()):
        log.warning(warning)
    return result


def view_of(request: Request) -> View:
    task = task_of(request.first.settings).name
    if request.axes:
        raise InputError(f"task={task} cannot be swept; give each setting one value")
    return View(task, request.source, request.tracking, request.report)


def look(request: Request) -> dict[str, Any]:
    """Do a task that makes no run, and so leaves no folder."""
    view, task, result = view_of(request), task_of(request.first.settings), dict[str, Any]()
    nowhere = [Word("hydra.run.dir", (".",)), Word("hydra.output_subdir", (None,))]
    refusals: list[InputError] = []

    def task_function(config: DictConfig) -> None:
        try:
            result.update(task.run(view))
        except InputError as refusal:  # Hydra would add a line about a job that failed
            refusals.append(refusal)

    _enter(request, nowhere, task_function)
    if refusals:
        raise refusals[0]
    return result | {"task": task.name}


def _enter(request: Request, further: list[Word], task_function: Any) -> None:
    words = {
        each.key: each for each in (*request.public(request.fixed), *further, Word("hydra.mode", ("RUN",)))
    }
    enter_hydra(request.compose.sources, request.compose.for_hydra(list(words.values())), task_function)
