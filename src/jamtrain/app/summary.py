"""The few plain lines that a command ends with."""

import os
import shlex
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jamtrain.app.tracking import Tracking
from jamtrain.records.run_folder import FIGURES, figure_paths
from jamtrain.records.tracking.tracking_store import without_passwords

if TYPE_CHECKING:
    from jamtrain.figures.report import Report

_MEMORIES = {
    "two_sided": "two-sided memory",
    "lower_only": "memory of the lower end only",
    "upper_only": "memory of the upper end only",
    "none": "no memory",
}


def program() -> str:
    """How the user starts jamtrain. scripts/run passes on the name that it was called by."""
    return os.environ.get("JAMTRAIN_PROGRAM", "jamtrain")


def shown(path: Path) -> str:
    """A path, relative where it lies below the working directory."""
    path = Path(path).absolute()
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def run_lines(folder: Path, result: Mapping[str, Any], tracking: Tracking) -> list[str]:
    lines = [f"{result['status']}: {result['reason']}"]
    if result.get("n_readings") == 0:
        lines.append("nothing was read out: there is no whole cycle among readout.cycles")
    elif "memory" in result:
        memories = result.get("memories", [result["memory"]])
        lines += [_memory_line(*pair) for pair in zip(memories, result["ranges"], strict=True)]
    if "nu" in result:
        lines.append(
            ", ".join(f"{name} = {result[name]:.9g}" for name in ("energy", "pressure", "B", "G", "nu"))
        )
    lines.append(f"results:   {shown(folder)}")
    if figure_paths(folder):
        lines.append(f"figures:   {shown(folder / FIGURES)}")
    return lines + [dashboard_line(tracking)] * (tracking.name == "mlflow")


def _outcome(result: Mapping[str, Any]) -> str:
    if result.get("task") == "cycle":
        return f"{result['status']} after {counted(result['cycles'], 'cycle')}"
    return result["status"]


def job_line(result: Mapping[str, Any]) -> str:
    """A job's outcome, for a sweep's log."""
    return f"{_outcome(result)}, {_kind(result['memory'])}" if "memory" in result else _outcome(result)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def count_by_status(statuses: Iterable[str]) -> str:
    return ", ".join(f"{count} {status}" for status, count in Counter(statuses).most_common())


def report_lines(report: "Report") -> list[str]:
    return [f"table:     {shown(report.summary)}", f"report:    {shown(report.page)}"]


def dashboard_line(tracking: Tracking, source: Path | None = None) -> str:
    words = [program(), "task=dashboard"]
    if source:
        words.append(f"source={shown(source)}")
    if tracking.uri:
        words.append(f"tracking.uri={without_passwords(tracking.uri)}")
    if tracking.experiment != Tracking.experiment:
        words.append(f"tracking.experiment={tracking.experiment}")
    return f"dashboard: {shlex.join(words)}"


def _kind(memory: Mapping[str, Any]) -> str:
    return _MEMORIES.get(memory["kind"], memory["kind"])


def _memory_line(memory: Mapping[str, Any], trained: Mapping[str, Any]) -> str:
    cycled = trained["observable"] if trained["hold"] is None else "the packing fraction"
    edges = ", ".join(
        f"no {side} edge" if memory[side] is None else f"{side} edge at {memory[side]:.3g}"
        for side in ("lower", "upper")
    )
    return f"{cycled} cycled over [{trained['min']:g}, {trained['max']:g}]: {_kind(memory)} ({edges})"
