"""Where the config files are, and which options each group has."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import yaml

from jamtrain.errors import InputError

# conf/ lies inside an installed package, and beside src/ in a checkout.
_PACKAGE = Path(__file__).resolve().parents[2]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1] / "conf"

# The name of today's defaults. Those of each earlier release are in a folder here, as far as they differ.
TODAY, EARLIER = "0.2", Path(__file__).with_name("earlier_defaults")

LAUNCHER = "hydra/launcher"


@cache
def groups() -> dict[str, str | None]:
    """The names that choose a file, as in `system=small`, and their defaults. Do not change the result."""
    entries = yaml.safe_load((CONF / "config.yaml").read_bytes())["defaults"]
    named = {name: default for each in entries if isinstance(each, dict) for name, default in each.items()}
    ours = {name: default for name, default in named.items() if not name.startswith("override ")}
    return ours | {"experiment": None, LAUNCHER: named[f"override {LAUNCHER}"]}


def options(group: str, own_folders: Sequence[Path] = ()) -> dict[str, Path]:
    """The files of a group by name: jamtrain's, then those in the user's config folders."""
    found: dict[str, Path] = {}
    for folder in (CONF, *own_folders):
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
