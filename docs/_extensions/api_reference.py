"""Fills each `<!-- names from PACKAGE ... -->` in api.md with the docstrings of those public names."""

import inspect
import re
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.util import logging

import jamtrain

MARKER = re.compile(r"<!-- names from ([\w. ]+) -->")
STUB = Path(jamtrain.__file__).with_suffix(".pyi")
EXPORT = re.compile(r"from \.(\S+) import (\w+)")

log = logging.getLogger(__name__)


def fill(app: Sphinx, page: str, source: list[str]) -> None:
    if page != "api":
        return
    left = {name: getattr(jamtrain, name) for name in jamtrain.__all__ if not name.startswith("_")}
    homes = {name: module for module, name in EXPORT.findall(STUB.read_text())}

    def entries(marker: re.Match[str]) -> str:
        names = [name for name in left if homes[name].startswith(tuple(marker[1].split()))]
        names.sort(key=lambda name: (not inspect.isfunction(left[name]), name))
        return "```{eval-rst}\n" + "\n".join(_entry(name, left.pop(name)) for name in names) + "```"

    source[0] = MARKER.sub(entries, source[0])
    if left:
        log.warning("api.md has no section for %s", ", ".join(left), location=page)


def _entry(name: str, public: Any) -> str:
    if inspect.isfunction(public):
        return f".. autofunction:: jamtrain.{name}\n"
    if not inspect.isclass(public):
        return f".. autodata:: jamtrain.{name}\n"
    kind = "exception" if issubclass(public, Exception) else "class"
    return f".. auto{kind}:: jamtrain.{name}\n   :members:\n"


def skip_bare_fields(app: Sphinx, what: str, name: str, member: Any, skip: bool, options: Any) -> bool | None:
    """A named tuple's fields are described under its `Attributes`, and would be listed again."""
    return True if (getattr(member, "__doc__", None) or "").startswith("Alias for field") else None


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", fill)
    app.connect("autodoc-skip-member", skip_bare_fields)
    return {"parallel_read_safe": True}
