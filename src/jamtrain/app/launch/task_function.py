"""What Hydra calls for each job, in whatever process its launcher has chosen."""

import logging
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from jamtrain.app.config.objects import Given, experiment_of
from jamtrain.errors import JamtrainError, unknown_choice
from jamtrain.records.run_folder import FAILED, RunConfig, flatten
from jamtrain.runs.experiment import Experiment
from jamtrain.runs.job import run_job
from jamtrain.runs.progress import Show, heartbeat

# Without `objective`, a job returns the first of these that its result has.
USUAL_OBJECTIVES = ("cycles", "loss", "value")

_SHOW: ContextVar[Show | None] = ContextVar("show", default=None)


@dataclass(frozen=True)
class RunFolder:
    """Runs the claimed folder that Hydra has made the job's own, and returns the job's `objective`.

    The settings come from the folder's config.json, where they were fixed when the job was checked. A job in
    the process that checked it has its `experiment` already.
    """

    given: Given
    objective: Sequence[str]
    threads: int | None
    experiment: Experiment | None = None

    def __call__(self, config: DictConfig) -> float | list[float]:
        logger = logging.getLogger("jamtrain")
        if not logger.handlers:  # under submitit a job has a log of its own; a local worker has only run.log
            logger.addHandler(
                logging.StreamHandler() if "SUBMITIT_EXECUTOR" in os.environ else logging.NullHandler()
            )
        folder = Path(HydraConfig.get().runtime.output_dir)
        result = run_job(folder, self._build, _SHOW.get() or heartbeat(), self.threads)
        if result["status"] == FAILED:
            raise JamtrainError(result["reason"])
        for name in set(self.objective) - numbers_in(result).keys():
            logger.warning("%s", unknown_choice("objective", name, numbers_in(result)))
        return objective_of(result, self.objective)

    def _build(self, config: RunConfig) -> Experiment:
        return self.experiment or experiment_of(config.settings, self.given)


@contextmanager
def showing_progress_on(show: Show) -> Iterator[None]:
    token = _SHOW.set(show)
    try:
        yield
    finally:
        _SHOW.reset(token)


def numbers_in(result: Mapping[str, Any]) -> dict[str, float]:
    """By dotted name, such as `memory.lower`. One that has no value is NaN."""
    flat = flatten(result).items()
    return {
        name: math.nan if each is None else each
        for name, each in flat
        if isinstance(each, int | float | None)
    }


def objective_of(result: Mapping[str, Any], names: Sequence[str]) -> float | list[float]:
    numbers = numbers_in(result)
    names = names or [next((name for name in USUAL_OBJECTIVES if name in numbers), "")]
    values = [float(numbers.get(name, math.nan)) for name in names]
    return values[0] if len(values) == 1 else values
