"""The few plain lines that a command ends with."""

import os
import shlex
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from jamtrain.app.cli.memory_lines import memory_lines
from jamtrain.app.launch.sweeper import SweepOutcome
from jamtrain.records.run_folder import FAILED, FIGURES, figure_paths
from jamtrain.records.sweep_folder import REPORT, SUMMARY
from jamtrain.records.tracking.tracking_store import without_passwords
from jamtrain.runs.progress import count_by_status, counted, shown
from jamtrain.runs.tracking import Tracking

# Each cause of failure names this many of its jobs; summary.csv has them all.
MOST_JOBS_NAMED = 5


def program() -> str:
    """How the user starts jamtrain. scripts/run passes on the name that it was called by."""
    return os.environ.get("JAMTRAIN_PROGRAM", "jamtrain")


def of_run(folder: Path, result: Mapping[str, Any], tracking: Tracking) -> list[str]:
    lines = [f"{result['status']}: {result['reason']}"]
    if result.get("n_readings") == 0:
        lines.append("nothing was read out: there is no whole cycle among readout.cycles")
    elif "memory" in result:
        lines += memory_lines(result)
    if "nu" in result:
        lines.append(
            ", ".join(f"{name} = {result[name]:.9g}" for name in ("energy", "pressure", "B", "G", "nu"))
        )
    lines.append(f"results:   {shown(folder)}")
    if figure_paths(folder):
        lines.append(f"figures:   {shown(folder / FIGURES)}")
    return lines + _dashboard_lines(tracking)


def of_sweep(folder: Path, outcome: SweepOutcome, tracking: Tracking) -> list[str]:
    if outcome.n_waiting:
        return [
            f"Still to end: {counted(outcome.n_waiting, 'job')}. To collect them, repeat this command "
            "without hydra.launcher.wait=false.",
            f"To look in at any time: {program()} task=report source={shlex.quote(shown(folder))}",
        ]
    results, failures = outcome.results, defaultdict(list)
    lines = [
        f"{counted(len(results), 'job')}: {count_by_status(each['status'] for each in results.values())}"
    ]
    for job, result in sorted(results.items()):
        if result["status"] == FAILED:
            failures[result["reason"].replace(f"{job}/", "")].append(job.name)
    for reason, names in failures.items():
        more = f" and {len(names) - MOST_JOBS_NAMED} more" if len(names) > MOST_JOBS_NAMED else ""
        lines.append(f"failed: {', '.join(names[:MOST_JOBS_NAMED])}{more}: {reason}")
    lines += [outcome.trouble] if outcome.trouble else _best_lines(folder)
    lines += [f"results:   {shown(folder)}", *_report_lines(folder), *filter(None, [outcome.conclusion])]
    return lines + _dashboard_lines(tracking, folder)


def of_view(result: Mapping[str, Any], tracking: Tracking) -> list[str]:
    if "report" in result:
        return _report_lines(result["report"].parent)
    return [result["reason"], *_dashboard_lines(tracking) * (result["task"] == "sync")]


def _best_lines(folder: Path) -> list[str]:
    """What a search found, which Hydra's sweepers leave in this file."""
    path = folder / "optimization_results.yaml"
    found = yaml.safe_load(path.read_bytes()) if path.exists() else {}
    if "best_params" not in found:
        return [f"best:      {shown(path)}"] * path.exists()
    values = " ".join(f"{key}={value}" for key, value in found["best_params"].items())
    return [f"best:      {values}, with the objective {found['best_value']:g}"]


def _report_lines(folder: Path) -> list[str]:
    return [f"table:     {shown(folder / SUMMARY)}", f"report:    {shown(folder / REPORT)}"]


def _dashboard_lines(tracking: Tracking, source: Path | None = None) -> list[str]:
    words = [program(), "task=dashboard"]
    if source:
        words.append(f"source={shown(source)}")
    if tracking.uri:
        words.append(f"tracking.uri={without_passwords(tracking.uri)}")
    if tracking.experiment not in (None, "jamtrain"):
        words.append(f"tracking.experiment={tracking.experiment}")
    return [f"dashboard: {shlex.join(words)}"] * (tracking.name == "mlflow")
