"""The numbers that the manual quotes are those of the summaries in docs/data."""

import re
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT))

from studies import pages, summaries  # noqa: E402
from studies.catalogue import STUDIES  # noqa: E402
from studies.quotes import quotes  # noqa: E402


@pytest.mark.parametrize("page", pages.pages(), ids=lambda page: page.name)
def test_a_pages_numbers_are_those_of_the_summaries(page):
    assert page.read_text() == pages.filled(page.read_text()), "scripts/results writes them again"


def test_every_quote_is_used():
    used = {name for page in pages.pages() for name in pages.MARKED.findall(page.read_text())}
    assert used == set(quotes())


@pytest.mark.parametrize("page", ["README.md", "docs/results.md", "docs/open-questions.md"])
def test_no_rate_is_typed_by_hand(page):
    assert re.findall(r"\d+ (?:of|in) \d+", pages.MARKED.sub("", (ROOT / page).read_text())) == []


@pytest.mark.parametrize("name", [name for name, study in STUDIES.items() if "seed=" in str(study.words)])
def test_a_summary_has_every_seed_of_its_study(name):
    first, last = map(int, re.search(r"seed=range\((\d+),(\d+)\)", str(STUDIES[name].words)).groups())
    seeds = summaries.read(name)["seed"].value_counts()
    assert sorted(seeds.index) == list(range(first, last))
    assert seeds.nunique() == 1
