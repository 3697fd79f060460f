"""Everything that a run's settings say, as the library's own objects."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from jamtrain.landscapes.interface import Landscape
from jamtrain.landscapes.packings import PackingLandscape
from jamtrain.landscapes.parameters import Parameters
from jamtrain.mechanics.potentials import Potential
from jamtrain.memory.readout import ReadoutSettings
from jamtrain.packing.mixture import Mixture
from jamtrain.packing.particles import Packing
from jamtrain.runs.settings import Output, Target
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol, Range

System = Mixture | Packing | Landscape


@dataclass(frozen=True)
class Task:
    """What a run does: the settings `task.*`.

    Attributes:
        name: such as `cycle` or `measure`.
        run: does the task in a run folder and gives its result, with the task's own settings filled in.
        conclude: sums up the folder of a sweep of such runs in a few lines, if the task has a way to.
    """

    name: str
    run: Callable[[Any], dict[str, Any]]
    conclude: Callable[[Path], str] | None = None

    def __repr__(self) -> str:
        return f"<Task {self.name}>"


@dataclass(frozen=True, repr=False)
class Experiment:
    """A run's settings, checked and turned into objects.

    Attributes:
        settings: the same, nested and by name, as `config.json` has them.
        task: what is done, with its `name`.
        seed: that of the packing, and of every random choice in training.
        source: the run folder that a readout or a probe works from.
        potential: the pair energy.
        parameters: what training changes.
        target: the `name` of what is trained, and for `task=train` its `value`.
        ranges: what is cycled over, in turn.
        optimizer: how a leg steps.
        protocol: when a leg and the cycling end.
        readout: which cycles are read, and at which targets.
        output: which files are written besides the usual ones.
        engine: `sparse` or `reference`.
        engine_options: the engine's further settings, by name.
        make_system: gives the system for a seed, and the arguments of `compress` if it is to be compressed.
            It is called on demand, since the system may be a large file.
        constrain: puts any constraints on a landscape.
        draw: draws the system's own figures, if it has any.
    """

    settings: Mapping[str, Any]
    task: Task
    seed: int
    source: Path | None
    potential: Potential
    parameters: Parameters
    target: Target
    ranges: tuple[Range, ...]
    optimizer: Optimizer
    protocol: CycleProtocol
    readout: ReadoutSettings
    output: Output
    engine: str
    make_system: Callable[[int], tuple[System, dict[str, float]]]
    engine_options: Mapping[str, Any] = field(default_factory=dict)
    constrain: Callable[[Landscape], Landscape] | None = None
    draw: Callable[..., Any] | None = None

    def __repr__(self) -> str:
        ranges = " and ".join(f"[{each.min:g}, {each.max:g}]" for each in self.ranges)
        return f"<Experiment: task={self.task.name}, seed={self.seed}, {self.target.name} over {ranges}>"

    def system(self) -> System:
        """The mixture, packing or landscape as the settings give it, before it is compressed or relaxed."""
        return self.make_system(self.seed)[0]

    def landscape(self, system: System) -> Landscape:
        """A `system` as it is trained: a packing behind the landscape interface, and any constraints.

        Args:
            system: a mixture, a packing or a landscape, such as `system()` gives.
        """
        if isinstance(system, Mixture):
            system = system.scatter(self.seed)
        if isinstance(system, Packing):
            function, name = self.target.function, self.target.observable
            system = PackingLandscape(
                system,
                self.potential,
                parameters=self.parameters,
                engine=self.engine,
                functions={name: function} if function and name else None,
                **self.engine_options,
            )
        return self.constrain(system) if self.constrain else system

    def ranges_on(self, landscape: Landscape) -> tuple[Range, ...]:
        """The ranges, each naming its observable.

        Args:
            landscape: the one whose own observable is the default.
        """
        default = self.observable_on(landscape)
        return tuple(replace(each, observable=each.observable or default) for each in self.ranges)

    def observable_on(self, landscape: Landscape) -> str:
        """The name of what is trained.

        Args:
            landscape: the one whose own observable is the default.
        """
        return self.target.observable or landscape.default_observable
