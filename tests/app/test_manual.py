"""Every command that the README and the manual show is accepted, and every setting is explained."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import yaml
from command_line import ROOT, succeed

from jamtrain.app.config import catalogue
from jamtrain.packing.formats import read_packing, write_packing
from jamtrain.records.run_folder import flatten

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


def test_every_setting_and_option_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    settings = flatten(yaml.safe_load(succeed("--cfg hydra/launcher=slurm").out))
    names = [
        name for name in settings if "._" not in name and name.rpartition(".")[2] not in ("name", "mode")
    ]
    names += [name for group in catalogue.groups() for name in catalogue.options(group)]
    named = set(re.findall(r"[\w.]*\w", " ".join(re.findall(r"`+([^`]+)`+", manual))))
    assert [name for name in names if not {name, name.rpartition(".")[2]} & named] == []
