"""The jobs that a command asks for, matched to those that its sweep's folder already holds."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

from jamtrain.errors import InputError
from jamtrain.records.run_folder import (
    RunConfig,
    flatten,
    is_run_folder,
    read_config,
    require_nothing_to_lose,
)
from jamtrain.records.sweep_folder import WRITTEN, Sweep, SweepJob, is_sweep_folder, read_sweep, write_sweep
from jamtrain.runs.claiming import claim, has_work
from jamtrain.runs.settings import default_settings, spelled, with_defaults

# The longest that one value, and all of them together, may make the name of a job's folder.
VALUE_LENGTH, NAME_LENGTH = 40, 160


@dataclass(frozen=True)
class SweepPlan:
    """`sweep` lists every job that the folder will hold. `jobs` are those asked for, in their order."""

    folder: Path
    sweep: Sweep
    jobs: list[tuple[Path, RunConfig]]

    def unfinished(self) -> dict[Path, RunConfig]:
        return {job: config for job, config in self.jobs if has_work(job, config)}

    def set_up(self, underway: set[Path]) -> list[Path]:
        """Claim the folders that have work. Nothing is written unless every one of them can be used."""
        unfinished = self.unfinished()
        for job in underway.intersection(unfinished):
            now, wanted = (with_defaults(each.settings) for each in (read_config(job), unfinished[job]))
            if (now["protocol"], now["output"]) != (wanted["protocol"], wanted["output"]):
                raise InputError(
                    f"{job} is in the queue with other limits or outputs; wait for it, or scancel it"
                )
        write_sweep(self.folder, self.sweep)
        return [job for job, config in unfinished.items() if job in underway or claim(job, config)]


def sweep_in(folder: Path) -> Sweep:
    """What the folder holds so far. Refuses one that cannot take a sweep."""
    if is_run_folder(folder):
        raise InputError(f"{folder} holds a single run; choose another hydra.sweep.dir")
    if is_sweep_folder(folder):
        return read_sweep(folder)
    require_nothing_to_lose(folder, WRITTEN)
    return Sweep(())


def plan_sweep(folder: Path, wanted: Sequence[tuple[RunConfig, str | None]]) -> SweepPlan:
    """`wanted` gives each job with the name of its folder, or None for one made of its values.

    A job that the sweep has already keeps its name, whatever its place in this command.
    """
    before, first = sweep_in(folder), wanted[0][0]
    earlier = [job for job in before.jobs if is_run_folder(folder / job.name) or job.varied]
    keys = list((earlier[0].varied if earlier else {}) | first.varied)
    jobs: dict[str, SweepJob] = {}
    for job in earlier:
        if len(job.varied) == len(keys):
            jobs[_key(job.varied)] = job
        elif is_run_folder(folder / job.name):
            varied = values_on(replace(read_config(folder / job.name), varied=job.varied), keys)
            jobs[_key(varied)] = SweepJob(job.name, varied)
    taken, asked = {job.name.lower() for job in before.jobs}, []
    for config, name in wanted:
        varied = values_on(config, keys)
        if _key(varied) not in jobs:
            if name and name.lower() in taken:
                raise InputError(f"hydra.sweep.subdir gives two jobs the folder {name}; leave it out")
            jobs[_key(varied)] = SweepJob(name := name or _unused_name(varied, taken), varied)
            taken.add(name.lower())
        asked.append((folder / jobs[_key(varied)].name, replace(config, varied=varied)))
    return SweepPlan(folder, Sweep(tuple(jobs.values()), first.choices.get("sweeps") or before.preset), asked)


def values_on(config: RunConfig, keys: Sequence[str]) -> dict[str, Any]:
    """A job's value on each axis of the sweep, even one that its own command did not vary."""
    flat, base = flatten(with_defaults(config.settings)), default_settings()["range"]
    known = flat | config.choices | {"target": flat["target.name"]}
    if not known.get("range") and (flat["range.min"], flat["range.max"]) == (base["min"], base["max"]):
        known["range"] = "default"
    return {key: config.varied[key] if key in config.varied else known.get(key) for key in keys}


def slug(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9.+_-]+", "_", text).strip("_")


def _key(varied: Mapping[str, Any]) -> str:
    """Equal for equal values, such as 1 and 1.0."""
    whole = {key: int(value) for key, value in varied.items() if isinstance(value, float) and value % 1 == 0}
    return json.dumps({**varied, **whole}, sort_keys=True)


def _short(value: Any) -> str:
    """A number that a search has drawn has some 17 digits, of which a name needs few."""
    return f"{value:.6g}" if isinstance(value, float) and len(str(value)) > 15 else spelled(value)


def _unused_name(varied: Mapping[str, Any], taken: set[str]) -> str:
    """Such as `range-narrow_seed-3`: safe in a shell, in an override, and on a disk that ignores case."""
    parts = [f"{slug(key)}-{slug(_short(value))[-VALUE_LENGTH:]}" for key, value in varied.items()]
    stem = "_".join(parts)[:NAME_LENGTH] or "run"
    return next(each for n in count(1) if (each := f"{stem}_{n}" if n > 1 else stem).lower() not in taken)
