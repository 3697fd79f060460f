"""The folder that a request's results go to, and whose defaults hold there.

A folder keeps the defaults of the release that made it. So a command finds the folder that it had before an
upgrade, and means there what it meant then.
"""

import logging
from contextlib import suppress
from pathlib import Path

from jamtrain.app.config import catalogue
from jamtrain.app.config.request import Request
from jamtrain.errors import JamtrainError
from jamtrain.records.run_folder import RunConfig, is_run_folder, read_config
from jamtrain.records.sweep_folder import runs_in
from jamtrain.runs.identity import physics_hash
from jamtrain.runs.sweep_plan import slug

log = logging.getLogger(__name__)


def placed(request: Request) -> tuple[Request, Path]:
    """The request with the defaults that hold in its folder, and that folder."""
    folder = request.named_folder or _earlier_folder(request)
    request = request.with_defaults_of(
        _defaults_in(folder) or _defaults_in(request.source) or catalogue.TODAY
    )
    return request, folder or _chosen_folder(request)


def note_earlier_defaults(request: Request) -> None:
    """To be called once a placed request has passed its checks, since a refusal stands alone."""
    if (release := request.check.compose.sources.defaults) != catalogue.TODAY and not request.source:
        log.info(
            "this folder was made by jamtrain %s, and keeps that release's defaults; for today's, name a "
            "new one with hydra.%s.dir",
            *(release, "sweep" if request.is_sweep else "run"),
        )


def _defaults_in(folder: Path | None) -> str | None:
    with suppress(JamtrainError):  # whoever goes on to use such a folder says what is wrong with it
        for run in filter(is_run_folder, runs_in(folder) if folder else ()):
            return read_config(run).defaults
    return None


def _earlier_folder(request: Request) -> Path | None:
    """Composing for another release takes time, so only those that have left a folder nearby are tried."""
    seed = request.first.settings["seed"]
    nearby = Path().glob("multirun/*" if request.is_sweep else f"outputs/*-seed{slug(str(seed))}-*")
    for release in sorted(filter(None, set(map(_defaults_in, nearby)) - {catalogue.TODAY})):
        with suppress(JamtrainError):  # then it is no command of that release
            if _defaults_in(folder := _chosen_folder(request.with_defaults_of(release))) == release:
                return folder
    return None


def _chosen_folder(request: Request) -> Path:
    """A sweep's is named for what its jobs share, so that a command with more seeds extends it."""
    if not request.is_sweep:
        config = request.check(request.fixed).config
        name = f"{config.choices['task']}-{config.choices['system']}-seed{config.settings['seed']}"
        return Path("outputs", f"{name}-{physics_hash(config)}").absolute()
    keys, shared = sorted(axis.key for axis in request.axes), request.check.compose(request.fixed, 0)
    name = shared.choices["sweeps"] or slug("-".join(keys)) or shared.choices["task"]
    source = shared.settings["source"] and Path(str(shared.settings["source"])).resolve()
    more = [keys, *sorted(request.check.given)]
    config = RunConfig(shared.settings | {"source": source})
    return Path("multirun", f"{name}-{physics_hash(config, *more)}").absolute()
