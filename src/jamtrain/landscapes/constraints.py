"""Constraints c(theta) <= 0 on any landscape, which add a c step(c) to the loss.

The loss then has a kink wherever a constraint turns active, even if F itself is smooth.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.errors import InputError, require_positive
from jamtrain.landscapes.function import FunctionLandscape, first_call
from jamtrain.landscapes.interface import Landscape, Point, Sample, Tracker, packing_at, theta_units
from jamtrain.landscapes.packings import PackingLandscape
from jamtrain.landscapes.penalty import UNSEEN, Polynomials, is_sound, penalized, polynomial_excess, stacked
from jamtrain.printing import brief

# The paper's a. A constraint is hard while a |grad c| exceeds 2 |F - target| |grad F|. For the area
# fraction of the paper's packing that is 0.3 a against up to a few hundred.
STRENGTH = 1e3

# theta -> every a c, and the sum of the gradients of those above 0
Excess = Callable[[Floats], tuple[Floats, Floats]]


class Walls(NamedTuple):
    """A constraint as it applies to one landscape.

    Attributes:
        names: one for each of its K inequalities c <= 0.
        excess_from: takes the point where a leg starts, and gives a function of theta, (P,). That returns
            each c times its strength, (K,), and the sum of the gradients of those above 0, (P,).
    """

    names: list[str]
    excess_from: Callable[[Point], Excess | Polynomials]

    def __repr__(self) -> str:
        return brief(self)


class Constraint(Protocol):
    """A limit on the parameters, such as `Bounds`."""

    def walls(self, landscape: Landscape) -> Walls:
        """Its inequalities on one landscape.

        Args:
            landscape: the one that is constrained.
        """


@dataclass(frozen=True)
class Bounds:
    """The constraint min <= theta <= max.

    A packing's bounds are in its own units. A pytree's are in the order of its flattened leaves.

    Attributes:
        min, max: one number for all P parameters, or (P,) numbers, with None where there is no bound.
        strength: what the loss gains for each unit by which a parameter is out of bounds.
    """

    min: float | Sequence[float | None] | None = None
    max: float | Sequence[float | None] | None = None
    strength: float = STRENGTH

    def __post_init__(self) -> None:
        require_positive("constraints.bounds.strength", self.strength)

    def walls(self, landscape: Landscape) -> Walls:
        size = len(landscape.start.theta)
        low, high = _limits("constraints.bounds", self.min, self.max, size)
        limits = np.concatenate([low, high])
        given = np.flatnonzero(np.isfinite(limits))
        index, outwards = given % size, np.where(given < size, -1.0, 1.0)
        units = theta_units(landscape)[index]
        pull = self.strength * outwards
        excess = Polynomials(
            -pull * limits[given] / units, np.arange(len(given)), pull, index, np.ones_like(index)
        )
        names = [f"theta[{k % size}] {'>=' if k < size else '<='} {limits[k]:g}" for k in given]
        return Walls(names, lambda point: excess)


@dataclass(frozen=True)
class AreaFraction:
    """The constraint min <= a packing's area fraction <= max. In 3D it is the volume fraction.

    Attributes:
        min, max: the limits, as fractions of the box. None is no limit.
        strength: what the loss gains for each unit by which the fraction is past a limit.
    """

    min: float | None = None
    max: float | None = None
    strength: float = STRENGTH

    def __post_init__(self) -> None:
        require_positive("constraints.area_fraction.strength", self.strength)
        _limits("constraints.area_fraction", self.min, self.max, 1)
        for name in ("min", "max"):
            if getattr(self, name) is not None:
                require_positive(f"constraints.area_fraction.{name}", getattr(self, name))

    def walls(self, landscape: Landscape) -> Walls:
        if not isinstance(landscape, PackingLandscape):
            raise InputError("constraints.area_fraction needs a packing; for a function use bounds")
        slot, base = (each[0] for each in landscape.parameter_map)
        if not (trained := slot >= 0).any():
            raise InputError("constraints.area_fraction has no effect unless parameters.train has diameters")
        sides = [(sign, limit) for sign, limit in ((-1.0, self.min), (1.0, self.max)) if limit is not None]
        outwards, limits = np.array(sides).T
        pull, d = self.strength * outwards, landscape.start.state.shape[1]
        # The sum of diameter^d is fixed + weights . theta^d.
        fixed, weights = (base[~trained] ** d).sum(), np.bincount(slot[trained], base[trained] ** d)
        row, index = np.divmod(np.arange(len(sides) * len(weights)), len(weights))

        def excess_from(point: Point) -> Polynomials:
            scale = landscape.packing_at(point).packing_fraction
            scale /= fixed + weights @ point.theta[: len(weights)] ** d
            factor = pull[row] * scale * weights[index]
            return Polynomials(pull * (scale * fixed - limits), row, factor, index, np.full_like(index, d))

        return Walls([f"area fraction {'>=' if s < 0 else '<='} {at:g}" for s, at in sides], excess_from)


@dataclass(frozen=True)
class Inequality:
    """Your own constraint: a JAX `function` whose value, or each entry of it, must not exceed 0.

    Attributes:
        function: gets what a `FunctionLandscape`'s function gets. On other landscapes it gets theta, (P,),
            which for a packing is in the packing's own units. It returns a number or an array of any shape.
        strength: what the loss gains for each unit by which an entry is above 0.
        name: what messages and the probe call the constraint.
    """

    function: Callable[[Any], Any]
    strength: float = STRENGTH
    name: str = "c"

    def __post_init__(self) -> None:
        require_positive(f"the strength of the constraint {self.name}", self.strength)

    def walls(self, landscape: Landscape) -> Walls:
        from jamtrain.float64_jax import jax, jnp

        def total(theta: Any) -> tuple[Any, Any]:
            theta = theta * theta_units(landscape)
            if isinstance(landscape, FunctionLandscape):
                theta = landscape.parameters(theta)
            c = self.strength * jnp.ravel(self.function(theta))
            return jnp.where(c > 0, c, 0.0).sum(), c

        compiled = jax.jit(jax.grad(total, has_aux=True))

        def excess(theta: Floats) -> tuple[Floats, Floats]:
            gradient, c = map(np.asarray, compiled(theta))
            # An inactive constraint, such as a norm at its centre, need have no gradient.
            return c, gradient if (c > 0).any() else np.zeros_like(theta)

        c, gradient = first_call(f"the constraint {self.name}", excess, landscape.start.theta)
        if not (np.isfinite(c).all() and np.isfinite(gradient).all()):
            raise InputError(f"the constraint {self.name} or its gradient is NaN or infinite at the start")
        names = [self.name] if len(c) == 1 else [f"{self.name}[{k}]" for k in range(len(c))]
        return Walls(names, lambda point: excess)


class Constrained:
    """A landscape whose loss has a c step(c) added for each constraint.

    A leg has met its target only once the whole loss is below the tolerance, so it ends inside every
    constraint. An active constraint is a kink like any other: the k-th of `names` has the label -1 - k in
    the branch, and its crossings count among the contact changes.

    Args:
        landscape: the one to constrain.
        constraints: any number of `Bounds`, `AreaFraction` and `Inequality`.
    """

    def __init__(self, landscape: Landscape, constraints: Constraint | Sequence[Constraint]) -> None:
        self.constraints = tuple(constraints) if isinstance(constraints, Sequence) else (constraints,)
        if isinstance(landscape, Constrained):
            self.constraints = (*landscape.constraints, *self.constraints)
        if not self.constraints:
            raise InputError("constraints is empty; give at least one, or use the landscape as it is")
        self.landscape = unconstrained(landscape)
        self._walls = [each.walls(self.landscape) for each in self.constraints]
        self.names = [name for each in self._walls for name in each.names]
        self.start, self.default_observable = landscape.start, landscape.default_observable
        self.theta_units, self.packing_at = theta_units(self.landscape), partial(packing_at, self.landscape)

    def unit(self, observable: str) -> float:
        return self.landscape.unit(observable)

    def follow(self, point: Point, observable: str, environment: float | None = None) -> Tracker:
        start = point if environment is None else replace(point, environment=environment)
        tracker = self.landscape.follow(point, observable, environment)
        terms = [walls.excess_from(start) for walls in self._walls]
        polynomials = [each for each in terms if isinstance(each, Polynomials)]
        if hasattr(tracker, "compiled") and len(polynomials) == len(terms):
            return _CompilableTracker(tracker, stacked(polynomials), len(self.names))
        return _ConstrainedTracker(tracker, terms, len(self.names))

    def state_distance(self, first: Point, second: Point) -> float:
        return self.landscape.state_distance(first, second)

    def __repr__(self) -> str:
        kinds = ", ".join(type(each).__name__ for each in self.constraints)
        return f"<Constrained: {self.landscape!r} by {kinds}>"


def unconstrained(landscape: Landscape) -> Landscape:
    """The landscape under any constraints."""
    return landscape.landscape if isinstance(landscape, Constrained) else landscape


class _ConstrainedTracker:
    def __init__(self, tracker: Any, terms: Sequence[Excess | Polynomials], n_walls: int) -> None:
        self._tracker = tracker
        self._terms = [partial(polynomial_excess, t) if isinstance(t, Polynomials) else t for t in terms]
        self._sides = np.full(n_walls, UNSEEN)

    def evaluate(self, theta: Floats) -> Sample:
        sample = self._tracker.evaluate(theta)
        if not is_sound(sample):
            return sample
        excesses, gradients = zip(*(excess(theta) for excess in self._terms), strict=True)
        return penalized(sample, np.concatenate(excesses), np.sum(gradients, axis=0), self._sides)

    def point(self) -> Point:
        return self._tracker.point()

    def branch(self) -> Ints:
        return np.concatenate([-1 - np.flatnonzero(self._sides > 0)[::-1], self._tracker.branch()])


class _CompilableTracker(_ConstrainedTracker):
    """Both its tracker and its constraints can be compiled, so a leg need not leave numba."""

    def __init__(self, tracker: Any, polynomials: Polynomials, n_walls: int) -> None:
        super().__init__(tracker, [polynomials], n_walls)
        self._polynomials = polynomials

    def compiled(self) -> Any:
        from jamtrain.landscapes.compiled_penalty import with_penalty

        return with_penalty(self._tracker.compiled(), self._polynomials, self._sides)


def _limits(setting: str, lower: Any, upper: Any, size: int) -> tuple[Floats, Floats]:
    """Both limits as vectors of this size, infinite where there is none."""

    def vector(name: str, given: Any, missing: float) -> Floats:
        problem = InputError(
            f"{setting}.{name}={given} must be a number"
            + (f", or a list of {size}, one for each parameter" if size > 1 else "")
        )
        try:
            entries = [given] * size if np.ndim(given) == 0 else given
            values = np.array([missing if each is None else each for each in entries], dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise problem from error
        if values.shape != (size,) or np.isnan(values).any():
            raise problem
        return values

    low, high = vector("min", lower, -math.inf), vector("max", upper, math.inf)
    if (low >= high).any():
        raise InputError(f"{setting}.min={lower} must be below {setting}.max={upper}")
    if not np.isfinite([low, high]).any():
        raise InputError(f"{setting} limits nothing; set {setting}.min or {setting}.max")
    return low, high
