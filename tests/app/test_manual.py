"""Every command that the README and the manual show is accepted, and every setting is explained."""

import json
import re
import shlex
import shutil
from functools import cache
from pathlib import Path

import pandas as pd
import pytest
import yaml
from command_line import BARE, ROOT, TOY, succeed

from jamtrain.app.config import catalogue
from jamtrain.packing.formats import read_packing, write_packing
from jamtrain.records.run_folder import flatten
from jamtrain.runs.settings import default_settings

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
KEPT = ROOT / "tests/app/kept/format-1"

BLOCK = re.compile(r"^ *```\w*\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^(?:\$ |time )?(?:scripts/run|jamtrain)(?: +(.*))?$", re.MULTILINE)
INLINE_COMMAND = re.compile(r"`(?:scripts/run|jamtrain) ([^`]*[=-][^`]*)`")
NAMED_FILE = re.compile(r"# (\S+\.(?:py|yaml))\n")
PLACEHOLDER = re.compile(r"\.\.\.|(?<!source)(?<!path)(?<!dir)=[A-Z]{2,}\b")


def commands_on(page):
    text = page.read_text()
    shown = [line for block in BLOCK.findall(text) for line in COMMAND.findall(block.replace("\\\n", " "))]
    inline = [line for line in INLINE_COMMAND.findall(BLOCK.sub("", text)) if not PLACEHOLDER.search(line)]
    return dict.fromkeys(shlex.join(shlex.split(line, comments=True)) for line in (*shown, *inline))


def write_files_of(page):
    """Write each block whose first line is a comment that names a file."""
    for block in BLOCK.findall(page.read_text()):
        if named := NAMED_FILE.match(block):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(block[named.end() :])


def supplied(word):
    """The word, after making the reader's own packing or run that it names."""
    name, _, value = word.partition("=")
    if name == "source":
        return f"source={KEPT}"
    if name == "system.path":
        for each in value.split(","):
            Path(each).parent.mkdir(parents=True, exist_ok=True)
            write_packing(read_packing(KEPT / "final.csv"), each, "csv" if each.endswith(".txt") else None)
    return f"{name}=results" if name in ("hydra.run.dir", "hydra.sweep.dir") else word


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "command"),
    [pytest.param(page, each, id=f"{page.name}: {each}") for page in PAGES for each in commands_on(page)],
)
def test_a_command_in_the_manual_is_accepted(page, command, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda program: program)  # nothing is submitted
    Path("examples").symlink_to(ROOT / "examples")
    write_files_of(page)
    assert succeed(shlex.join(["--check", *map(supplied, shlex.split(command))])).out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", BLOCK.sub("", page.read_text()))
    assert [link for link in links if not (page.parent / link).exists()] == []


@cache
def settings_by_name():
    """The dotted name of every setting that the defaults or any option have."""
    names = set(flatten(default_settings()))
    for group in catalogue.groups():
        for path in catalogue.options(group).values():
            node = {key: each for key, each in yaml.safe_load(path.read_text()).items() if key != "defaults"}
            is_global = "@package _global_" in path.read_text()
            names |= set(flatten(node, "" if is_global else f"{group.replace('/', '.')}."))
    return {name for name in names if "._" not in name and not name.startswith("hydra.sweeper.")}


def names_in(text):
    """The whole words and dotted names that stand in code."""
    return set(re.findall(r"[\w.]*\w", " ".join(re.findall(r"`+([^`]+)`+", text))))


def test_every_setting_is_in_the_manual_by_its_whole_name():
    named = names_in("".join(page.read_text() for page in PAGES))
    sections = {name.rpartition(".")[0] for name in settings_by_name()}
    assert sorted(settings_by_name() - named - sections) == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_setting_that_a_page_names_exists(page):
    sections = "protocol|optimizer|readout|range|output|tracking|parameters|system"
    prose = BLOCK.sub("", page.read_text())
    named = re.findall(rf"`'?((?:{sections})\.[a-z_]+)(?<!\.csv)(?<!\.png)(?<!\.py)[`=]", prose)
    known = {".".join(name.split(".")[:2]) for name in settings_by_name()}
    assert sorted(set(named) - known - {"optimizer.options", "system._target_"}) == []


def test_the_page_on_the_run_folder_names_all_that_a_run_writes():
    succeed(f"{TOY} hydra.run.dir=cycled")
    succeed(f"task=probe source=cycled {BARE} hydra.run.dir=probed")
    succeed(
        f"task=train system=small target.value=0.5 protocol.max_first_steps=2 {BARE} hydra.run.dir=trained"
    )
    written = {path.name for path in Path().glob("*/[!.]*")} | {path.name for path in Path().rglob("*.npz")}
    for path in Path().glob("*/*.json"):
        stored = json.loads(path.read_text())
        written |= {
            name for name in (*stored, *stored.get("memory", ())) if not name.startswith(("c_", "G/"))
        }
    for name in ("cycled/cycles.csv", "cycled/readout.csv", "trained/losses.csv"):
        written |= set(pd.read_csv(name))
    assert sorted(written - names_in((ROOT / "docs/run-folder.md").read_text())) == []


@pytest.mark.slow
def test_the_page_on_python_runs():
    names = {}
    exec(
        "\n".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)), names
    )
    assert names["run"].result["memory"]["kind"] == "two_sided" != names["own"].result["memory"]["kind"]
    assert list(names["tables"].runs["status"]) == ["absorbed"] * 2
