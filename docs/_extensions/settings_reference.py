"""Writes docs/settings.md from the config files, and from the docstrings of the classes that they fill."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from docstring_fields import fields_of

import jamtrain
from jamtrain.app.config import catalogue
from jamtrain.runs.functions import load_function
from jamtrain.runs.settings import Output, ReportSettings, Target, default_settings, spelled

PAGE = Path(__file__).parents[1] / "settings.md"
WORDS = yaml.safe_load(Path(__file__).with_name("settings_words.yaml").read_text())

# What documents a section, where its file names no `_target_`, or one that only passes the settings on.
CLASSES = {
    "constraints.area_fraction": jamtrain.AreaFraction,
    "constraints.bounds": jamtrain.Bounds,
    "constraints.inequality": jamtrain.Inequality,
    "optimizer": jamtrain.Optimizer,
    "output": Output,
    "parameters": jamtrain.Parameters,
    "protocol": jamtrain.CycleProtocol,
    "range": jamtrain.Range,
    "readout": jamtrain.ReadoutSettings,
    "report": ReportSettings,
    "target": Target,
    "task.scan": jamtrain.ProbeSettings,
    "system.mixture": jamtrain.Mixture,
    "system.function": jamtrain.FunctionLandscape,
}


class Setting(NamedTuple):
    """`options` are those that it exists with, and are empty if it always does."""

    name: str
    default: Any
    meaning: str
    options: tuple[str, ...] = ()


def page() -> str:
    sections = WORDS["sections"]
    groups = [
        *catalogue.groups(),
        *(name for name, node in default_settings().items() if isinstance(node, dict)),
    ]
    if unplaced := [name for name in groups if name not in sections]:
        raise ValueError(f"settings_words.yaml has no section for {', '.join(unplaced)}")
    loose = {name: value for name, value in default_settings().items() if not isinstance(value, dict)}
    parts = [WORDS["introduction"], *_settings_table([_described(*each) for each in loose.items()])]
    for group, introduction in sections.items():
        parts += [f"## {group}", introduction, *_options_table(group), *_settings_table(_settings_in(group))]
    return "\n\n".join(part.strip() for part in parts) + "\n"


def _options_table(group: str) -> list[str]:
    chosen = catalogue.groups().get(group)
    rows = [
        (f"`{name}`" + " (default)" * (name == chosen), _with_code(catalogue.description(path)))
        for name, path in catalogue.options(group).items()
    ]
    return _table((f"`{group}=`", "is"), rows)


def _settings_table(settings: list[Setting]) -> list[str]:
    rows = []
    for each in settings:
        *others, last = [f"`{name}`" for name in each.options] or [""]
        only = f"With {' or '.join(filter(None, [', '.join(others), last]))}: " if last else ""
        meaning = only + each.meaning if only else each.meaning[0].upper() + each.meaning[1:]
        default = "required" if each.default == "???" else f"`{spelled(each.default)}`"
        rows.append((f"`{each.name}`", default, meaning))
    return _table(("setting", "default", "meaning"), rows)


def _settings_in(group: str) -> list[Setting]:
    """Those of the default option, and then those that each other option adds."""
    section, options = group.replace("/", "."), catalogue.options(group)
    always = dict(_leaves(default_settings().get(group, {}), section))
    found: dict[tuple[str, str], Setting] = {}
    chosen = catalogue.groups().get(group)
    for option in sorted(options, key=lambda name: name != chosen):
        text = options[option].read_text()
        node = yaml.safe_load(text)
        node = node.get(group, {}) if "@package _global_" in text else node
        for name, value in _leaves(node, section):
            if name in always:
                always |= {name: value} if option == chosen else {}
            elif not (group == "constraints" and value is None and name.count(".") == 1):
                setting = _described(name, value, text, node.get("_target_"))
                first = found.setdefault((name, setting.meaning), setting)
                found[name, setting.meaning] = first._replace(options=(*first.options, option))
    everywhere = set(options)
    return [
        *(_described(name, value) for name, value in always.items()),
        *(each._replace(options=()) if set(each.options) == everywhere else each for each in found.values()),
    ]


def _leaves(node: Mapping[str, Any], section: str) -> Iterator[tuple[str, Any]]:
    for key, value in node.items():
        if isinstance(value, dict) and value:
            yield from _leaves(value, f"{section}.{key}")
        elif not (key.startswith("_") or key == "defaults"):
            yield f"{section}.{key}", value


def _described(name: str, default: Any, file_text: str = "", target: str | None = None) -> Setting:
    section, _, key = name.rpartition(".")
    documented = CLASSES.get(section) or CLASSES.get(target or "")
    if documented is None and target and section in ("system", "potential"):
        documented = load_function(target, section)
    comment = re.search(rf"^ *{key}:.* # (.*)", file_text, re.MULTILINE)
    meaning = WORDS["meanings"].get(name) or (documented and fields_of(documented).get(key))
    if not (meaning or comment):
        raise ValueError(
            f"{name} is not explained; give it a comment in its file, or a line in its docstring"
        )
    meaning = re.sub(r"\bNone\b", "null", meaning) if meaning else f"{_with_code(comment[1])}."
    return Setting(name, default, meaning.strip())


def _with_code(comment: str) -> str:
    """A config file's comments are plain text, in which a setting is known by its dot or its equals sign."""
    return re.sub(
        r"(?<![\w`])[a-z_]{3,}(?:\.[a-z_]{3,})*(?:='\S*'|=\S*[\w\]]|=|\.[a-z_]{3,}\b)", r"`\g<0>`", comment
    )


def _table(headings: tuple[str, ...], rows: list[Any]) -> list[str]:
    lines = (
        " | ".join(cell.replace("|", r"\|") for cell in row)
        for row in (headings, ["---"] * len(headings), *rows)
    )
    return ["\n".join(f"| {line} |" for line in lines)] if rows else []


if __name__ == "__main__":
    PAGE.write_text(page())
