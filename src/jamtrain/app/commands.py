"""The tasks that look at results and make no run of their own."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jamtrain.app.checks import check_presentation
from jamtrain.app.planning import source_of
from jamtrain.app.summary import dashboard_line, report_lines
from jamtrain.app.tracking import Tracking, tracking_of
from jamtrain.errors import InputError
from jamtrain.records.sweep_folder import runs_in


def report(settings: Mapping[str, Any]) -> None:
    source, figures = source_of(settings), check_presentation(settings).figures
    runs_in(source)
    from jamtrain.figures.report import write_report

    print("\n".join(report_lines(write_report(source, figures))))


def sync(settings: Mapping[str, Any]) -> None:
    tracking, source = _mlflow(settings), _existing_source(settings)
    from jamtrain.records.tracking import mlflow_view

    synced = mlflow_view.sync(source, tracking.uri, tracking.experiment, rebuild=tracking.rebuild)
    print(f"{synced.n_runs} runs found, {synced.n_updated} of them copied into MLflow")
    print(dashboard_line(tracking))


def dashboard(settings: Mapping[str, Any], browser: bool = True) -> None:
    tracking = _mlflow(settings)
    source = None if settings["source"] is None else _existing_source(settings)
    from jamtrain.records.tracking.dashboard import serve_dashboard

    serve_dashboard(
        tracking.uri,
        tracking.experiment,
        source=source,
        port=tracking.port,
        open_browser=browser,
        announce=lambda line: print(line, flush=True),
    )


def _existing_source(settings: Mapping[str, Any]) -> Path:
    if not (source := source_of(settings)).is_dir():
        raise InputError(f"source={source} is not a folder; give the folder that a run or a sweep wrote")
    return source


def _mlflow(settings: Mapping[str, Any]) -> Tracking:
    tracking = tracking_of(settings)
    if tracking.name != "mlflow":
        raise InputError(f"task={settings['task']['name']} needs tracking=mlflow")
    return tracking
