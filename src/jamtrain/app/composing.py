"""Config files and overrides, composed by Hydra into plain nested settings.

Hydra chooses and merges the files, which takes a tenth of a second, so that is done once for each choice of
files. The values are then set here, which lets a sweep of thousands be checked in seconds.
"""

import json
import warnings
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from jamtrain.app import catalogue
from jamtrain.app.building import spelled, unknown_setting
from jamtrain.app.overrides import Override
from jamtrain.errors import InputError, unknown_choice
from jamtrain.records.run_folder import flatten

# Settings that are open mappings: any name may be set in them without a `+`.
_OPEN = ("optimizer.options", "hydra.launcher.additional_parameters", "hydra.sweeper.params")


@dataclass(frozen=True)
class Composed:
    """`settings` and `choices` are as in config.json. `hydra` says where and how they are run."""

    settings: dict[str, Any]
    choices: dict[str, Any]
    hydra: dict[str, Any]


@dataclass(frozen=True)
class Composer:
    """Composes from jamtrain's config files and those in `own_folders`, each as it was when first read."""

    own_folders: tuple[Path, ...] = ()
    _merged: dict[tuple[str, ...], Composed] = field(default_factory=dict)
    _options: dict[str, list[str]] = field(default_factory=dict)

    def __call__(self, overrides: Sequence[Override]) -> Composed:
        chosen, assigned = {}, []
        for each in overrides:
            (value,) = each.values
            if each.key == "target" and value is not None and value not in self._options_of("target"):
                assigned.append(Override("target.name", (value,)))  # any observable, with no file of its own
            elif each.key in catalogue.groups():
                chosen[each.key] = self._choice(each.key, value)
            else:
                assigned.append(each)
        key = tuple(sorted(word for word in chosen.values() if word))
        if key not in self._merged:
            self._merged[key] = self._merge_files(key)
        merged = self._merged[key]
        tree = deepcopy({**merged.settings, "hydra": merged.hydra})
        for each in assigned:
            _assign(tree, each)
        tree = _resolved(tree)
        return Composed(tree, dict(merged.choices), tree.pop("hydra"))

    def _options_of(self, group: str) -> list[str]:
        if group not in self._options:
            self._options[group] = list(catalogue.options(group, self.own_folders))
        return self._options[group]

    def _choice(self, group: str, value: Any) -> str:
        """The override that Hydra gets; none for null, which leaves the group at its default."""
        if value is None:
            return ""
        if str(value) not in self._options_of(group):
            raise unknown_choice(group, spelled(value), self._options_of(group))
        return f"{group}='{value}'"

    def _merge_files(self, chosen: Sequence[str]) -> Composed:
        ConfigStore.instance().store(name="library_defaults", node=catalogue.library_defaults())
        folders = [f"file://{folder}" for folder in (catalogue.HOME, *self.own_folders)]
        search = f"hydra.searchpath={json.dumps(folders, ensure_ascii=False)}"
        try:
            with warnings.catch_warnings(), initialize_config_dir(str(catalogue.CONF), version_base="1.3"):
                warnings.simplefilter("ignore", UserWarning)
                config = compose("config", [*chosen, search], return_hydra_config=True)
        except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
            cause = " ".join(str(str(error) or error.__cause__).split("\n\n")[0].split())
            raise InputError(f"the config files for {' '.join(chosen)} cannot be used: {cause}") from error
        tree: Any = OmegaConf.to_container(config, enum_to_str=True)
        hydra = tree.pop("hydra")
        used = {
            "mode": hydra["mode"],
            "run": hydra["run"],
            "sweep": {"dir": hydra["sweep"]["dir"]},
            "sweeper": {"params": hydra["sweeper"]["params"] or {}},
            "launcher": hydra["launcher"],
        }
        choices = hydra["runtime"]["choices"]
        return Composed(tree, {group: choices.get(group) for group in catalogue.groups()}, used)


def _assign(tree: dict[str, Any], override: Override) -> None:
    *sections, name = override.key.split(".")
    node: Any = tree
    for depth, section in enumerate([*sections, name]):
        parent = ".".join(sections[:depth])
        is_last = depth == len(sections)
        key: Any = int(section) if isinstance(node, list) and section.isdigit() else section
        known = range(len(node)) if isinstance(node, list) else node
        if key not in known:
            if isinstance(node, list) or not (override.adds or parent in _OPEN):
                raise _unknown(override.key, parent, section, [str(each) for each in known], tree)
            node[key] = None
        if is_last:
            _set(node, key, override)
        elif node[key] is None and override.adds:
            node[key] = {}
        elif not isinstance(node[key], dict | list):
            whole = ".".join(sections[: depth + 1])
            raise InputError(f"{override.key} is not a setting; give {whole}=... as a whole")
        node = node[key]


def _unknown(key: str, parent: str, name: str, known: Sequence[str], tree: dict[str, Any]) -> InputError:
    """The error for a `key` whose part `name` is not among those `known` in `parent`."""
    group, setting = (*key.split("."), "")[:2]
    if name == (setting if parent else group) and (owners := catalogue.options_with(group, setting)):
        return InputError(f"{key} is a setting of {group}={' or '.join(owners)}; choose that too")
    if not parent and name in catalogue.groups():
        return InputError(f"{name} has no settings until one of its options is chosen; add {name}=NAME")
    siblings = {each for each in (known if parent else (*known, *catalogue.groups())) if each[:1] != "_"}
    elsewhere = [each for each in flatten(tree) if not each.startswith(_OPEN)]
    return unknown_setting(f"{parent}.{name}".lstrip("."), siblings, elsewhere)


def _set(node: Any, key: Any, override: Override) -> None:
    value = deepcopy(override.values[0])
    if not isinstance(node[key], dict):
        node[key] = value
    elif isinstance(value, dict):
        node[key] |= value
    else:
        names = ", ".join(f"{override.key}.{name}" for name in node[key]) or f"{override.key}.NAME"
        raise InputError(f"{override.key} is a section; set one of {names}")


def _resolved(tree: dict[str, Any]) -> Any:
    """Replace each `${other.setting}`."""
    if "${" not in repr(tree):
        return tree
    try:
        return OmegaConf.to_container(OmegaConf.create(tree), resolve=True)
    except OmegaConfBaseException as error:
        raise InputError(f"{error.full_key} cannot be worked out: {str(error).splitlines()[0]}") from error
