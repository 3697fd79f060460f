"""Setting one value in composed settings, with an error that says what was probably meant."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

from jamtrain.app.config import catalogue
from jamtrain.app.config.conversion import unknown_setting
from jamtrain.app.config.words import Word
from jamtrain.errors import InputError
from jamtrain.records.run_folder import flatten


def assign(tree: dict[str, Any], word: Word) -> None:
    *sections, name = word.key.split(".")
    node: Any = tree
    for depth, section in enumerate([*sections, name]):
        parent = ".".join(sections[:depth])
        is_last = depth == len(sections)
        key: Any = int(section) if isinstance(node, list) and section.isdigit() else section
        known = range(len(node)) if isinstance(node, list) else node
        if key not in known:
            if isinstance(node, list) or not (word.prefix):
                raise _unknown(word.key, parent, section, [str(each) for each in known], tree)
            node[key] = None
        if is_last:
            _set(node, key, word)
        elif node[key] is None and word.prefix:
            node[key] = {}
        elif not isinstance(node[key], dict | list):
            whole = ".".join(sections[: depth + 1])
            raise InputError(f"{word.key} is not a setting; give {whole}=... as a whole")
        node = node[key]


def _unknown(key: str, parent: str, name: str, known: Sequence[str], tree: dict[str, Any]) -> InputError:
    """The error for a `key` whose part `name` is not among those `known` in `parent`."""
    group, setting = (*key.split("."), "")[:2]
    if name == (setting if parent else group) and (owners := catalogue.options_with(group, setting)):
        return InputError(f"{key} is a setting of {group}={' or '.join(owners)}; choose that too")
    if not parent and name in catalogue.groups():
        return InputError(f"{name} has no settings until one of its options is chosen; add {name}=NAME")
    siblings = {each for each in (known if parent else (*known, *catalogue.groups())) if each[:1] != "_"}
    elsewhere = [each for each in flatten(tree) if not each.startswith(("optimizer.options", "hydra."))]
    elsewhere += flatten(tree["hydra"]["launcher"], "hydra.launcher.")
    return unknown_setting(f"{parent}.{name}".lstrip("."), siblings, elsewhere)


def _set(node: Any, key: Any, word: Word) -> None:
    value = deepcopy(word.value)
    if type(node[key]) in (int, float) and str(value).startswith("${oc.env:"):
        node[key] = f"${{oc.decode:{value}}}"  # the environment holds only text
    elif not isinstance(node[key], dict):
        node[key] = value
    elif isinstance(value, dict):
        node[key] |= value
    else:
        names = ", ".join(f"{word.key}.{name}" for name in node[key]) or f"{word.key}.NAME"
        raise InputError(f"{word.key} is a section; set one of {names}")
