"""What makes two runs the same run: their physics, and the contents of the files that they read."""

import hashlib
import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import deepcopy
from functools import lru_cache
from pathlib import Path
from typing import Any

from jamtrain.app.building import FUNCTION_IN_FILE, defaults_of, load_callable, spelled
from jamtrain.app.catalogue import base_settings
from jamtrain.errors import InputError
from jamtrain.records.run_folder import CYCLES, RunConfig, flatten

# These change what is written or shown, and never a number.
NOT_PHYSICS = ("tracking", "output", "report", "threads")

# Raising it continues a run, so it is no part of the run's identity.
MAX_CYCLES = "protocol.max_cycles"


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


def with_defaults(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Stored settings, in which any that jamtrain has gained since take their defaults."""
    filled = deepcopy(base_settings())
    for name, value in settings.items():
        is_section = isinstance(value, dict) and isinstance(filled.get(name), dict)
        filled[name] = filled[name] | value if is_section else value
    return filled


def physics(config: RunConfig) -> dict[str, Any]:
    """The settings that decide a run's numbers, by dotted name, with each input named by its contents."""
    settings = {
        name: each for name, each in with_defaults(config.settings).items() if name not in NOT_PHYSICS
    }
    flat = flatten(map_files(settings, lambda setting, name: config.inputs.get(setting, name)))
    del flat[MAX_CYCLES]
    return flat


def fingerprint(config: RunConfig, *more: Any) -> str:
    text = json.dumps([physics(config), more], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:8]


def require_same_physics(folder: Path, stored: RunConfig, wanted: RunConfig) -> None:
    old, new = physics(stored), physics(wanted)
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
    if name not in flat and f"{section}._target_" in flat:
        with suppress(InputError):
            return defaults_of(load_callable(flat[f"{section}._target_"], section)).get(key)
    if name not in flat and section == "engine":
        from jamtrain.landscapes.packings import PackingLandscape

        return defaults_of(PackingLandscape).get(key)
    return flat.get(name)
