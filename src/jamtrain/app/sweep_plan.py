"""The jobs of a sweep, all checked before any starts, and matched to those that its folder already holds."""

import json
import logging
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count, product
from pathlib import Path
from typing import Any

from jamtrain.app import catalogue
from jamtrain.app.building import spelled
from jamtrain.app.identity import fingerprint, require_same_physics, with_defaults
from jamtrain.app.overrides import MAX_JOBS, Override
from jamtrain.app.planning import OWN_SECTIONS
from jamtrain.app.request import Request
from jamtrain.errors import InputError
from jamtrain.records.run_folder import (
    RunConfig,
    flatten,
    is_finished,
    is_run_folder,
    read_config,
    read_result,
    require_nothing_to_lose,
)
from jamtrain.records.sweep_folder import (
    WRITTEN,
    Sweep,
    SweepJob,
    is_sweep_folder,
    read_sweep,
    runs_in,
)

# The longest that one value, and all of them together, may make the name of a job's folder.
VALUE_LENGTH, NAME_LENGTH = 40, 160

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SweepPlan:
    """`sweep` lists every job that the folder will hold, and `jobs` are those that this command asks for."""

    sweep: Sweep
    jobs: dict[Path, RunConfig]


def job_configs(request: Request) -> list[RunConfig]:
    """Every combination of the axes. A mistake in any of them is refused here."""
    sources = _sources(request)
    if (n_jobs := len(sources) * math.prod(len(axis.values) for axis in request.axes)) > MAX_JOBS:
        raise InputError(f"this sweep has {n_jobs:,} jobs, and the most is {MAX_JOBS:,}; split it")
    configs = []
    for (source, inherited), *values in product(sources, *(axis.values for axis in request.axes)):
        point = [axis.at(value) for axis, value in zip(request.axes, values, strict=True)]
        varied = inherited | {each.key: each.values[0] for each in point}
        try:
            configs.append(replace(request.plan([*request.fixed, *source, *point]), varied=varied))
        except InputError as error:
            job = " ".join(f"{key}={spelled(value)}" for key, value in varied.items())
            raise InputError(
                f"{error}\nNothing was started. The mistake is in the job {job}".strip()
            ) from error
    return configs


def default_folder(request: Request) -> Path:
    """Named for what the jobs share, so that a command with more seeds extends the same sweep."""
    keys = sorted(axis.key for axis in request.axes)
    shared = request.plan.compose(request.fixed)
    name = shared.choices["sweeps"] or _slug("-".join(keys)) or shared.choices["task"]
    source = shared.settings["source"] and Path(str(shared.settings["source"])).resolve()
    return Path(
        "multirun", f"{name}-{fingerprint(RunConfig(shared.settings | {'source': source}), keys)}"
    ).absolute()


def plan_sweep(request: Request, folder: Path, configs: Sequence[RunConfig]) -> SweepPlan:
    """A job that the folder has already keeps its name, whatever its place in this command."""
    if is_run_folder(folder):
        raise InputError(f"{folder} holds a single run; choose another hydra.sweep.dir")
    if not is_sweep_folder(folder):
        require_nothing_to_lose(folder, WRITTEN)
    before = read_sweep(folder) if is_sweep_folder(folder) else Sweep(())
    earlier = [job for job in before.jobs if is_run_folder(folder / job.name) or job.varied]
    _require_same_background(request, folder, earlier)
    keys = list((earlier[0].varied if earlier else {}) | configs[0].varied)
    jobs: dict[str, SweepJob] = {}
    for job in earlier:
        if len(job.varied) == len(keys):
            jobs[_key(job.varied)] = job
        elif is_run_folder(folder / job.name):
            varied = _varied(replace(read_config(folder / job.name), varied=job.varied), keys)
            jobs[_key(varied)] = SweepJob(job.name, varied)
    taken, asked = {job.name.lower() for job in before.jobs}, {}
    for config in configs:
        varied = _varied(config, keys)
        if _key(varied) not in jobs:
            jobs[_key(varied)] = SweepJob(_unused_name(varied, taken), varied)
        asked[folder / jobs[_key(varied)].name] = replace(config, varied=varied)
    return SweepPlan(Sweep(tuple(jobs.values()), request.first.choices["sweeps"] or before.preset), asked)


def _sources(request: Request) -> list[tuple[list[Override], dict[str, Any]]]:
    """For a task that is given a whole sweep as its source: each finished run, and what was varied in it."""
    if request.source_sweep is None:
        return [([], {})]
    runs = runs_in(request.source_sweep)
    finished = {path: varied for path, varied in runs.items() if is_finished(read_result(path)["status"])}
    if not finished:
        raise InputError(f"source={request.source_sweep} has no finished run yet")
    if len(finished) < len(runs):
        log.warning(
            "%d of the source's %d runs are unfinished, and left out", len(runs) - len(finished), len(runs)
        )
    return [([Override("source", (str(path),))], varied) for path, varied in finished.items()]


def _require_same_background(request: Request, folder: Path, earlier: Sequence[SweepJob]) -> None:
    """What is not swept must be as it was: this command, at an earlier job's values, must give that job."""
    job = next((each for each in earlier if _has_results(folder / each.name)), None)
    if job is None:
        return
    stored = read_config(folder / job.name)
    keys = dict.fromkeys((*job.varied, *(axis.key for axis in request.axes)))
    values = _varied(replace(stored, varied=job.varied), list(keys))
    if request.source_sweep:
        values = {key: value for key, value in values.items() if key.partition(".")[0] in OWN_SECTIONS}
        values["source"] = str(request.source_sweep / Path(stored.settings["source"] or "").name)
    fixed = [each for each in request.fixed if each.key not in values]
    try:
        again = request.plan([*fixed, *(Override(key, (value,), adds=True) for key, value in values.items())])
    except InputError as error:
        raise InputError(f"{folder} holds a sweep that this command does not extend: {error}") from error
    require_same_physics(folder, stored, again)


def _has_results(folder: Path) -> bool:
    return is_run_folder(folder) and read_result(folder)["status"] != "failed"


def _varied(config: RunConfig, keys: Sequence[str]) -> dict[str, Any]:
    """A job's value on each axis of the sweep, even one that its own command did not vary."""
    flat = flatten(with_defaults(config.settings))
    known = flat | {group: config.choices.get(group) for group in catalogue.groups()}
    known["target"] = flat["target.name"]
    base = catalogue.base_settings()["range"]
    if known["range"] is None and (flat["range.min"], flat["range.max"]) == (base["min"], base["max"]):
        known["range"] = "default"
    return {key: config.varied[key] if key in config.varied else known.get(key) for key in keys}


def _key(varied: Mapping[str, Any]) -> str:
    """Equal for equal values, such as 1 and 1.0."""
    whole = {key: int(value) for key, value in varied.items() if isinstance(value, float) and value % 1 == 0}
    return json.dumps({**varied, **whole}, sort_keys=True)


def _unused_name(varied: Mapping[str, Any], taken: set[str]) -> str:
    """Such as `range-narrow_seed-3`: safe in a shell, in an override, and on a disk that ignores case."""
    parts = [f"{_slug(key)}-{_slug(spelled(value))[-VALUE_LENGTH:]}" for key, value in varied.items()]
    stem = "_".join(parts)[:NAME_LENGTH] or "run"
    name = next(each for n in count(1) if (each := f"{stem}_{n}" if n > 1 else stem).lower() not in taken)
    taken.add(name.lower())
    return name


def _slug(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9.+_-]+", "_", text).strip("_")
