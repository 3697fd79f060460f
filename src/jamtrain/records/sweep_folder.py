"""What a sweep folder holds: sweep.json, which lists its jobs, and a run folder for each one that started."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from jamtrain.errors import InputError
from jamtrain.records.run_folder import FIGURES, is_run_folder, read_config, read_json, write_json

MANIFEST, SUMMARY, GROUPS, REPORT = "sweep.json", "summary.csv", "groups.csv", "report.html"

# What a sweep may overwrite, as patterns.
WRITTEN = (SUMMARY, GROUPS, REPORT, f"{FIGURES}/*.png")


@dataclass(frozen=True)
class SweepJob:
    """`name` is the job's folder within the sweep's. `varied` has the same keys for every job."""

    name: str
    varied: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Sweep:
    """Every job that was ever submitted to the folder. `preset` is the name given as `sweeps=`, if any."""

    jobs: tuple[SweepJob, ...]
    preset: str | None = None


def is_sweep_folder(folder: Path) -> bool:
    return Path(folder, MANIFEST).is_file()


def read_sweep(folder: Path) -> Sweep:
    stored = read_json(Path(folder, MANIFEST))
    return Sweep(tuple(SweepJob(job["name"], job["varied"]) for job in stored["jobs"]), stored["preset"])


def write_sweep(folder: Path, sweep: Sweep) -> None:
    write_json(folder / MANIFEST, asdict(sweep))


def runs_in(folder: Path) -> dict[Path, dict[str, Any]]:
    """The varied settings of each job of a sweep, started or not, by its folder; or those of a lone run."""
    folder = Path(folder)
    if is_sweep_folder(folder):
        return {folder / job.name: job.varied for job in read_sweep(folder).jobs}
    if is_run_folder(folder):
        return {folder: read_config(folder).varied}
    problem = f"holds neither {MANIFEST} nor config.json" if folder.is_dir() else "is not a folder"
    raise InputError(f"source={folder} {problem}; give the folder that a run or a sweep wrote")
