"""The readout of one cycle at the default resolution, against the release."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks import workloads
from benchmarks.results import Comparison, against_release
from benchmarks.versions import versions
from jamtrain import ReadoutSettings, prepare, write_packing


def run(small: bool, folder: Path) -> Iterator[Comparison]:
    cycles = {"an absorbed cycle": (Path(__file__).with_name("absorbed.csv"), True)}
    if not small:
        write_packing(prepare(seed=0), fresh := folder / "fresh.npz")
        cycles["a first cycle"] = fresh, False
    resolution, found = 2 if small else ReadoutSettings().resolution, []
    for version in versions(small):
        with version.worker() as worker:
            found.append(
                [worker.submit(workloads.readout, *each, resolution).result() for each in cycles.values()]
            )
    for name, *sides in zip(cycles, *found, strict=True):
        seconds, edges = zip(*sides, strict=True)
        note = " against ".join(
            ", ".join("none" if at is None else f"{at:.4f}" for at in each) for each in edges
        )
        yield against_release(f"readout of {name}", seconds, 4, f"edges {note}")
