"""A packing as a landscape: the state is the positions, and the branch is the set of contacts."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.landscapes.interface import Health, Point, Sample, Tracker, branch_changes
from jamtrain.landscapes.parameters import ParameterMap, Parameters, map_parameters
from jamtrain.mechanics.equilibrium import HERTZ, require_minimum_image
from jamtrain.mechanics.observables import Observable, Ratio, TensorFunction, observable_named
from jamtrain.mechanics.potentials import Potential
from jamtrain.mechanics.solid import Solid, engine_named
from jamtrain.mechanics.units import reduce
from jamtrain.packing.particles import Packing
from jamtrain.signals import safely_interruptible

if TYPE_CHECKING:
    from jamtrain.landscapes.sparse_tracker import SparseTrackers


class PackingLandscape:
    """The elastic properties of a relaxed packing, as functions of its particles.

    Observables are in the packing's own units. Theta and the state are in reduced ones: lengths in
    `packing.small_diameter`, which is 1 for the paper's mixture, and stiffnesses in their median.

    Args:
        packing: the packing, at rest, as `prepare` or `measure` gives it.
        potential: the pair potential that it is at rest under; by default Hertz's.
        parameters: what is trained; by default one diameter for each species.
        engine: `sparse`, or `reference`, which is far slower and also takes a `CustomPotential`.
        relaxation_steps: allow only this many FIRE steps for each change of theta. Until the forces balance,
            the values are those of the packing held where it is by fixed forces on its particles.
        functions: further observables by name, each a JAX function of the (d, d, d, d) modulus tensor.
    """

    default_observable = "nu"

    def __init__(
        self,
        packing: Packing,
        potential: Potential = HERTZ,
        *,
        parameters: Parameters | None = None,
        engine: str = "sparse",
        relaxation_steps: int | None = None,
        functions: Mapping[str, Callable[[Any], Any]] | None = None,
    ) -> None:
        require_minimum_image(packing, potential)
        self.potential = potential
        self.engine = engine
        self._make_solid = engine_named(engine, relaxation_steps)
        self._relaxation_steps = relaxation_steps
        self._ratios: dict[str, Ratio] = {}
        self._usual_trackers: SparseTrackers | None = None
        self._packing, self._potential, self._units = reduce(packing, potential)
        self.parameter_map, theta = map_parameters(self._packing, parameters or Parameters())
        self._functions = {
            name: TensorFunction(function, packing.dimension, self._units.modulus)
            for name, function in (functions or {}).items()
        }
        self.start = Point(theta, self._packing.positions)

    def __repr__(self) -> str:
        n_particles, dimension = self.start.state.shape
        return (
            f"<PackingLandscape: {n_particles} particles in {dimension}D, "
            f"{len(self.start.theta)} parameters, {self.engine} engine>"
        )

    @property
    def theta_units(self) -> Floats:
        """What to multiply each parameter by to get it in the packing's own units."""
        is_diameter = np.isin(np.arange(len(self.start.theta)), self.parameter_map.slot[0])
        return np.where(is_diameter, self._units.length, self._units.stiffness)

    def packing_at(self, point: Point) -> Packing:
        """The packing at a point, in its own units.

        Args:
            point: a place on this landscape, such as `training.cycles[-1].end`.
        """
        return self._units.restore(self._reduced_packing(point))

    def unit(self, observable: str) -> float:
        self._observable(observable)
        return 1.0 if observable in self._functions else self._units.of(observable)

    def follow(self, point: Point, observable: str, environment: float | None = None) -> Tracker:
        if environment is not None:
            stretch = self._box_scale(environment) / self._box_scale(point.environment)
            point = Point(point.theta, point.state * stretch, environment)
        measured = self._observable(observable)
        if self.engine == "sparse" and isinstance(measured, Ratio):
            traits = self.parameter_map.particles(point.theta)
            return self._sparse_trackers(point, traits).start(point, traits, measured)
        solid = self._make_solid(self._reduced_packing(point), self._potential)
        return SolidTracker(solid, self.parameter_map, measured, point)

    def _sparse_trackers(self, point: Point, traits: Floats) -> "SparseTrackers":
        """Building a `Packing` checks the point, but takes as long as several steps. So a sound point in
        the landscape's own box goes without."""
        sound = point.state.shape == self.start.state.shape and traits.min() > 0
        usual = point.environment is None and sound and np.isfinite(point.state.sum() + traits.sum())
        if usual and self._usual_trackers:
            return self._usual_trackers
        from jamtrain.landscapes.sparse_tracker import SparseTrackers

        packing = self._reduced_packing(point)
        trackers = SparseTrackers(packing, self._potential, self.parameter_map, self._relaxation_steps)
        if usual:
            self._usual_trackers = trackers
        return trackers

    def state_distance(self, first: Point, second: Point) -> float:
        """The root mean square displacement, by the minimum image and less the mean translation.

        Nothing fixes where a rattler is, so particles that rattle at either point are left out.

        Args:
            first, second: the points. The distance is in small diameters.
        """
        held = np.intersect1d(self._held_particles(first), self._held_particles(second))
        if not len(held):
            return float("nan")
        moves = (second.state - first.state)[held]
        moves = self._reduced_packing(first).minimum_image(moves - moves[0])
        return float(np.sqrt(np.mean(np.sum((moves - moves.mean(axis=0)) ** 2, axis=1))))

    @safely_interruptible()
    def _held_particles(self, point: Point) -> Ints:
        tracker = self.follow(point, "B")
        tracker.evaluate(point.theta)
        return np.unique(np.divmod(tracker.branch(), self._packing.n_particles))

    def _observable(self, name: str) -> Observable:
        if name in self._functions:
            return self._functions[name]
        if name not in self._ratios:
            ratio = observable_named(name, self._packing.dimension)
            self._ratios[name] = ratio._replace(numerator=ratio.numerator * self._units.of(name))
        return self._ratios[name]

    def _box_scale(self, environment: float | None) -> float:
        """The environment is the packing fraction that the starting particles would have in the box."""
        if environment is None:
            return 1.0
        return float((self._packing.packing_fraction / environment) ** (1 / self._packing.dimension))

    def _reduced_packing(self, point: Point) -> Packing:
        diameters, stiffness = self.parameter_map.particles(point.theta)
        box = self._packing.box * self._box_scale(point.environment)
        return replace(
            self._packing, positions=point.state, diameters=diameters, stiffness=stiffness, box=box
        )


