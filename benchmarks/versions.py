"""This checkout and the first release, side by side, for work that the paper's method is too slow for.

It imports nothing of jamtrain, since a worker must load it before it knows which of the two it is.
"""

import io
import os
import resource
import subprocess
import sys
import tarfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
RELEASE, RELEASE_COMMIT = "release 0.1", "c437400"


class Times(NamedTuple):
    cpu: float
    clock: float


class Version(NamedTuple):
    root: Path

    def command(self, *words: str, **environment: str) -> Times:
        """Run the program in a folder of its own."""
        environment = os.environ | {"PYTHONPATH": str(self.root / "src")} | environment
        with TemporaryDirectory() as scratch:
            cpu, clock = _cpu_of_children(), time.perf_counter()
            words = (sys.executable, str(self.root / "run.py"), *words)
            done = subprocess.run(words, cwd=scratch, env=environment, capture_output=True, text=True)
            if done.returncode:
                raise ChildProcessError(f"{' '.join(words[1:])} failed: {done.stderr.strip()}")
            return Times(_cpu_of_children() - cpu, time.perf_counter() - clock)

    def worker(self) -> ProcessPoolExecutor:
        """A process in which `import jamtrain` gives this version."""
        return ProcessPoolExecutor(1, get_context("spawn"), _import_from, (str(self.root / "src"),))


def versions(small: bool) -> list[Version]:
    """This checkout, and then the release if git has it. A small benchmark spares itself compiling that."""
    if small:
        return [Version(ROOT)]
    try:
        archive = subprocess.run(
            ["git", "-C", ROOT, "archive", RELEASE_COMMIT], capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        return [Version(ROOT)]
    # numba finds the release's compiled code by the path of its source, so that stays the same.
    folder = ROOT / "outputs/benchmark" / RELEASE_COMMIT
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with (
            TemporaryDirectory(dir=folder.parent) as scratch,
            tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files,
        ):
            files.extractall(Path(scratch) / "release", filter="data")
            (Path(scratch) / "release").rename(folder)
    return [Version(ROOT), Version(folder)]


def _import_from(source: str) -> None:
    sys.path.insert(0, source)


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
