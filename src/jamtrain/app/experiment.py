"""The settings as the library's own objects. Building them is what checks them."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from jamtrain.app.building import build, convert, instantiate, keywords_for
from jamtrain.errors import InputError, require_at_least, unknown_choice
from jamtrain.landscapes.constraints import unconstrained
from jamtrain.landscapes.interface import Landscape
from jamtrain.landscapes.packings import PackingLandscape
from jamtrain.landscapes.parameters import Parameters
from jamtrain.mechanics.potentials import Potential
from jamtrain.memory.readout import ReadoutSettings
from jamtrain.packing.mixture import Mixture
from jamtrain.packing.particles import Packing
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol, Range

# Without a step, a range is crossed in as many legs as the paper's main case.
LEGS_EACH_WAY = 5


@dataclass(frozen=True)
class Target:
    """What is trained. `function` makes a new observable, of the modulus tensor, called `name`."""

    name: str | None = None
    value: float | None = None
    function: Callable[[Any], Any] | None = None

    @property
    def observable(self) -> str | None:
        """None stands for the landscape's own."""
        return self.name or (getattr(self.function, "__name__", "function") if self.function else None)


@dataclass(frozen=True)
class Output:
    figures: bool = True
    formats: tuple[str, ...] = ()
    trajectory: bool = False

    def __post_init__(self) -> None:
        from jamtrain.packing.formats import FORMATS

        for name in self.formats:
            if name not in FORMATS:
                raise unknown_choice("output.formats", name, FORMATS)


@dataclass(frozen=True)
class Experiment:
    """Everything that a run's settings say. The system is made on demand, since it may be a large file."""

    settings: Mapping[str, Any]
    seed: int
    potential: Potential
    parameters: Parameters
    target: Target
    ranges: tuple[Range, ...]
    optimizer: Optimizer
    protocol: CycleProtocol
    readout: ReadoutSettings
    output: Output

    @property
    def engine(self) -> str:
        return self.settings["engine"]["name"]

    def system(self) -> Mixture | Packing | Landscape:
        system = instantiate(self.settings["system"], "system", seed=self.seed)
        if not (isinstance(system, Mixture | Packing) or hasattr(system, "follow")):
            raise InputError(
                f"system._target_={self.settings['system']['_target_']} gave a {type(system).__name__}; "
                "it must give a Packing, a Mixture or a Landscape"
            )
        return system

    def landscape(self, system: Mixture | Packing | Landscape) -> Landscape:
        """The system as it is trained: a packing behind the landscape interface, and any constraints."""
        if isinstance(system, Mixture):
            system = system.scatter(self.seed)
        if isinstance(system, Packing):
            engine = {name: value for name, value in self.settings["engine"].items() if name != "name"}
            function, name = self.target.function, self.target.observable
            system = PackingLandscape(
                system,
                self.potential,
                parameters=self.parameters,
                engine=self.engine,
                functions={name: function} if function and name else None,
                **keywords_for(PackingLandscape, engine, "engine", 2),
            )
        constraints = self.settings.get("constraints")
        return instantiate(constraints, "constraints", system) if constraints else system

    def ranges_on(self, landscape: Landscape) -> tuple[Range, ...]:
        """The ranges, each naming its observable."""
        default = self.observable_on(landscape)
        return tuple(replace(each, observable=each.observable or default) for each in self.ranges)

    def observable_on(self, landscape: Landscape) -> str:
        return self.target.observable or landscape.default_observable


def experiment_of(settings: Mapping[str, Any]) -> Experiment:
    further = convert(settings["range"]["then"], tuple[Mapping[str, Any], ...], "range.then")
    first = {name: value for name, value in settings["range"].items() if name != "then"}
    return Experiment(
        settings=settings,
        seed=seed_of(settings),
        potential=instantiate(settings["potential"], "potential"),
        parameters=build(Parameters, settings["parameters"], "parameters"),
        target=build(Target, settings["target"], "target"),
        ranges=(build(_range, first, "range"), *map(_further_range, further)),
        optimizer=build(Optimizer, settings["optimizer"], "optimizer"),
        protocol=build(CycleProtocol, settings["protocol"], "protocol"),
        readout=build(ReadoutSettings, settings["readout"], "readout"),
        output=build(Output, settings["output"], "output"),
    )


def seed_of(settings: Mapping[str, Any]) -> int:
    seed = convert(settings["seed"], int, "seed")
    require_at_least("seed", seed, 0)
    return seed


def packing_landscape(landscape: Landscape) -> PackingLandscape | None:
    """The packing under any constraints, or None if the system is not a packing."""
    inner = unconstrained(landscape)
    return inner if isinstance(inner, PackingLandscape) else None


def _range(
    min: float, max: float, step: float | None = None, hold: float | None = None, target: str | None = None
) -> Range:
    if step is None:
        step = float(f"{(max - min) / LEGS_EACH_WAY:.12g}")
    return Range(min, max, step, target, hold)


def _further_range(node: Mapping[str, Any]) -> Range:
    try:
        return build(_range, node, "range.then")
    except InputError as error:
        raise InputError(re.sub(r"\brange\.(?!then)", "range.then.", str(error))) from error
