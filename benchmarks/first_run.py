"""A first command that trains, before anything has been compiled, against the release's."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.results import Comparison, against_release
from benchmarks.versions import versions

COMMAND = ("task=train", "target.value=0.6", "tracking=none")


def run(small: bool, folder: Path) -> Iterator[Comparison]:
    first, second = [], []
    for version in versions(small):
        with TemporaryDirectory() as cache:
            empty = {} if small else {"JAMTRAIN_CACHE": cache}
            first.append(version.command(*COMMAND, **empty).cpu)
            second.append(version.command(*COMMAND, **empty).cpu)
    note = "the second run takes " + " against ".join(f"{seconds:.1f} s" for seconds in second)
    yield against_release("a first run, task=train", first, 2, note)
