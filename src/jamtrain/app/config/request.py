"""What a command asks for: one run, a sweep of them, or a look at results."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from jamtrain.app.config import catalogue
from jamtrain.app.config.composer import AUTO, Composed, Composer, Sources
from jamtrain.app.config.conversion import build, convert
from jamtrain.app.config.jobs import JobChecker, works_on
from jamtrain.app.config.objects import Given
from jamtrain.app.config.words import Word, path_of, read_word
from jamtrain.errors import InputError, require_at_least
from jamtrain.records.sweep_folder import is_sweep_folder
from jamtrain.records.tracking.tracking_store import without_passwords
from jamtrain.runs.settings import ReportSettings
from jamtrain.runs.tracking import Tracking


@dataclass(frozen=True)
class Request:
    """`first` is composed from `fixed` and the first value of each of the `axes`.

    `compose` has today's defaults, and `check` those that hold in the request's folder.
    `tracking`, `report`, `threads` and `objective` are the settings that are not physics.
    """

    fixed: tuple[Word, ...]
    axes: tuple[Word, ...]
    is_sweep: bool
    first: Composed
    compose: Composer
    check: JobChecker
    tracking: Tracking
    report: ReportSettings
    threads: int | None
    objective: tuple[str, ...]

    @cached_property
    def named_folder(self) -> Path | None:
        """Where the user wants the results, if they have said."""
        for name in ("sweep", "run") if self.is_sweep else ("run", "sweep"):
            if (given := self.first.resolved(f"hydra.{name}.dir")) != AUTO:
                if not given:
                    raise InputError(f"hydra.{name}.dir is empty; give a folder")
                folder = path_of(str(given)).absolute()
                if not (existing := next(filter(Path.exists, (folder, *folder.parents)))).is_dir():
                    raise InputError(f"hydra.{name}.dir={given} must be a folder, but {existing} is a file")
                return folder
        return None

    @cached_property
    def source(self) -> Path | None:
        source = self.check.located(self.first)["source"]
        return Path(source) if isinstance(source, str) else None

    @cached_property
    def source_sweep(self) -> Path | None:
        """The sweep over whose runs a task such as `readout` is to be repeated."""
        source = self.source if works_on(self.first.settings) == "run" else None
        return source if source and is_sweep_folder(source) else None

    @property
    def searches(self) -> bool:
        """Whether a sweeper plugin chooses the jobs, in place of every combination of the axes."""
        return not self.first.hydra["sweeper"]["_target_"].endswith(".BasicSweeper")

    def with_defaults_of(self, release: str) -> "Request":
        if release == self.check.compose.sources.defaults or not (catalogue.EARLIER / release).is_dir():
            return self
        compose = Composer(replace(self.compose.sources, defaults=release))
        return replace(self, check=JobChecker(compose, self.check.given))

    def public(self, words: Sequence[Word]) -> list[Word]:
        """The words as they may be written into a folder, which is without a password."""
        uri = self.tracking.uri
        if uri is None or without_passwords(uri) == uri:
            return list(words)
        others = [each for each in words if each.key != "tracking.uri"]
        return [*others, Word("tracking.uri", (without_passwords(uri),))]


def request_of(texts: Sequence[str], multirun: bool, sources: Sources, given: Given) -> Request:
    compose = Composer(sources)
    typed = {each.key: each for each in (read_word(text, multirun, compose.loader) for text in texts)}
    for each in typed.values():
        if each.sweep and (each.is_hydras or each.key in ("sweeps", "tracking", "objective")):
            raise InputError(f"{each.key} cannot be swept; give it one value")
    plain = compose.unresolved(firsts(list(typed.values())))
    params = plain.hydra["sweeper"].get("params") and plain.resolved("hydra.sweeper.params")
    preset = [read_word(f"{key}={values}", True, compose.loader) for key, values in (params or {}).items()]
    everything = {each.key: each for each in preset} | typed
    axis_keys = {each.key for each in preset} | {key for key, each in typed.items() if each.sweep}
    if is_sweep := multirun or plain.hydra["mode"] == "MULTIRUN":
        axis_keys.add("seed")  # even a single one, so that more seeds can extend the sweep
    axes = tuple(each for key, each in everything.items() if key in axis_keys)
    fixed = tuple(each for key, each in everything.items() if key not in axis_keys)
    if axes and not is_sweep:
        key = axes[0].key
        raise InputError(
            f"{key} has several values; add -m to run each (in Python, call jamtrain.sweep), "
            f"or write '{key}=[...]' for a list"
        )
    first = compose([*fixed, *firsts(axes)], 0 if is_sweep else None)
    settings = first.settings
    if (threads := convert(settings["threads"], int | None, "threads")) is not None:
        require_at_least("threads", threads, 1)
    request = Request(
        *(fixed, axes, is_sweep, first, compose, JobChecker(compose, given)),
        tracking=build(Tracking, settings.get("tracking", {}), "tracking"),
        report=build(ReportSettings, settings["report"], "report"),
        threads=threads,
        objective=convert(settings["objective"], tuple[str, ...] | None, "objective") or (),
    )
    elsewhere = first.choices[catalogue.LAUNCHER] not in ("local", "basic")
    return replace(request, is_sweep=bool(is_sweep or elsewhere or request.searches or request.source_sweep))


def firsts(words: Sequence[Word]) -> list[Word]:
    return [each.at(each.value) for each in words]
