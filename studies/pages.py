"""Fill in the manual's quoted numbers. Each stands between `<!-- NAME -->` and `<!-- end -->`."""

import re
from pathlib import Path

from studies.quotes import quotes
from studies.summaries import DOCS

MARKED = re.compile(r"<!-- ([\w.]+) -->.*?<!-- end -->", re.DOTALL)


def pages() -> list[Path]:
    return [
        page
        for page in (DOCS.parent / "README.md", *sorted(DOCS.glob("*.md")))
        if MARKED.search(page.read_text())
    ]


def filled(text: str) -> str:
    return MARKED.sub(lambda found: f"<!-- {found[1]} -->{quotes()[found[1]]}<!-- end -->", text)


def fill_all() -> list[Path]:
    for page in pages():
        page.write_text(filled(page.read_text()))
    return pages()
