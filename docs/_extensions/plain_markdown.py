"""Lets every page be plain Markdown, with nothing in it that only Sphinx can read."""

import re
from pathlib import Path

import jupytext
from sphinx.application import Sphinx

CHANGELOG = "changelog"


def adapt(app: Sphinx, page: str, source: list[str]) -> None:
    if page == CHANGELOG:  # it is kept at the top of the repository, where people look for it
        source[0] = Path(app.srcdir, "../CHANGELOG.md").read_text().replace("](docs/", "](")
    elif page.startswith("notebooks/"):
        notebook = jupytext.reads(source[0], "md")
        notebook.metadata = {
            "kernelspec": {"name": "python3", "display_name": "Python", "language": "python"}
        }
        source[0] = jupytext.writes(notebook, "md:myst")
    source[0] = re.sub(r"\]\(((?:\.\./)*)\.\./CHANGELOG\.md", rf"](\1{CHANGELOG}.md", source[0])


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", adapt)
    return {"parallel_read_safe": True}
