"""The sections of a run's settings, and their defaults, each of which has its one home in a class."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import asdict, dataclass
from functools import cache
from typing import Any

from jamtrain.errors import require_at_least, unknown_choice
from jamtrain.landscapes.parameters import Parameters
from jamtrain.memory.readout import ReadoutSettings
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol, Range

# The sections that decide a run's numbers. Any other changes only what is written or shown.
PHYSICS = (
    *("task", "seed", "source", "system", "potential", "parameters", "constraints", "engine"),
    *("target", "range", "optimizer", "protocol", "readout"),
)

# Without a step, a range is crossed in as many legs as the paper's main case.
LEGS_EACH_WAY = 5


@dataclass(frozen=True)
class Target:
    """What a run trains: the settings `target.*`.

    Attributes:
        name: the observable, such as `nu` or `G`. None stands for the landscape's own.
        value: what `task=train` trains it to, in the observable's own units.
        function: makes a new observable, called `name`, of the modulus tensor of shape (d, d, d, d).
    """

    name: str | None = None
    value: float | None = None
    function: Callable[[Any], Any] | None = None

    @property
    def observable(self) -> str | None:
        """None stands for the landscape's own."""
        return self.name or (getattr(self.function, "__name__", "function") if self.function else None)


@dataclass(frozen=True)
class Output:
    """What a run writes besides its tables: the settings `output.*`.

    Attributes:
        figures: whether to draw the figures.
        formats: those in which the last packing is written besides `final.csv`, such as `gsd` or `xyz`.
        trajectory: whether to write the packing after every leg to `trajectory.gsd`.
        animation: whether to write `figures/cycle.gif`, a film of the contacts that hold the memory.
    """

    figures: bool = True
    formats: tuple[str, ...] = ()
    trajectory: bool = False
    animation: bool = False

    def __post_init__(self) -> None:
        from jamtrain.packing.formats import FORMATS

        for name in self.formats:
            if name not in FORMATS:
                raise unknown_choice("output.formats", name, FORMATS)


@dataclass(frozen=True)
class ReportSettings:
    """What a sweep's report shows: the settings `report.*`.

    Attributes:
        figures: the figures to draw besides the usual ones, by name.
    """

    figures: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.figures:
            from jamtrain.figures.sweep_figures import check_figure_names

            check_figure_names(self.figures)


def range_of(
    min: float, max: float, step: float | None = None, hold: float | None = None, target: str | None = None
) -> Range:
    if step is None:
        step = float(f"{(max - min) / LEGS_EACH_WAY:.12g}")
    return Range(min, max, step, target, hold)


def checked_seed(seed: int) -> int:
    require_at_least("seed", seed, 0)
    return seed


@cache
def default_settings() -> dict[str, Any]:
    """The settings before any config file is applied. Do not change the result."""
    kinds = {
        "target": Target,
        "optimizer": Optimizer,
        "protocol": CycleProtocol,
        "readout": ReadoutSettings,
        "parameters": Parameters,
        "output": Output,
        "report": ReportSettings,
    }
    sections = {
        name: {key: list(each) if isinstance(each, tuple) else each for key, each in asdict(kind()).items()}
        for name, kind in kinds.items()
    }
    return {
        **{"seed": 0, "source": None, "threads": None, "objective": None},
        "system": {"packing_fraction": None, "pressure": None},
        "range": {"min": Range.min, "max": Range.max, "step": None, "hold": None, "then": []},
        **sections,
    }


def with_defaults(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Settings in which any that are missing, such as those that jamtrain has gained since, are filled in."""
    filled = deepcopy(default_settings())
    for name, value in settings.items():
        is_section = isinstance(value, dict) and isinstance(filled.get(name), dict)
        filled[name] = filled[name] | value if is_section else value
    return filled


def spelled(value: Any) -> str:
    """A value as a message or a folder's name gives it."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(spelled, value))}]"
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{spelled(each)}" for key, each in value.items()) + "}"
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
