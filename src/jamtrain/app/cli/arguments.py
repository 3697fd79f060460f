"""The flags of a command. They are Hydra's, with `--check`, and may stand anywhere among the words."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from jamtrain.app.config import catalogue
from jamtrain.app.config.composer import Sources
from jamtrain.app.config.words import path_of
from jamtrain.errors import InputError

# Flags whose value may be left out: those that it can have, and that which it then has.
_OPTIONAL = {
    ("--cfg", "-c"): (("job", "hydra", "all"), "settings"),
    ("--info", "-i"): (("all", "config", "defaults", "defaults-tree", "plugins", "searchpath"), "all"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; settings are written name=value, see --help")


def read_arguments(arguments: Sequence[str]) -> argparse.Namespace:
    """The flags by name, with the `words`, and the `sources` of config files."""
    parser, arguments = _Parser(add_help=False, allow_abbrev=False), list(arguments)
    parser.add_argument("words", nargs="*")
    for flags in ("--help -h", "--multirun -m", "--run -r", "--shell-completion -sc"):
        parser.add_argument(*flags.split(), action="store_true")
    for flags in ("--check", "--version", "--hydra-help", "--resolve"):
        parser.add_argument(flags, action="store_true")
    for flags in ("--package -p", "--config-path -cp", "--config-name -cn", "--experimental-rerun"):
        parser.add_argument(*flags.split())
    parser.add_argument("--config-dir", "-cd", action="append", default=[])
    for names, (choices, usual) in _OPTIONAL.items():
        parser.add_argument(*names, choices=(*choices, usual))
        for place, (each, following) in enumerate(zip(arguments, [*arguments[1:], ""], strict=False)):
            if each in names and following not in choices:
                arguments[place] = f"{names[0]}={usual}"
    given = parser.parse_intermixed_args(arguments)
    if (given.resolve or given.package) and not (given.cfg or given.help):
        raise InputError("--resolve and --package say how --cfg prints; add --cfg job")
    if given.run and given.multirun:
        raise InputError("--run and --multirun exclude each other; give one")
    given.sources = Sources(
        tuple(_folder("--config-dir", each) for each in given.config_dir),
        given.config_path and _folder("--config-path", given.config_path),
        given.config_name or "config",
    )
    return given


def _folder(flag: str, name: str) -> Path:
    """Hydra takes a --config-path from where run.py is. The working folder is tried first."""
    for base in (Path(), *[catalogue.CONF.parent] * (flag == "--config-path")):
        if (folder := base / path_of(name)).is_dir():
            return folder.resolve()
    raise InputError(f"{flag} {name} is not a folder")
