"""task=report, sync and dashboard, which look at results and make no run of their own."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jamtrain.errors import InputError
from jamtrain.records.sweep_folder import runs_in
from jamtrain.runs.settings import ReportSettings
from jamtrain.runs.tracking import Tracking


@dataclass(frozen=True)
class View:
    """What these tasks are given in place of a `Job`."""

    task: str
    source: Path | None
    tracking: Tracking
    report: ReportSettings

    def folder(self) -> Path:
        if self.source is None:
            raise InputError(f"task={self.task} needs source=FOLDER, the results to work from")
        if not self.source.is_dir():
            raise InputError(f"source={self.source} is not a folder; give one that a run or a sweep wrote")
        return self.source

    def mlflow(self) -> Tracking:
        if self.tracking.name != "mlflow":
            raise InputError(f"task={self.task} needs tracking=mlflow")
        return self.tracking


def report(view: View) -> dict[str, Any]:
    runs_in(view.folder())
    from jamtrain.figures.report import write_report

    written = write_report(view.folder(), view.report.figures)
    return {"status": "converged", "reason": "the report is written", "report": written.page}


def sync(view: View) -> dict[str, Any]:
    tracking, source = view.mlflow(), view.folder()
    from jamtrain.records.tracking import mlflow_view

    synced = mlflow_view.sync(source, tracking.uri, tracking.experiment, rebuild=tracking.rebuild)
    reason = f"{synced.n_runs} runs found, {synced.n_updated} of them copied into MLflow"
    return {"status": "converged", "reason": reason}


def dashboard(view: View, browser: bool = True) -> dict[str, Any]:
    tracking, source = view.mlflow(), view.source and view.folder()
    from jamtrain.records.tracking.dashboard import serve_dashboard

    serve_dashboard(
        tracking.uri,
        tracking.experiment,
        source=source,
        port=tracking.port,
        open_browser=browser,
        announce=lambda line: print(line, flush=True),
    )
    return {"status": "converged", "reason": "the dashboard is closed"}
