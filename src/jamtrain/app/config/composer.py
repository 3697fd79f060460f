"""Config files and words, composed into plain nested settings.

Hydra chooses and merges the files, which takes a tenth of a second, so it is asked once for each choice of
files. The values are then set here, which lets a sweep of thousands be checked in seconds.
"""

import json
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hydra import initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.types import RunMode
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from jamtrain.app.config import catalogue
from jamtrain.app.config.assignment import assign
from jamtrain.app.config.hydra_state import VERSION_BASE, refusing, searching
from jamtrain.app.config.words import Word
from jamtrain.errors import InputError, unknown_choice
from jamtrain.runs.settings import default_settings, spelled, with_defaults

# The value of a folder's setting that leaves the choice to jamtrain.
AUTO = "auto"

_FOLDERS = ("hydra.run.dir", "hydra.sweep.dir")


@dataclass(frozen=True)
class Sources:
    """Where the config files come from: --config-dir, --config-path and --config-name."""

    own_folders: tuple[Path, ...] = ()
    primary_folder: Path | None = None
    primary_name: str = "config"
    defaults: str = catalogue.TODAY

    @property
    def folders(self) -> list[Path]:
        """In the order in which a file is looked for."""
        earlier = None if self.defaults == catalogue.TODAY else catalogue.EARLIER / self.defaults
        return list(filter(None, (self.primary_folder, earlier, catalogue.CONF, *self.own_folders)))


@dataclass(frozen=True)
class Composed:
    """`settings` and `choices` are as in config.json. `hydra` is Hydra's own section, as yet unresolved."""

    settings: dict[str, Any]
    choices: dict[str, Any]
    hydra: dict[str, Any]

    def resolved(self, key: str) -> Any:
        """The value of a dotted name, with each `${other.setting}` in it replaced."""
        node = tree = self.settings | {"hydra": self.hydra}
        for part in key.split("."):
            node = node[part]
        if "${" not in repr(node):
            return node
        try:  # before a job starts, `${hydra:NAME}` has nothing but this tree to look into
            config = OmegaConf.create(json.loads(json.dumps(tree).replace("${hydra:", "${hydra.")))
            node = OmegaConf.select(config, key)
            return OmegaConf.to_container(node, resolve=True) if OmegaConf.is_config(node) else node
        except OmegaConfBaseException as error:
            cause = str(error).splitlines()[0]
            raise InputError(
                f"{error.full_key} cannot be worked out before the job starts: {cause}"
            ) from error


