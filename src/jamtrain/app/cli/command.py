"""What each flag of the command line does."""

from argparse import Namespace
from collections.abc import Sequence

from omegaconf import OmegaConf

from jamtrain.app.cli import closing_lines
from jamtrain.app.cli.arguments import read_arguments
from jamtrain.app.cli.help import help_text
from jamtrain.app.cli.progress import display, logging_to_terminal
from jamtrain.app.config.folders import placed
from jamtrain.app.config.hydra_state import own_hydra
from jamtrain.app.config.jobs import works_on
from jamtrain.app.config.request import Request, firsts, request_of
from jamtrain.app.launch.entry import enter_hydra
from jamtrain.app.launch.single import look, run_alone, view_of
from jamtrain.app.launch.sweeper import Sweeping
from jamtrain.app.launch.task_function import RunFolder
from jamtrain.runs.claiming import has_work
from jamtrain.runs.progress import shown
from jamtrain.version import __version__


def carry_out(arguments: Sequence[str]) -> bool:
    """Returns whether all went without an error."""
    given = read_arguments(arguments)
    if given.version or given.help:
        print(f"jamtrain {__version__}" if given.version else help_text(given.sources.own_folders))
        return True
    with own_hydra():
        if given.shell_completion or given.hydra_help or given.experimental_rerun:
            return _leave_to_hydra(given, given.words)
        request = request_of(given.words, given.multirun, given.sources, {})
        if given.cfg == "settings" and not given.package:
            hydra = {
                name: request.first.hydra[name] for name in ("mode", "run", "sweep", "sweeper", "launcher")
            }
            print(OmegaConf.to_yaml(request.first.settings | {"hydra": hydra}), end="")
            return True
        if given.cfg or given.info:
            return _leave_to_hydra(given, request.compose.for_hydra([*request.fixed, *firsts(request.axes)]))
        with logging_to_terminal(request):
            lines, is_well = (_check if given.check else _run)(request)
    print("\n".join(lines))
    return is_well


def _leave_to_hydra(given: Namespace, words: Sequence[str]) -> bool:
    given.cfg = "job" if given.cfg == "settings" else given.cfg
    names = ("cfg", "info", "package", "resolve", "shell_completion", "hydra_help", "experimental_rerun")
    flags = {f"--{name.replace('_', '-')}": getattr(given, name) for name in names}
    arguments = [flag if value is True else f"{flag}={value}" for flag, value in flags.items() if value]
    try:
        enter_hydra(given.sources, [*arguments, *words], RunFolder({}, (), None))
    except SystemExit as ended:
        return not ended.code
    return True


def _run(request: Request) -> tuple[list[str], bool]:
    if works_on(request.first.settings) == "folder":
        return closing_lines.of_view(look(request), request.tracking), True
    request, folder = placed(request)
    with display() as show:
        if not request.is_sweep:
            return closing_lines.of_run(folder, run_alone(request, folder, show), request.tracking), True
        outcome = Sweeping(request, folder).run(show)
    return closing_lines.of_sweep(folder, outcome, request.tracking), not outcome.has_errors


def _check(request: Request) -> tuple[list[str], bool]:
    """Refuse the settings that `_run` would refuse, write nothing, and say what it would do."""
    if works_on(request.first.settings) == "folder":
        return [f"task={view_of(request).task} would run"], True
    request, folder = placed(request)
    if request.is_sweep:
        sweeping = Sweeping(request, folder)
        jobs = "a search" if request.searches else f"{sweeping.n_to_run} of {len(sweeping.jobs)} jobs"
    elif has_work(folder, request.check(request.fixed).config):
        jobs = "1 job"
    else:
        return [f"{shown(folder)} is finished"], True
    return [f"{jobs} would run, in {shown(folder)}"], True
