"""A whole `task=measure`, with the compiled code already cached."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.results import Comparison
from benchmarks.versions import ROOT, Version

LIMIT = 2.0


def run(small: bool, folder: Path) -> Iterator[Comparison]:
    _, *times = (Version(ROOT).command("task=measure") for _ in range(2 if small else 6))
    cpu, clock = map(median, zip(*times, strict=True))
    yield Comparison("task=measure", cpu, "the limit", LIMIT, target=1, note=f"{clock:.1f} s on the clock")
