"""What a docstring says of each argument or attribute."""

import inspect
import re
from typing import Any

SECTION = re.compile(r"^(?:Args|Attributes):\n((?: {4}.*\n?)+)", re.MULTILINE)
FIELD = re.compile(r"^ {4}([\w*]+(?:, [\w*]+)*): (.*(?:\n {8}.*)*)", re.MULTILINE)


def fields_of(documented: Any) -> dict[str, str]:
    """Names that share a line, as in `min, max: the ends`, share its text."""
    return {
        name.lstrip("*"): " ".join(text.split())
        for section in SECTION.findall(inspect.getdoc(documented) or "")
        for names, text in FIELD.findall(section)
        for name in names.split(", ")
    }
