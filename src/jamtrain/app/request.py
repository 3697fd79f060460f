"""What a command line asks for: one run, a sweep of them, or a look at results."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from jamtrain.app import catalogue
from jamtrain.app.composing import Composed, Composer
from jamtrain.app.overrides import Override, parse_override
from jamtrain.app.planning import Planner, works_on
from jamtrain.errors import InputError
from jamtrain.records.sweep_folder import is_sweep_folder


@dataclass(frozen=True)
class Request:
    """`first` is composed from `fixed` and the first value of each of the `axes`."""

    fixed: tuple[Override, ...]
    axes: tuple[Override, ...]
    is_sweep: bool
    first: Composed
    plan: Planner

    @property
    def folder(self) -> Path | None:
        """Where the user wants the results, if they have said."""
        order = ("sweep", "run") if self.is_sweep else ("run", "sweep")
        for name in order:
            if (given := self.first.hydra[name]["dir"]) != "auto":
                if not given:
                    raise InputError(f"hydra.{name}.dir is empty; give a folder")
                folder = Path(str(given)).expanduser().absolute()
                if not (existing := next(filter(Path.exists, (folder, *folder.parents)))).is_dir():
                    raise InputError(f"hydra.{name}.dir={given} must be a folder, but {existing} is a file")
                return folder
        return None

    @property
    def source_sweep(self) -> Path | None:
        """The sweep over whose runs a task such as `readout` is to be repeated."""
        source = self.first.settings["source"]
        if works_on(self.first.settings) == "run" and isinstance(source, str):
            folder = Path(source).expanduser().absolute()
            return folder if is_sweep_folder(folder) else None
        return None


def request_of(words: Sequence[str], multirun: bool, own_folders: tuple[Path, ...] = ()) -> Request:
    compose = Composer(own_folders)
    typed = {each.key: each for each in (parse_override(word, multirun) for word in words)}
    for each in typed.values():
        if each.swept and (each.key.startswith("hydra") or each.key in ("sweeps", "tracking")):
            raise InputError(f"{each.key} cannot be swept; give it one value")
    hydra = compose(_firsts(list(typed.values()))).hydra
    preset = [parse_override(f"{key}={values}") for key, values in hydra["sweeper"]["params"].items()]
    everything = {each.key: each for each in preset} | typed
    axis_keys = {each.key for each in preset} | {key for key, each in typed.items() if each.swept}
    is_sweep = multirun or hydra["mode"] == "MULTIRUN"
    if is_sweep:
        axis_keys.add("seed")  # even a single one, so that more seeds can extend the sweep
    axes = tuple(each for key, each in everything.items() if key in axis_keys)
    fixed = tuple(each for key, each in everything.items() if key not in axis_keys)
    first = compose([*fixed, *_firsts(axes)])
    if axes and not is_sweep:
        key = axes[0].key
        raise InputError(f"{key} has several values; add -m to run each, or write '{key}=[...]' for a list")
    request = Request(fixed, axes, is_sweep, first, Planner(compose))
    if request.source_sweep or first.choices[catalogue.LAUNCHER] != "local":
        return Request(fixed, axes, True, first, request.plan)
    return request


def _firsts(overrides: Sequence[Override]) -> list[Override]:
    return [each.at(each.values[0]) for each in overrides]
