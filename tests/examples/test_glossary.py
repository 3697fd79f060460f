"""Every word in which a run gives its outcome is plain English, a setting, or defined in the glossary."""

import ast
import re
from pathlib import Path

from command_line import ROOT

from jamtrain.memory.predictions import PREDICTIONS, VERDICTS
from jamtrain.memory.readings import Reading
from jamtrain.training.history import STATUSES
from jamtrain.training.verdicts import EXPLANATIONS

GLOSSARY = (ROOT / "docs/glossary.md").read_text()
PLAIN = set(Path(__file__).with_name("plain_words.txt").read_text().split())

# The modules that put a run's progress, its outcome and its figures into words.
SPEAKERS = (
    *("app/cli/closing_lines.py", "app/cli/memory_lines.py", "memory/predictions.py", "runs/cautions.py"),
    *("runs/tasks/cycle.py", "runs/tasks/probe.py", "runs/tasks/readout.py", "training/looking.py"),
    *("training/reaching.py", "training/soft_modes.py", "training/verdicts.py"),
    *("runs/progress.py", "runs/tasks/exports.py", "runs/tasks/train.py", "runs/tasks/views.py"),
    *("figures/components.py", "figures/history.py", "figures/network.py", "figures/readout.py"),
)
SETTING_FILE_OR_FORMULA = re.compile(r"\$[^$\n]*\$|\S*(?:\w\.\w|=)\S*")
ENDINGS = ("", "s", "es", "d", "ed", "ing", "er", "ly")


def defined_in(glossary):
    """The words of its headings, and those in bold."""
    terms = re.findall(r"^### (.*)", glossary, re.MULTILINE) + re.findall(
        r"\*\*(.+?)\*\*", glossary, re.DOTALL
    )
    return {word for term in terms for word in term.lower().split()}


def sentences_in(path):
    """The strings of a module that have a space in them, but for its docstrings."""
    nodes = list(ast.walk(ast.parse(path.read_text())))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    texts = [node.value for node in nodes if isinstance(node, ast.Constant) and node not in docstrings]
    return [text for text in texts if isinstance(text, str) and " " in text]


def unexplained(sentences, glossary):
    known = defined_in(glossary) | PLAIN
    known |= {
        stem + ending for word in known for stem in (word, word.removesuffix("e")) for ending in ENDINGS
    }
    words = re.findall(r"[a-z]\w{2,}", SETTING_FILE_OR_FORMULA.sub("", "\n".join(sentences).lower()))
    return sorted(set(words) - known)


def spoken():
    return [text for name in SPEAKERS for text in sentences_in(ROOT / "src/jamtrain" / name)]


def test_every_word_of_an_outcome_is_plain_or_in_the_glossary():
    assert unexplained(spoken(), GLOSSARY) == [], (
        "define these in docs/glossary.md, or list them in plain_words.txt"
    )


def test_every_status_stage_flaw_and_measure_is_in_the_glossary():
    training = "".join(path.read_text() for path in ROOT.glob("src/jamtrain/training/*.py"))
    labels = re.findall(r'\b(?:stage|retry)="(\w+)"|\b(?:Outcome|Health)\.\w+: "(\w+)"', training)
    names = {*STATUSES, *EXPLANATIONS, *PREDICTIONS, *VERDICTS, *Reading._fields, *map("".join, labels)}
    names.discard("halted")  # it never leaves the readout
    assert {"settle", "reheat", "out_of_bounds"} <= names
    assert {name.lower() for name in names} - defined_in(GLOSSARY) == set()


def test_a_word_that_the_glossary_loses_is_noticed():
    assert "absorbed" in unexplained(spoken(), GLOSSARY.replace("### absorbed", ""))
    assert PLAIN & defined_in(GLOSSARY) == set()
