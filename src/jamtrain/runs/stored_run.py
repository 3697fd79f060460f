"""A finished run, opened again from its folder."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jamtrain.errors import InputError, JamtrainError
from jamtrain.landscapes.interface import Landscape
from jamtrain.records import checkpoints
from jamtrain.records.run_folder import CYCLES, READOUT, is_finished, is_run_folder, read_config, read_result
from jamtrain.records.tables.stacked_tables import read_table
from jamtrain.runs.experiment import Experiment
from jamtrain.runs.identity import changed_inputs
from jamtrain.runs.progress import shown
from jamtrain.training.history import Training

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)


@dataclass(frozen=True, repr=False, eq=False)
class StoredRun:
    """A run and what it found. docs/run-folder.md describes every field and column.

    Attributes:
        folder: where it is stored.
        result: its result.json, which always has `status` and `reason`.
        experiment: its settings. None for `task=report`, `sync` and `dashboard`, which make no run.
        landscape: the system at its start. None if it was built in Python and has not been passed again.
        training: its cycles, or for a readout or a probe those of its source. None for any other task.
    """

    folder: Path
    result: dict[str, Any]
    experiment: Experiment | None = None
    landscape: Landscape | None = None
    training: Training | None = None

    @cached_property
    def cycles(self) -> "pd.DataFrame":
        """cycles.csv, with a row a cycle. It is empty for a task that cycles nothing."""
        return read_table(Path(self.result.get("source", self.folder)), CYCLES)

    @cached_property
    def readout(self) -> "pd.DataFrame":
        """readout.csv, with a row a reading. It is empty for a task that reads nothing out."""
        return read_table(self.folder, READOUT)

    def __repr__(self) -> str:
        reason = self.result["reason"].partition("\n")[0]
        return f"<StoredRun in {shown(self.folder)}: {self.result['status']}: {reason}>"


def landscape_in(folder: Path, experiment: Experiment) -> Landscape:
    """A packing comes from the folder, so its file may be gone. Any other system is made again."""
    start, config = checkpoints.load_start(folder), read_config(folder)
    if start:
        inputs = {name: digest for name, digest in config.inputs.items() if not name.startswith("system.")}
        config = replace(config, inputs=inputs)
    for setting in changed_inputs(config):
        log.warning("the file in %s has changed since %s was trained", setting, folder)
    return experiment.landscape(start.packing if start else experiment.system())


def training_in(folder: Path, experiment: Experiment) -> Training:
    require_trained(folder)
    training = checkpoints.load_training(folder)
    if training is None or training.verdict == checkpoints.UNFINISHED:
        raise JamtrainError(
            f"{folder} has lost its last checkpoint; delete its result.json and repeat its command"
        )
    return replace(training, protocol=replace(training.protocol, rule=experiment.protocol.rule))


def require_finished(folder: Path) -> None:
    if not is_run_folder(folder):
        raise InputError(f"source={folder} is not a run folder; give the folder that task=cycle wrote")
    if not is_finished(status := read_result(folder)["status"]):
        raise InputError(f"source={folder} is {status}; repeat its command to finish it first")


def require_trained(folder: Path) -> None:
    require_finished(folder)
    if (task := read_config(folder).settings["task"]["name"]) != "cycle":
        raise InputError(f"source={folder} was written by task={task}; give a folder that task=cycle wrote")