class Composer:
    """Composes from each config file as it was when first read. Make and use it within `own_hydra`."""

    def __init__(self, sources: Sources) -> None:
        self.sources = sources
        with searching(sources.folders[1:]):
            initialize_config_dir(str(sources.folders[0]), "jamtrain", VERSION_BASE)
        self.loader = GlobalHydra.instance().config_loader()
        GlobalHydra.instance().clear()
        self._merged: dict[tuple[str, ...], Composed] = {}
        self._options: dict[tuple[str, ...], list[str]] = {}

    def __call__(self, words: Sequence[Word], job_number: int | None = None) -> Composed:
        composed = self.unresolved(words, job_number)
        settings = {name: composed.resolved(name) for name in composed.settings}
        is_todays = self.sources.defaults == catalogue.TODAY
        return replace(composed, settings=with_defaults(settings) if is_todays else settings)

    def unresolved(self, words: Sequence[Word], job_number: int | None = None) -> Composed:
        chosen, values = self._sorted(words)
        # Hydra checks its own settings, but for the folders, which differ from one command to the next.
        hydras = [each for each in values if each.is_hydras and each.key not in _FOLDERS]
        try:
            merged = self._merge([*chosen, *map(_forced, hydras)])
        except InputError:
            plain = self._merge(chosen + [each for each in hydras if each.key == "hydra.searchpath"])
            for each in hydras:
                assign({"hydra": deepcopy(plain.hydra)}, each)
            raise
        tree = deepcopy({**merged.settings, "hydra": merged.hydra})
        for each in values:
            if each not in hydras:
                assign(tree, each)
        hydra = tree.pop("hydra")
        hydra["runtime"]["cwd"] = str(Path.cwd())
        if hydra["run"]["dir"] != AUTO and job_number is None:
            hydra["runtime"]["output_dir"] = "${hydra.run.dir}"
        describe_job(hydra, [each for each in words if not each.is_hydras], job_number)
        return Composed(tree, dict(merged.choices), hydra)

    def for_hydra(self, words: Sequence[Word]) -> list[str]:
        """The words as Hydra must be given them to compose the same."""
        chosen, values = self._sorted(words)
        return [str(each) for each in (*chosen, *map(_forced, values))]

    def _sorted(self, words: Sequence[Word]) -> tuple[list[Word], list[Word]]:
        """Those that choose a file or remove something, and those that set a value."""
        chosen, values = [], []
        search = [str(each) for each in words if each.key == "hydra.searchpath"]
        for each in words:
            group = each.key.partition("@")[0]
            is_ours = group in catalogue.groups()
            is_setting = "." in group or isinstance(each.value, dict) or group in default_settings()
            if each.prefix == "~":
                chosen.append(each)
            elif isinstance(each.value, dict) or not (
                is_ours or (not is_setting and self.options(group, search))
            ):
                values.append(each if self.sources.defaults == catalogue.TODAY else replace(each, prefix="+"))
            elif (
                group == "target" and each.value is not None and each.value not in self.options(group, search)
            ):
                values.append(Word("target.name", each.values, sweep=each.sweep))  # it needs no file
            elif each.value is not None:  # null leaves a group at its default
                prefix = each.prefix if not is_ours or "@" in each.key else ""
                if group == "experiment":
                    prefix = "+" if self.sources.primary_name == "config" else each.prefix
                value = each.value if isinstance(each.value, list) else spelled(each.value)
                chosen.append(replace(each, values=(value,), prefix=prefix))
        return chosen, values

    def options(self, group: str, search: Sequence[str] = ()) -> list[str]:
        if (key := (group, *search)) not in self._options:
            with refusing("the config files cannot be used"):
                self._options[key] = self.loader.get_group_options(
                    group, config_name=self.sources.primary_name, overrides=list(search)
                )
        return self._options[key]

    def _merge(self, words: Sequence[Word]) -> Composed:
        if (key := tuple(map(str, words))) in self._merged:
            return self._merged[key]
        search = [each for each in key if each.startswith("hydra.searchpath=")]
        named = [each for each in words if "." not in each.key and each.prefix != "~"]
        for each in named:
            catalogue.options(each.key, self.sources.own_folders)  # refuses two files of one name
        try:
            with refusing(f"{' '.join(key) or self.sources.primary_name} cannot be used", ValueError):
                config = self.loader.load_configuration(self.sources.primary_name, list(key), RunMode.RUN)
        except InputError as error:
            if "'hydra/sweeper/optuna'" in str(error):
                raise InputError("this search needs Optuna; pip install 'jamtrain[optuna]' adds it") from None
            for each in named:
                if each.value not in (options := self.options(each.key.partition("@")[0], search)):
                    raise unknown_choice(each.key, spelled(each.value), options) from None
            raise
        tree: Any = OmegaConf.to_container(config, enum_to_str=True)
        hydra = tree.pop("hydra")
        made = hydra["runtime"]["choices"]
        choices = {group: made.get(group) for group in (*catalogue.groups(), *made)}
        kept = {
            key: each for key, each in choices.items() if key == catalogue.LAUNCHER or key[:6] != "hydra/"
        }
        return self._merged.setdefault(key, Composed(tree, kept, hydra))


def describe_job(hydra: Any, words: Sequence[Word], number: int | None) -> None:
    """Write into Hydra's section what Hydra says of a job that has these words."""
    form = hydra["job"]["config"]["override_dirname"]
    lines = sorted(str(each) for each in words if each.key not in form["exclude_keys"])
    hydra["job"]["override_dirname"] = form["item_sep"].join(lines).replace("=", form["kv_sep"])
    hydra["overrides"]["task"] = list(map(str, words))
    if number is not None:
        hydra["job"]["num"] = number


def _forced(word: Word) -> Word:
    """Hydra's own `+` refuses a setting that exists."""
    return replace(word, prefix="++") if word.prefix == "+" else word
