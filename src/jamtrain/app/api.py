"""What the command does, from Python."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from jamtrain.app.cli.arguments import read_arguments
from jamtrain.app.cli.closing_lines import of_sweep
from jamtrain.app.cli.progress import display, logging_to_terminal
from jamtrain.app.config.folders import placed
from jamtrain.app.config.hydra_state import own_hydra
from jamtrain.app.config.jobs import works_on
from jamtrain.app.config.objects import Given, experiment_of
from jamtrain.app.config.request import Request, request_of
from jamtrain.app.config.words import Word
from jamtrain.app.launch.single import look, run_alone
from jamtrain.app.launch.sweeper import Sweeping
from jamtrain.app.python_objects import name_of_landscape, name_of_rule
from jamtrain.errors import InputError, JamtrainError
from jamtrain.landscapes.interface import Landscape, packing_at
from jamtrain.records.run_folder import read_config, read_result
from jamtrain.records.tables.sweep_tables import SweepTables, load_sweep
from jamtrain.runs.functions import FROM_PYTHON
from jamtrain.runs.stored_run import StoredRun, landscape_in, require_finished, training_in
from jamtrain.training.rules import Rule

# A landscape that is passed from Python has settled these.
_OF_THE_LANDSCAPE = ("system", "potential", "parameters", "engine", "target.function")

_FLAGS_THAT_RUN = {"words", "sources", "multirun", "run", "config_dir", "config_path", "config_name"}


def run(
    *overrides: str,
    folder: str | Path | None = None,
    landscape: Landscape | None = None,
    rule: Rule | None = None,
) -> StoredRun:
    """Do one task as the command does: checked, saved, resumed and tracked.

    Args:
        overrides: the command's words, one an argument: `run("system=small", "seed=3")`. The flags
            `--config-dir=FOLDER`, `--config-path=FOLDER` and `--config-name=NAME` may be among them.
        folder: where the run is stored. By default it is the one under `outputs/` that the command chooses.
        landscape: one built in Python, in place of `system`. It is not stored: to go on with the run, or to
            probe it, pass the same one again.
        rule: your own function of `(history, optimizer, protocol)` that gives the next `Plan` or a
            `Verdict`, in place of `protocol.rule`. To go on with the run, pass the same one again.

    Returns:
        The finished run, as `open_run` gives it.

    Raises:
        InputError: a setting was refused, and nothing was written.
        JamtrainError: the run failed. The same call tries again.
    """
    with _requested(overrides, "run", folder, landscape, rule) as request:
        if works_on(request.first.settings) == "folder":
            return StoredRun(request.source or Path.cwd(), look(request))
        if request.is_sweep:
            raise InputError("these settings make a sweep; use jamtrain.sweep")
        request, chosen = placed(request)
        with display() as show:
            run_alone(request, chosen, show)
        return _opened(chosen, request.check.given)


def sweep(
    *overrides: str,
    folder: str | Path | None = None,
    landscape: Landscape | None = None,
    rule: Rule | None = None,
) -> SweepTables:
    """Do a sweep as the command does with `-m`, on any launcher, and write its report.

    Args:
        overrides: the command's words, one an argument: `sweep("system=small", "seed=range(10)")`.
        folder: where the sweep is stored. By default the command chooses one under `multirun/`.
        landscape: as for `run`. It is pickled to reach the workers.
        rule: as for `run`, and likewise.

    Returns:
        The sweep's tables, as `load_sweep` gives them.

    Raises:
        InputError: a setting of some job was refused, and no job was started.
        JamtrainError: a job failed. The others have ended, and `load_sweep` opens them.
    """
    with _requested([*overrides, "-m"], "sweep", folder, landscape, rule) as request:
        if works_on(request.first.settings) == "folder":
            look(request)
            return load_sweep(request.source or Path.cwd())
        request, chosen = placed(request)
        with display() as show:
            outcome = Sweeping(request, chosen).run(show)
    if outcome.has_errors:
        raise JamtrainError("\n".join(of_sweep(chosen, outcome, request.tracking)))
    return load_sweep(chosen)


def open_run(folder: str | Path, landscape: Landscape | None = None) -> StoredRun:
    """Open a finished run of any task. This writes nothing.

    A packing comes from the folder, so its file may be gone. Python files that the run named are run again.

    Args:
        folder: the run's folder.
        landscape: the one that was passed to `run`, if any. Without it such a run opens with none.

    Returns:
        The run, with its result and tables, and the objects that it was made from.

    Raises:
        InputError: the folder holds no run, or one that has not finished.
    """
    return _opened(
        Path(folder), {name_of_landscape(landscape): landscape} if landscape else {}, bool(landscape)
    )


def _opened(folder: Path, given: Given, must_fit: bool = False) -> StoredRun:
    require_finished(folder)
    experiment = experiment_of(read_config(folder).settings, given)
    trained, system = experiment.source or folder, experiment.settings["system"]["_target_"]
    if must_fit and system not in given:
        raise InputError(f"{folder} was not run on this landscape")
    is_at_hand = trained.is_dir() and (system in given or not system.startswith(FROM_PYTHON))
    has_cycles = trained.is_dir() and (experiment.source or experiment.task.name == "cycle")
    training = training_in(trained, experiment) if has_cycles else None
    landscape = landscape_in(trained, experiment) if is_at_hand else None
    return StoredRun(folder, read_result(folder), experiment, landscape, training)


@contextmanager
def _requested(
    overrides: Sequence[str],
    kind: str,
    folder: str | Path | None,
    landscape: Landscape | None,
    rule: Rule | None,
) -> Iterator[Request]:
    if wrong := [each for each in overrides if not isinstance(each, str)]:
        raise InputError(
            f'{wrong[0]!r} is not a word; give each as an argument: {kind}("system=small", "seed=3")'
        )
    flags, given = read_arguments(overrides), dict[str, object]()
    if others := [name for name, value in vars(flags).items() if value and name not in _FLAGS_THAT_RUN]:
        raise InputError(
            f"--{others[0].replace('_', '-')} is for the command line, and not for jamtrain.{kind}"
        )
    words = [*flags.words, *[str(Word(f"hydra.{kind}.dir", (str(folder),)))] * (folder is not None)]
    if landscape is not None:
        given[name_of_landscape(landscape)] = landscape
        if settled := [each for each in words if each.lstrip("+~").startswith(_OF_THE_LANDSCAPE)]:
            raise InputError(f"{settled[0]} is settled by landscape=; leave it out")
        if not packing_at(landscape, landscape.start):
            words.insert(0, "system=function")  # for the rates that suit a function
    if rule is not None:
        words.append(str(Word("protocol.rule", (name := name_of_rule(rule),))))
        given |= {name: rule} if name.startswith(FROM_PYTHON) else {}
    with own_hydra():
        request = request_of(words, flags.multirun, flags.sources, given)
        with logging_to_terminal(request):
            yield request
