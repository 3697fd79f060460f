"""Carry out a request."""

import logging
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from jamtrain.app.checks import check_presentation
from jamtrain.app.identity import fingerprint
from jamtrain.app.job import claim, has_work, run_job
from jamtrain.app.planning import task_of, works_on
from jamtrain.app.progress import display, explaining_compilation
from jamtrain.app.request import Request
from jamtrain.app.summary import run_lines, shown
from jamtrain.app.tracking import Tracking, tracking_of
from jamtrain.errors import InputError, JamtrainError
from jamtrain.records.run_folder import FAILED, RunConfig, read_result

log = logging.getLogger(__name__)


def carry_out(request: Request) -> bool:
    """Returns whether all went without an error."""
    if works_on(request.first.settings) == "folder":
        settings = _settings_of_command(request)
        task_of(settings)(settings)
    elif request.is_sweep:
        from jamtrain.app.sweep import run_sweep

        return run_sweep(request)
    else:
        config = request.plan(request.fixed)
        _run_alone(request.folder or _default_folder(config), config, tracking_of(request.first.settings))
    return True


def check(request: Request) -> str:
    """Refuse the settings that `carry_out` would refuse, write nothing, and say what it would do."""
    if works_on(request.first.settings) == "folder":
        task_of(_settings_of_command(request))
        return f"task={request.first.choices['task']} would run"
    if request.is_sweep:
        from jamtrain.app.sweep import check_sweep

        return check_sweep(request)
    config = request.plan(request.fixed)
    folder = request.folder or _default_folder(config)
    return (
        f"1 job would run, in {shown(folder)}" if has_work(folder, config) else f"{shown(folder)} is finished"
    )


def print_settings(request: Request) -> None:
    tree = request.first.settings | {"hydra": request.first.hydra}
    print(OmegaConf.to_yaml(tree), end="")


def _settings_of_command(request: Request) -> dict[str, Any]:
    """Those of a task that makes no run."""
    if request.axes:
        raise InputError(f"task={request.first.choices['task']} cannot be swept; give each setting one value")
    settings = request.plan.located(request.first)
    tracking_of(settings)
    check_presentation(settings)
    return settings


def _run_alone(folder: Path, config: RunConfig, tracking: Tracking) -> None:
    settings = config.settings
    has_work = claim(folder, config)
    with tracking.following(folder):
        if has_work:
            threads = int(settings["threads"] or 0) or None
            with display() as show, explaining_compilation(settings["engine"]["name"]):
                result = run_job(folder, show, threads)
        else:
            log.info("%s is finished already; delete it to run it afresh", shown(folder))
            result = read_result(folder)
    if result["status"] == FAILED:
        raise JamtrainError(result["reason"])
    for warning in result.get("warnings", ()):
        log.warning(warning)
    print("\n".join(run_lines(folder, result, tracking)))


def _default_folder(config: RunConfig) -> Path:
    name = f"{config.choices['task']}-{config.choices['system']}-seed{config.settings['seed']}"
    return Path("outputs", f"{name}-{fingerprint(config)}").absolute()
