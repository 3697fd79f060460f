"""What a sweep needs from the place where it runs, and the one display of how it is going."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from jamtrain.app.progress import Show
from jamtrain.app.summary import count_by_status, job_line

BAR_LENGTH, MOST_ACTIVE_SHOWN = 30, 12

log = logging.getLogger(__name__)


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
        log.info("[%d/%d] %s: %s", len(self.results), self.n_jobs, job.name, job_line(result))
        self.refresh()

    def refresh(self) -> None:
        filled = BAR_LENGTH * len(self.results) // self.n_jobs
        counts = count_by_status(result["status"] for result in self.results.values())
        bar = f"[{'#' * filled:{BAR_LENGTH}}]"
        head = f"{bar} {len(self.results)} of {self.n_jobs} ended, {len(self._active)} running"
        active = [f"  {job.name}: {text}" for job, text in self._active.items()]
        self.show("\n".join([f"{head}; {counts}" if counts else head, *active[:MOST_ACTIVE_SHOWN]]))


class Launcher(Protocol):
    @property
    def wait(self) -> bool:
        """Whether `launch` stays until the jobs have ended."""

    def underway(self, sweep: Path) -> set[Path]:
        """The jobs that an earlier command started, and that are still going on without it."""

    def launch(self, sweep: Path, jobs: Sequence[Path], tally: Tally) -> None:
        """Run these claimed folders, and follow those that are underway. One failure stops no other."""
