"""What a row reports, as a table and as a file."""

import json
import platform
from collections.abc import Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from benchmarks.versions import RELEASE
from jamtrain.records.atomic import write_text

FORMAT_VERSION = 1
PACKAGES = ("jamtrain", "numba", "jax", "jax-md", "pymetis", "lammps", "scikit-sparse", "cholespy", "qdldl")
PREFIXES = {"s": ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs")), "B": ((1e9, "GB"), (1e6, "MB"), (1e3, "kB"))}


class Comparison(NamedTuple):
    """Our cost beside an opponent's or a limit. The target is met if theirs / ours is at least `target`."""

    work: str
    ours: float
    against: str = ""
    theirs: float | None = None
    target: float | None = None
    note: str = ""
    unit: str = "s"

    @property
    def ratio(self) -> float | None:
        return None if self.theirs is None else self.theirs / self.ours

    @property
    def met(self) -> bool | None:
        return None if self.ratio is None or self.target is None else self.ratio >= self.target


def against_release(work: str, seconds: Sequence[float], target: float | None, note: str = "") -> Comparison:
    """`seconds` has an item for each of `versions`."""
    if len(seconds) == 1:
        return Comparison(work, seconds[0], RELEASE, note=f"not compared; {note}")
    return Comparison(work, seconds[0], RELEASE, seconds[1], target, note)


def quantity(value: float | None, unit: str) -> str:
    if value is None:
        return ""
    size, name = next((each for each in PREFIXES[unit] if value >= each[0]), PREFIXES[unit][-1])
    return f"{three_figures(value / size)} {name}"


def three_figures(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


def table(results: Sequence[Comparison]) -> str:
    """In Markdown, with the columns lined up."""
    lines = [["work", "sparse", "against", "theirs", "ratio", "target", "note"]]
    for each in results:
        ratio = "" if each.ratio is None else three_figures(each.ratio)
        target = "" if each.met is None else f"{each.target:g}: {'met' if each.met else 'MISSED'}"
        ours, theirs = quantity(each.ours, each.unit), quantity(each.theirs, each.unit)
        lines.append([each.work, ours, each.against, theirs, ratio, target, each.note])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def write_results(results: Sequence[Comparison], folder: Path, small: bool) -> None:
    versions = {"python": platform.python_version()}
    for name in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    record = {
        "format_version": FORMAT_VERSION,
        "processor": processor(),
        "versions": versions,
        "small": small,
        "results": [each._asdict() | {"ratio": each.ratio, "met": each.met} for each in results],
    }
    write_text(folder / "benchmark.json", json.dumps(record, indent=2) + "\n")
    write_text(folder / "benchmark.md", table(results) + "\n")


def processor() -> str:
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        return next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return platform.processor()
