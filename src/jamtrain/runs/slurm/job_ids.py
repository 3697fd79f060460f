"""Which SLURM job each folder of a sweep was last given, so that a later command finds it in the queue."""

from collections.abc import Mapping
from pathlib import Path

from jamtrain.records.run_folder import read_json, write_json
from jamtrain.runs.slurm.commands import FORGOTTEN, is_alive, job_states

SLURM_FOLDER, JOB_IDS = "slurm", "jobs.json"


def read_ids(sweep: Path) -> dict[Path, str]:
    path = sweep / SLURM_FOLDER / JOB_IDS
    return {sweep / name: job_id for name, job_id in read_json(path)["ids"].items()} if path.exists() else {}


def write_ids(sweep: Path, ids: Mapping[Path, str]) -> None:
    names = {folder.relative_to(sweep).as_posix(): job_id for folder, job_id in ids.items()}
    write_json(sweep / SLURM_FOLDER / JOB_IDS, {"ids": names})


def in_queue(sweep: Path) -> set[Path]:
    """The jobs that are waiting or running, whichever command submitted them."""
    ids = read_ids(sweep)
    states = job_states() if ids else {}
    return {job for job, job_id in ids.items() if is_alive(states.get(job_id, FORGOTTEN))}
