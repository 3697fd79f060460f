"""The default command, with its readout, figures and tracking, against the release's."""

from collections.abc import Iterator
from pathlib import Path
from statistics import mean

from benchmarks.results import Comparison, against_release
from benchmarks.versions import versions

N_SEEDS = 10
QUICK = ("system=small", "protocol.max_cycles=1", "readout.resolution=2", "readout.max_steps=10")


def run(small: bool, folder: Path) -> Iterator[Comparison]:
    sides = versions(small)
    for version in sides:
        version.command(*QUICK, "tracking=none")
    seeds = [
        [version.command(f"seed={seed}", *(QUICK if small else ())).cpu for version in sides]
        for seed in range(1 if small else N_SEEDS)
    ]
    note = "by seed: " + " ".join("/".join(f"{seconds:.0f}" for seconds in each) for each in seeds)
    yield against_release("a default run", [mean(each) for each in zip(*seeds, strict=True)], 3, note)
