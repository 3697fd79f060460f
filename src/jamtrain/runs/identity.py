"""What makes two runs the same run: their physics, and the contents of the files that they read."""

import hashlib
import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from jamtrain.errors import InputError
from jamtrain.landscapes.packings import PackingLandscape
from jamtrain.records.run_folder import CYCLES, RunConfig, flatten
from jamtrain.runs.functions import FIRST_NAMES, FUNCTION_IN_FILE, defaults_of, load_function
from jamtrain.runs.settings import PHYSICS, spelled, with_defaults

# Raising it continues a run, so it is no part of the run's identity.
MAX_CYCLES = "protocol.max_cycles"

# Every system has these, and null leaves them to the function that makes it.
_UNSET = ("system.packing_fraction", "system.pressure")


def map_files(node: Any, change: Callable[[str, str], str], setting: str = "") -> Any:
    """A copy in which each name of an input is `change(setting, name)`.

    The inputs are `source`, any setting called `path`, and the file of any `FILE.py:NAME`.
    """
    if isinstance(node, Mapping):
        return {key: map_files(each, change, f"{setting}.{key}".lstrip(".")) for key, each in node.items()}
    if isinstance(node, list):
        return [map_files(each, change, f"{setting}.{index}") for index, each in enumerate(node)]
    if isinstance(node, str):
        if in_file := FUNCTION_IN_FILE.fullmatch(node):
            return f"{change(setting, in_file['path'])}:{in_file['name']}"
        if setting == "source" or setting.endswith(".path"):
            return change(setting, node)
    return node


def input_digests(settings: Mapping[str, Any]) -> dict[str, str]:
    """The SHA-256 of each input. That of a source run is that of its table of cycles."""
    digests = {}

    def record(setting: str, name: str) -> str:
        path = Path(name, CYCLES) if setting == "source" else Path(name)
        with suppress(OSError):
            status = path.stat()
            digests[setting] = _digest(path, status.st_mtime_ns, status.st_size)
        return name

    map_files(settings, record)
    return digests


def changed_inputs(config: RunConfig) -> list[str]:
    """The settings whose files are no longer what they were when the run was set up."""
    now = input_digests(config.settings)
    return [setting for setting, digest in config.inputs.items() if now.get(setting) != digest]


@lru_cache(maxsize=64)
def _digest(path: Path, modified: int, size: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def physics(config: RunConfig) -> dict[str, Any]:
    """The settings that decide a run's numbers, by dotted name, with each input named by its contents."""
    settings = {name: each for name, each in config.settings.items() if name in PHYSICS}
    flat = flatten(map_files(settings, lambda setting, name: config.inputs.get(setting, name)))
    flat.pop(MAX_CYCLES, None)
    return {
        name: FIRST_NAMES.get(each, each) if isinstance(each, str) else each for name, each in flat.items()
    }


def physics_hash(config: RunConfig, *more: Any) -> str:
    """The end of the name of a folder that jamtrain chooses. Stored folders are found by it."""
    text = json.dumps([physics(config), more], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:8]


def require_same_physics(folder: Path, stored: RunConfig, wanted: RunConfig) -> None:
    old, new = (physics(replace(each, settings=with_defaults(each.settings))) for each in (stored, wanted))
    differing = [
        name
        for name in {**new, **old}
        if _value(old, name) != _value(new, name) and not name.endswith("._draw_")
    ]
    if not differing:
        return
    differing = [name for name in differing if "._" not in name] or differing
    phrases = [
        f"{name} names a different file, or one that has changed"
        if name in stored.inputs and name in wanted.inputs
        else f"{name}={spelled(new.get(name))} where it has {spelled(old.get(name))}"
        for name in differing[:3]
    ]
    more = f", and {len(differing) - 3} more" if len(differing) > 3 else ""
    raise InputError(
        f"{folder} holds a run with other settings: {'; '.join(phrases)}{more}. "
        "Go back to those, or choose another folder"
    )


def _value(flat: Mapping[str, Any], name: str) -> Any:
    """A setting, which where it is left out has the default of the function that takes it."""
    section, _, key = name.rpartition(".")
    if (name not in flat or (flat[name] is None and name in _UNSET)) and f"{section}._target_" in flat:
        with suppress(InputError):
            return defaults_of(load_function(flat[f"{section}._target_"], section)).get(key)
    if name not in flat and section == "engine":
        return defaults_of(PackingLandscape).get(key)
    return flat.get(name)
