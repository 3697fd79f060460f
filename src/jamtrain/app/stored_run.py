"""A finished cycle run, opened again from its folder."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

from jamtrain.app.experiment import Experiment, experiment_of
from jamtrain.app.identity import changed_inputs, with_defaults
from jamtrain.errors import InputError, JamtrainError
from jamtrain.landscapes.interface import Landscape
from jamtrain.records import checkpoints
from jamtrain.records.run_folder import is_finished, is_run_folder, read_config, read_result
from jamtrain.training.history import Training

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StoredRun:
    experiment: Experiment
    landscape: Landscape
    training: Training


def open_run(folder: str | Path) -> StoredRun:
    """Rebuild a run's landscape and load its training. This writes nothing.

    A packing comes from the folder, so its file may be gone. Python files that the run named are run again.
    """
    folder = Path(folder)
    require_trained(folder)
    config = read_config(folder)
    experiment = experiment_of(with_defaults(config.settings))
    start, training = checkpoints.load_start(folder), checkpoints.load_training(folder)
    if training is None or training.verdict == checkpoints.UNFINISHED:
        raise JamtrainError(
            f"{folder} has lost its last checkpoint; delete its result.json and repeat its command"
        )
    if start:
        config = replace(
            config, inputs={k: v for k, v in config.inputs.items() if not k.startswith("system.")}
        )
    for setting in changed_inputs(config):
        log.warning("the file in %s has changed since %s was trained", setting, folder)
    return StoredRun(
        experiment, experiment.landscape(start.packing if start else experiment.system()), training
    )


def require_trained(folder: Path) -> None:
    if not is_run_folder(folder):
        raise InputError(f"source={folder} is not a run folder; give the folder that task=cycle wrote")
    if (task := read_config(folder).settings["task"]["name"]) != "cycle":
        raise InputError(f"source={folder} was written by task={task}; give a folder that task=cycle wrote")
    if not is_finished(status := read_result(folder)["status"]):
        raise InputError(f"source={folder} is {status}; repeat its command to finish it first")