def without_step_limit(landscape: PackingLandscape) -> PackingLandscape:
    """A twin that relaxes fully at every change of theta, or the landscape itself if it does so already."""
    if landscape._relaxation_steps is None:
        return landscape
    twin = copy(landscape)
    twin._make_solid, twin._relaxation_steps, twin._usual_trackers = engine_named(twin.engine), None, None
    return twin


class SolidTracker:
    """Follows any observable on any engine."""

    def __init__(self, solid: Solid, parameters: ParameterMap, observable: Observable, start: Point) -> None:
        self._solid, self._map, self._observable = solid, parameters, observable
        self._theta, self._environment = start.theta.copy(), start.environment
        self._contacts: Ints | None = None
        self._no_gradient = np.zeros_like(start.theta)

    def evaluate(self, theta: Floats) -> Sample:
        self._theta[:] = theta
        diameters, stiffness = self._map.particles(theta)
        result = self._solid.respond(diameters, stiffness, self._observable)
        if result.health not in (Health.OK, Health.RELAXING):
            return Sample(result.health, np.nan, self._no_gradient, 0, 0.0, self._no_gradient)
        before, self._contacts = self._contacts, self._solid.contacts()
        changes = 0 if before is None else branch_changes(before, self._contacts)
        gradient = self._map.pull_back(np.stack([result.d_diameters, result.d_stiffness]))
        return Sample(result.health, result.value, gradient, changes, 0.0, self._no_gradient)

    def point(self) -> Point:
        return Point(self._theta.copy(), self._solid.positions(), self._environment)

    def branch(self) -> Ints:
        return self._solid.contacts()
