"""Whether a folder has work left, setting it up for that work, and recording a job that failed."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from jamtrain.errors import InputError, JamtrainError
from jamtrain.records import checkpoints, run_folder
from jamtrain.records.atomic import StorageError, write_text
from jamtrain.records.run_folder import FAILED, RunConfig, is_finished, read_config, read_result
from jamtrain.records.sweep_folder import is_sweep_folder
from jamtrain.runs.identity import require_same_physics
from jamtrain.runs.settings import with_defaults


def has_work(folder: Path, config: RunConfig) -> bool:
    """Whether a folder still has to be run for these settings. Refuses one that holds other physics."""
    if is_sweep_folder(folder):
        raise InputError(f"{folder} holds a sweep; add -m to extend it, or choose another folder")
    if not run_folder.is_run_folder(folder):
        run_folder.require_nothing_to_lose(folder, run_folder.WRITTEN)
        return True
    status = read_result(folder)["status"]
    if status == FAILED and not (folder / checkpoints.CHECKPOINTS).exists():
        return True  # it holds nothing that other settings could spoil
    stored = read_config(folder)
    require_same_physics(folder, stored, config)
    old, new = with_defaults(stored.settings), with_defaults(config.settings)
    limit, old_limit = new["protocol"]["max_cycles"], old["protocol"]["max_cycles"]
    if (
        limit < old_limit
        and (training := checkpoints.load_training(folder))
        and len(training.cycles) > limit + 1
    ):
        raise InputError(
            f"{folder} has already run {len(training.cycles) - 1} cycles, so protocol.max_cycles={limit} "
            f"is too low; it had {old_limit}"
        )
    return not is_finished(status) or limit != old_limit or old["output"] != new["output"]


def claim(folder: Path, config: RunConfig) -> bool:
    """Set a folder up to be run with these settings, unless it is finished. Returns whether there is work."""
    if not has_work(folder, config):
        return False
    with run_folder.exclusive(folder):
        if not has_work(folder, config):
            return False
        write_text(folder / run_folder.QUEUED, "")
        (folder / run_folder.RESULT).unlink(missing_ok=True)
        run_folder.write_config(folder, config)
    return True


def record_failure(folder: Path, reason: str) -> dict[str, Any]:
    """Write a `failed` result, if the disk allows. The caller holds the folder's lock."""
    result = {"status": FAILED, "reason": reason}
    with suppress(StorageError):
        run_folder.write_result(folder, result)
    return result


def record_death(folder: Path, reason: str) -> dict[str, Any]:
    """The result of a job whose process is gone: the one it wrote, or else a failure for this reason."""
    try:
        with run_folder.exclusive(folder):
            return (
                read_result(folder)
                if (folder / run_folder.RESULT).exists()
                else record_failure(folder, reason)
            )
    except JamtrainError:
        return {"status": FAILED, "reason": reason}
