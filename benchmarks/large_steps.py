"""A step of the largest packings against the release, and on two cores against one."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import workloads
from benchmarks.results import Comparison, against_release, quantity
from benchmarks.scaling import packing_of
from benchmarks.timing import two_cores
from benchmarks.versions import Version, versions
from jamtrain import write_packing

# The steps of a leg so short that its set-up shows, and of a longer one.
STEPS_BY_SIZE = {(2, 2048): (300,), (2, 12800): (30, 150), (3, 4096): (6, 40)}


def run(small: bool, folder: Path) -> Iterator[Comparison]:
    sides = versions(small)
    for (d, n), lengths in ({(2, 2048): (5,)} if small else STEPS_BY_SIZE).items():
        with TemporaryDirectory() as scratch:
            write_packing(packing_of(d, n), path := Path(scratch) / "packing.npz")
            yield from _compare(sides, path, f"step, {d}D, N={n:,}", lengths, 3 if n > 2048 else None)


def _compare(
    sides: list[Version], path: Path, work: str, lengths: tuple[int, ...], target: float | None
) -> Iterator[Comparison]:
    with ExitStack() as stack:
        workers = [stack.enter_context(version.worker()) for version in sides]
        for worker in workers:
            worker.submit(workloads.leg, path, 1).result()
        for n_steps in lengths:
            times = [worker.submit(workloads.leg, path, n_steps).result() for worker in workers]
            yield against_release(f"{work}, leg of {n_steps}", [each.cpu for each in times], target)
        if cores := two_cores():
            one, two = times[0], workers[0].submit(workloads.leg, path, lengths[-1], cores).result()
            note = f"on the clock; the calling thread works for {quantity(two.calling_thread, 's')}"
            yield Comparison(f"{work}, two cores", two.clock, "one core", one.clock, target and 1, note)
