"""How a job and a sweep say what they are doing. Whoever started them decides how that looks."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

# A log hears from a long leg or readout this often.
HEARTBEAT_SECONDS = 30.0

# Compilation that lasts longer than this is explained.
COMPILING_SECONDS = 1.5

MOST_ACTIVE_SHOWN = 12

log = logging.getLogger(__name__)


class Show(Protocol):
    def __call__(self, text: str, done: float | None = None) -> None:
        """Say what is happening now, and if it is known, what share of that is `done`."""


# Runs one claimed folder and gives its result. It can be pickled, and called in another process.
Work = Callable[[Show], dict[str, Any]]


@dataclass
class Tally:
    """Launchers report here. `results` starts with the jobs that were finished already."""

    n_jobs: int
    show: Show
    results: dict[Path, Mapping[str, Any]] = field(default_factory=dict)
    _active: dict[Path, str] = field(default_factory=dict)

    def working(self, job: Path, text: str) -> None:
        self._active[job] = text
        self.refresh()

    def waiting(self, job: Path) -> None:
        self._active.pop(job, None)

    def ended(self, job: Path, result: Mapping[str, Any]) -> None:
        self.waiting(job)
        self.results[job] = result
        cycles = f" after {counted(result['cycles'], 'cycle')}" if result.get("task") == "cycle" else ""
        memory = f", memory: {result['memory']['kind'].replace('_', ' ')}" if "memory" in result else ""
        memory += ", by retrying" * bool(result.get("retries"))
        log.info(
            "[%d/%d] %s: %s", len(self.results), self.n_jobs, job.name, result["status"] + cycles + memory
        )
        self.refresh()

    def refresh(self) -> None:
        counts = count_by_status(result["status"] for result in self.results.values())
        head = f"{len(self.results)} of {self.n_jobs} ended, {len(self._active)} running"
        active = [f"  {job.name}: {text}" for job, text in self._active.items()]
        lines = [f"{head}; {counts}" if counts else head, *active[:MOST_ACTIVE_SHOWN]]
        self.show("\n".join(lines), len(self.results) / self.n_jobs)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def count_by_status(statuses: Iterable[str]) -> str:
    return ", ".join(f"{count} {status}" for status, count in Counter(statuses).most_common())


def shown(path: Path) -> str:
    """A path, relative where it lies below the working directory."""
    path = Path(path).absolute()
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def at_most_every(seconds: float, show: Show, first_after: float = 0.0) -> Show:
    """A `show` that drops what comes sooner than this after the last."""
    due = time.monotonic() + first_after

    def paced(text: str, done: float | None = None) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + seconds
            show(text, done)

    return paced


def heartbeat() -> Show:
    """A `show` that now and then logs the first line of its text."""

    def show(text: str, done: float | None = None) -> None:
        log.info("... %s", text.partition("\n")[0])

    return at_most_every(HEARTBEAT_SECONDS, show, first_after=HEARTBEAT_SECONDS)


@contextmanager
def explaining_compilation(engine: str) -> Iterator[None]:
    """Say why nothing seems to happen, if code has to be compiled."""
    if engine == "reference":
        log.info("engine=reference compiles with JAX first, which takes a quarter of a minute or more")
    if engine != "sparse":
        yield
        return
    from numba.core import event

    message = "compiling the engine: this takes about a minute, and only the first time"
    timer = threading.Timer(COMPILING_SECONDS, log.info, [message])
    timer.daemon, first = True, threading.Lock()

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            if first.acquire(blocking=False):
                timer.start()

        def on_end(self, _: Any) -> None:
            pass

    try:
        with event.install_listener("numba:compile", Listener()):
            yield
    finally:
        timer.cancel()
