"""A whole `task=measure`, with the compiled code already cached."""

import resource
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.results import Comparison
from jamtrain.errors import JamtrainError

LIMIT = 2.0


def run(small: bool, folder: Path) -> Iterator[Comparison]:
    _measure()
    cpu, wall = map(median, zip(*(_measure() for _ in range(1 if small else 5)), strict=True))
    yield Comparison("task=measure", cpu, "the limit", LIMIT, target=1, note=f"{wall:.1f} s on the clock")


def _measure() -> tuple[float, float]:
    command = [sys.executable, str(Path(__file__).parents[1] / "run.py"), "task=measure"]
    with TemporaryDirectory() as scratch:
        cpu, wall = _cpu_of_children(), time.perf_counter()
        done = subprocess.run(command, cwd=scratch, capture_output=True, text=True)
        if done.returncode:
            raise JamtrainError(f"task=measure failed: {done.stderr.strip()}")
        return _cpu_of_children() - cpu, time.perf_counter() - wall


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
