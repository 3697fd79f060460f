"""The jobs of a sweep, all checked before any starts."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from jamtrain.app.config.jobs import INHERITED, CheckedJob
from jamtrain.app.config.request import Request, firsts
from jamtrain.app.config.words import MAX_JOBS, Word
from jamtrain.errors import InputError
from jamtrain.records.run_folder import FAILED, is_finished, is_run_folder, read_config, read_result
from jamtrain.records.sweep_folder import runs_in
from jamtrain.runs.identity import require_same_physics
from jamtrain.runs.settings import spelled
from jamtrain.runs.sweep_plan import sweep_in, values_on

log = logging.getLogger(__name__)


def checked_jobs(request: Request) -> list[CheckedJob]:
    """Every combination of the axes. A search has none yet, so each value of each axis is tried alone."""
    jobs: list[CheckedJob] = []
    for source, inherited, point in _points(request):
        try:
            jobs.append(job_at(request, [*source, *point], len(jobs), inherited))
        except InputError as error:
            varied = inherited | {each.key: each.value for each in point}
            job = " ".join(f"{key}={spelled(value)}" for key, value in varied.items())
            raise InputError(
                f"{error}\nNothing was started. The mistake is in the job {job}".strip()
            ) from error
    return jobs


def job_at(request: Request, point: Sequence[Word], number: int, inherited: Mapping[str, Any]) -> CheckedJob:
    """`inherited` is what was varied in the run that the job works on, if it is one of a sweep of sources."""
    job = request.check(list({each.key: each for each in (*request.fixed, *point)}.values()), number)
    own = {each.key: each.value for each in point if not (each.key == "source" and request.source_sweep)}
    return job._replace(config=replace(job.config, varied={**inherited, **own}))


def require_same_background(request: Request, folder: Path) -> None:
    """What is not swept must be as it was: this command, at an earlier job's values, must give that job."""
    earlier = sweep_in(folder).jobs
    job = next((each for each in earlier if _has_results(folder / each.name)), None)
    if job is None:
        return
    stored = read_config(folder / job.name)
    keys = dict.fromkeys((*job.varied, *(axis.key for axis in request.axes)))
    values = values_on(replace(stored, varied=job.varied), list(keys))
    if sources := request.source_sweep:
        values = {key: value for key, value in values.items() if key.partition(".")[0] not in INHERITED}
        was = Path(stored.settings["source"] or "")
        values["source"] = str(was if was.is_relative_to(sources) else sources / was.name)
    fixed = [each for each in request.fixed if each.key not in values]
    fixed += [Word(key, (value,), "+") for key, value in values.items()]
    try:
        again = request.check(fixed, earlier.index(job))
    except InputError as error:
        raise InputError(f"{folder} holds a sweep that this command does not extend: {error}") from error
    require_same_physics(folder, stored, again.config)


def _has_results(folder: Path) -> bool:
    return is_run_folder(folder) and read_result(folder)["status"] != FAILED


def _points(request: Request) -> Iterator[tuple[list[Word], dict[str, Any], list[Word]]]:
    axes, sources = request.axes, _sources(request)
    if request.searches:
        for place, axis in enumerate(axes):
            for value in (axis.values[0], axis.values[-1]) if len(axis.values) > 100 else axis.values:
                yield [], {}, [*firsts(axes[:place]), axis.at(value), *firsts(axes[place + 1 :])]
        yield [], {}, firsts(axes)
        return
    for axis in axes:
        if axis.is_interval:
            raise InputError(
                f"{axis} does not list its values; use name=1,2,3 or 'name=range(10)', "
                "or search it with hydra/sweeper=optuna"
            )
    if (n_jobs := len(sources) * math.prod(len(axis.values) for axis in axes)) > MAX_JOBS:
        raise InputError(f"this sweep has {n_jobs:,} jobs, and the most is {MAX_JOBS:,}; split it")
    for (source, inherited), *values in product(sources, *(axis.values for axis in axes)):
        yield source, inherited, [axis.at(value) for axis, value in zip(axes, values, strict=True)]


def _sources(request: Request) -> list[tuple[list[Word], dict[str, Any]]]:
    """For a task that is given a whole sweep as its source: each finished run, and what was varied in it."""
    if request.source_sweep is None:
        return [([], {})]
    runs = runs_in(request.source_sweep)
    finished = {path: varied for path, varied in runs.items() if is_finished(read_result(path)["status"])}
    if not finished:
        raise InputError(f"source={request.source_sweep} has no finished run yet")
    if left_out := len(runs) - len(finished):
        log.warning("%d of the source's %d runs are unfinished, and left out", left_out, len(runs))
    return [([Word("source", (str(path),))], varied) for path, varied in finished.items()]
