"""From overrides to the checked, self-contained settings of one run."""

import math
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from jamtrain.app import catalogue
from jamtrain.app.building import keywords_for, load_callable, spelled, unknown_setting
from jamtrain.app.checks import check_experiment, check_presentation
from jamtrain.app.composing import Composed, Composer
from jamtrain.app.experiment import experiment_of, seed_of
from jamtrain.app.identity import NOT_PHYSICS, input_digests, map_files, with_defaults
from jamtrain.app.overrides import Override
from jamtrain.app.stored_run import require_trained
from jamtrain.app.tracking import tracking_of
from jamtrain.errors import InputError
from jamtrain.records.run_folder import RunConfig, flatten, read_config
from jamtrain.records.tracking.tracking_store import without_passwords

# A task that works on a run has these of its own, and takes the rest from that run.
OWN_SECTIONS = ("task", "source", "readout", *NOT_PHYSICS)


@dataclass(frozen=True)
class Planner:
    """Turns overrides into a `RunConfig`. Settings that differ only in their seed are checked once."""

    compose: Composer
    _checked: dict[str, dict[str, Any]] = field(default_factory=dict)

    def __call__(self, overrides: Sequence[Override]) -> RunConfig:
        composed = self.compose(overrides)
        settings, choices = self.located(composed), composed.choices
        if works_on(settings) == "run":
            settings, choices = self._inherited(settings, choices, overrides)
        elif settings["source"] is not None:
            raise InputError(
                f"task={settings['task']['name']} takes no source; use task=readout or task=probe on a run, "
                "task=report on a sweep, or system=file system.path=FILE to start from a packing"
            )
        key = repr(settings | {"seed": None})
        if key not in self._checked:
            self._checked[key] = _checked(settings)
        settings = self._checked[key] | {"seed": seed_of(settings)}
        return RunConfig(settings, choices, inputs=input_digests(settings))

    def located(self, composed: Composed) -> dict[str, Any]:
        """The settings, complete, with the names of files made absolute so that they hold anywhere."""
        settings = composed.settings
        for name in settings:
            if name not in (known := (*catalogue.base_settings(), *catalogue.groups())):
                raise unknown_setting(name, [each for each in known if each != catalogue.LAUNCHER])
        for name, value in flatten(settings).items():
            if value == "???":
                section = name.partition(".")[0]
                raise InputError(f"{section}={composed.choices.get(section)} needs {name}=...")

        def absolute(setting: str, name: str) -> str:
            places = [folder / Path(name).expanduser() for folder in (Path.cwd(), *self.compose.own_folders)]
            return str(next((place for place in places if place.exists()), places[0]).resolve())

        return map_files(_storable(settings), absolute)

    def _inherited(
        self, settings: dict[str, Any], choices: dict[str, Any], overrides: Sequence[Override]
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """The source run's settings, with this command's task and whatever it says about the readout."""
        source = source_of(settings)
        require_trained(source)
        stored = read_config(source)
        inherited = with_defaults(stored.settings)
        plain = flatten(self.compose([Override("task", (choices["task"],))]).settings)
        typed, theirs = {each.key for each in overrides}, flatten(inherited)
        for name, value in flatten(settings).items():
            section, _, key = name.partition(".")
            if name not in typed and value == plain.get(name):
                continue
            if section == "readout":
                inherited["readout"][key] = value
            elif section not in OWN_SECTIONS and value != theirs.get(name):
                raise InputError(
                    f"{name}={spelled(value)}: task={choices['task']} takes this from its source, which has "
                    f"{spelled(theirs.get(name))}; a readout's own settings are readout.*"
                )
        own = {name: settings[name] for name in OWN_SECTIONS if name != "readout"}
        return inherited | own, stored.choices | {
            name: choices[name] for name in ("task", "tracking", "sweeps")
        }


def works_on(settings: Mapping[str, Any]) -> str:
    """`settings` for a task that starts afresh, `run` if it reads a run, `folder` if it makes no run."""
    return settings["task"].get("_works_on_", "settings")


def source_of(settings: Mapping[str, Any]) -> Path:
    if not isinstance(settings["source"], str):
        raise InputError(f"task={settings['task']['name']} needs source=FOLDER, the results to work from")
    return Path(settings["source"])


def task_of(settings: Mapping[str, Any]) -> Callable[[Any], Any]:
    """The task's function with its own settings filled in, which leaves its first argument."""
    node = {name: value for name, value in settings["task"].items() if name != "name"}
    function = load_callable(node.get("_target_"), "task._target_")
    keywords = keywords_for(function, node, "task", 1)
    return lambda first: function(first, **keywords)


def _checked(settings: dict[str, Any]) -> dict[str, Any]:
    """Build all that can be built without work, and write in the defaults that this settles."""
    task_of(settings)
    tracking_of(settings)
    check_presentation(settings)
    settings = deepcopy(settings)
    if uri := settings["tracking"].get("uri"):
        settings["tracking"]["uri"] = without_passwords(str(uri))
    experiment = experiment_of(settings)
    if works_on(settings) == "run":
        return settings
    landscape = experiment.landscape(experiment.system())
    check_experiment(experiment, landscape)
    settings["target"]["name"] = experiment.observable_on(landscape)
    settings["range"]["step"] = experiment.ranges[0].step
    return settings


def _storable(node: Any) -> Any:
    """As JSON gives it back: keys are text, and so is a number that is not finite."""
    if isinstance(node, dict):
        return {str(key): _storable(value) for key, value in node.items()}
    if isinstance(node, list):
        return [_storable(value) for value in node]
    return str(node) if isinstance(node, float) and not math.isfinite(node) else node
