"""From words to one job: its self-contained config.json, and the checked experiment that this describes."""

import logging
import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from jamtrain.app.config import catalogue
from jamtrain.app.config.checks import check_experiment
from jamtrain.app.config.composer import AUTO, Composed, Composer
from jamtrain.app.config.objects import Given, experiment_of, seed_of
from jamtrain.app.config.words import Word, path_of
from jamtrain.errors import InputError
from jamtrain.records.run_folder import RunConfig, flatten, read_config
from jamtrain.records.tracking.tracking_store import without_passwords
from jamtrain.runs.experiment import Experiment
from jamtrain.runs.functions import FROM_PYTHON
from jamtrain.runs.identity import input_digests, map_files
from jamtrain.runs.settings import PHYSICS, default_settings, spelled, with_defaults
from jamtrain.runs.stored_run import require_trained
from jamtrain.training.sizing import sized_for

# A task that works on a run takes these from that run.
INHERITED = tuple(name for name in PHYSICS if name not in ("task", "source", "readout"))

log = logging.getLogger(__name__)


class CheckedJob(NamedTuple):
    """`subdir` is the folder within a sweep that the user has asked for, if any."""

    config: RunConfig
    experiment: Experiment
    words: Sequence[Word]
    subdir: str | None


@dataclass(frozen=True)
class JobChecker:
    """Turns words into a job. Jobs that differ only in their seed are checked once."""

    compose: Composer
    given: Given
    _checked: dict[str, tuple[dict[str, Any], Experiment]] = field(default_factory=dict)

    def __call__(self, words: Sequence[Word], number: int | None = None) -> CheckedJob:
        composed = self.compose(words, number)
        settings, choices = self.located(composed), composed.choices
        if works_on(settings) == "run":
            settings, choices = self._inherited(settings, choices, words)
        elif settings["source"] is not None:
            raise InputError(
                f"task={choices['task']} takes no source; use task=readout or task=probe on a run, "
                "task=report on a sweep, or system=file system.path=FILE to start from a packing"
            )
        if (key := repr(settings | {"seed": None})) not in self._checked:
            self._checked[key] = self._check(settings)
        (settled, experiment), seed = self._checked[key], seed_of(settings)
        settings = settled | {"seed": seed}
        config = RunConfig(settings, choices, {}, input_digests(settings), self.compose.sources.defaults)
        subdir = AUTO if number is None else str(composed.resolved("hydra.sweep.subdir"))
        if Path(subdir).is_absolute() or not Path(subdir).parts or ".." in Path(subdir).parts:
            raise InputError(f"hydra.sweep.subdir={subdir} must name a folder inside the sweep's")
        experiment = replace(experiment, seed=seed, settings={**experiment.settings, **settings})
        return CheckedJob(config, experiment, words, None if subdir == AUTO else Path(subdir).as_posix())

    def located(self, composed: Composed) -> dict[str, Any]:
        """The settings, complete, with the names of files made absolute so that they hold anywhere."""
        settings, known = dict(composed.settings), {*default_settings(), *catalogue.groups()}
        if landscape := next((name for name in self.given if ":landscape-" in name), None):
            settings["system"], composed.choices["system"] = {"_target_": landscape}, "python"
        for name in settings.keys() - known:
            for meant in get_close_matches(name, known, n=1, cutoff=0.75):
                log.warning("%s is not a setting, and is only recorded (did you mean %s?)", name, meant)
        for name, value in flatten(settings).items():
            if value == "???":
                section = name.partition(".")[0]
                raise InputError(f"{section}={composed.choices.get(section)} needs {name}=...")
        sources = self.compose.sources
        folders = list(filter(None, (Path.cwd(), sources.primary_folder, *sources.own_folders)))

        def absolute(setting: str, name: str) -> str:
            places = [folder / path_of(name) for folder in folders]
            return str(next((place for place in places if place.exists()), places[0]).resolve())

        return map_files(_storable(settings), absolute)

    def _inherited(
        self, settings: dict[str, Any], choices: dict[str, Any], words: Sequence[Word]
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """The source run's settings, with this command's task and whatever it says about the readout."""
        if not isinstance(settings["source"], str):
            raise InputError(f"task={settings['task']['name']} needs source=FOLDER, the results to work from")
        require_trained(Path(settings["source"]))
        stored = read_config(Path(settings["source"]))
        plain = flatten(self.compose([Word("task", (choices["task"],))]).settings)
        typed, theirs = {each.key for each in words}, flatten(with_defaults(stored.settings))
        readout = dict(stored.settings["readout"])
        for name, value in flatten(settings).items():
            section, _, key = name.partition(".")
            if (name not in typed and value == plain.get(name)) or value == theirs.get(name):
                continue
            if section == "readout":
                readout[key] = value
            elif section in INHERITED and (value is not None or name in typed) and "._" not in name:
                raise InputError(
                    f"{name}={spelled(value)}: task={choices['task']} takes this from its source, which has "
                    f"{spelled(theirs.get(name))}; a readout's own settings are readout.*"
                )
        own = {name: value for name, value in settings.items() if name not in INHERITED}
        return stored.settings | own | {"readout": readout}, stored.choices | {
            name: choices[name] for name in ("task", "tracking", "sweeps")
        }

    def _check(self, settings: dict[str, Any]) -> tuple[dict[str, Any], Experiment]:
        """Build all that can be built without work, and write in the defaults that this settles."""
        settings, experiment = deepcopy(settings), experiment_of(settings, self.given)
        if uri := settings.get("tracking", {}).get("uri"):
            settings["tracking"]["uri"] = without_passwords(str(uri))
        if works_on(settings) != "run":
            system = experiment.system()
            check_experiment(experiment, landscape := experiment.landscape(system))
            settings["target"]["name"] = experiment.observable_on(landscape)
            settings["range"]["step"] = experiment.ranges[0].step
            if settings["optimizer"]["final_learning_rate"] is None:
                optimizer = sized_for(landscape, experiment.optimizer, experiment.protocol)
                experiment = replace(experiment, optimizer=optimizer)
                settings["optimizer"]["final_learning_rate"] = optimizer.final_learning_rate
            if settings["system"].get("n_species", 0) is None:
                settings["system"]["n_species"] = getattr(system, "n_species", None)
        elif settings["system"]["_target_"].startswith(FROM_PYTHON):
            experiment.system()  # refuses unless the same one has been passed again
        return settings, experiment


def works_on(settings: Mapping[str, Any]) -> str:
    """`settings` for a task that starts afresh, `run` if it reads a run, `folder` if it makes no run."""
    return settings.get("task", {}).get("_works_on_", "settings")


def _storable(node: Any) -> Any:
    """As JSON gives it back: keys are text, and so is a number that is not finite."""
    if isinstance(node, dict):
        return {str(key): _storable(value) for key, value in node.items()}
    if isinstance(node, list):
        return [_storable(value) for value in node]
    return str(node) if isinstance(node, float) and not math.isfinite(node) else node
