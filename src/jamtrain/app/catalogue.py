"""Where the config files are, and which options each group has."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf

from jamtrain.errors import InputError
from jamtrain.landscapes.parameters import Parameters
from jamtrain.memory.readout import ReadoutSettings
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol

# conf/ and sweeps/ lie inside an installed package, and beside src/ in a checkout.
_PACKAGE = Path(__file__).resolve().parents[1]
HOME = _PACKAGE if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1]
CONF = HOME / "conf"

LAUNCHER = "hydra/launcher"


@cache
def groups() -> dict[str, str | None]:
    """The names that choose a file, as in `system=small`, and their defaults. Do not change the result."""
    entries = [each for each in _primary()["defaults"] if isinstance(each, dict)]
    return {name.removeprefix("override "): default for each in entries for name, default in each.items()}


def options(group: str, own_folders: Sequence[Path] = ()) -> dict[str, Path]:
    """The files of a group by name: jamtrain's, then those in the user's config folders."""
    found: dict[str, Path] = {}
    for folder in (HOME if group == "sweeps" else CONF, *own_folders):
        for path in sorted((folder / group).glob("*.yaml")):
            if not found.setdefault(path.stem, path).samefile(path):
                raise InputError(f"{path} has the same name as {found[path.stem]}; rename it")
    return found


def options_with(group: str, setting: str) -> list[str]:
    """The options of a group whose own files give that setting."""
    files = {name: yaml.safe_load(path.read_bytes()) for name, path in options(group).items()}
    return [name for name, node in files.items() if setting in node.get(group, node)]


def description(path: Path) -> str:
    """A config file's first comment."""
    comments = (line[1:].strip() for line in path.read_text(encoding="utf-8").splitlines() if line[:1] == "#")
    return next((line for line in comments if not line.startswith("@package")), "")


def library_defaults() -> dict[str, Any]:
    """Defaults that have their one home in a Python class."""
    kinds = {
        "optimizer": Optimizer,
        "protocol": CycleProtocol,
        "readout": ReadoutSettings,
        "parameters": Parameters,
    }
    return {name: _listed(asdict(kind())) for name, kind in kinds.items()}


@cache
def base_settings() -> dict[str, Any]:
    """The settings before any group's file is applied. Do not change the result."""
    own = {name: value for name, value in _primary().items() if name not in ("defaults", "hydra")}
    return library_defaults() | own


@cache
def _primary() -> Any:
    return OmegaConf.to_container(OmegaConf.load(CONF / "config.yaml"))


def _listed(node: dict[str, Any]) -> dict[str, Any]:
    return {name: list(value) if isinstance(value, tuple) else value for name, value in node.items()}
