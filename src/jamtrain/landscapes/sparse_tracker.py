"""A tracker that compiled code can call: a built-in observable on the sparse engine."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core import types
from numba.extending import overload_method

from jamtrain.arrays import Floats, Ints
from jamtrain.landscapes.interface import Health, Point, Sample
from jamtrain.landscapes.parameters import ParameterMap
from jamtrain.mechanics.observables import Ratio
from jamtrain.mechanics.potentials import Potential
from jamtrain.mechanics.sparse.compiling import (
    ENGINE_SOURCES,
    address_of,
    cache_folder,
    caller,
    compiler,
    kernel_options,
)
from jamtrain.mechanics.sparse.engine import workspace_for
from jamtrain.mechanics.sparse.following import differentiate, follow_minimum
from jamtrain.mechanics.sparse.laws import law_of
from jamtrain.mechanics.sparse.ordering import blank_order
from jamtrain.mechanics.sparse.particles import box_of, particles_at
from jamtrain.mechanics.sparse.workspace import Workspace, contact_keys
from jamtrain.packing.particles import Packing

TRACKER_SOURCES = (
    *ENGINE_SOURCES,
    *(Path(__file__).with_name(name) for name in ("sparse_tracker.py", "interface.py", "parameters.py")),
)

# Particles change their neighbours, and a factor in the old order then costs more. By this much it may.
MOST_GROWTH = 1.15


class SparseTracker(NamedTuple):
    workspace: Workspace
    entries: tuple[int, int]  # the addresses of `follow_minimum` and `differentiate`
    positions: Floats
    response: Floats
    d_traits: Floats
    parameters: ParameterMap
    observable: Ratio
    environment: float | None
    theta: Floats
    traits: Floats
    weights: Floats
    gradient: Floats
    no_gradient: Floats
    answer: Floats  # the gradient at `theta` and then the value, which is NaN unless the packing is at rest
    costs: Ints  # of its `Order`; empty if it is relaxed only partly

    def evaluate(self, theta: Floats) -> Sample:
        return _evaluate(self.compiled(), theta)

    def point(self) -> Point:
        return Point(self.theta.copy(), self.positions.copy(), self.environment)

    def branch(self) -> Ints:
        return contact_keys(self.workspace)

    def can_go_on(self) -> bool:
        """Whether it will serve the next leg as well as a new one from its `point`."""
        return len(self.costs) > 0 and bool(self.costs[1] <= MOST_GROWTH * self.costs[0])

    def compiled(self) -> "SparseTracker":
        """The form to give compiled code, which has no use for the environment and would be
        compiled again for each of its types."""
        return self if self.environment is None else self._replace(environment=None)

    @property
    def _numba_type_(self) -> Any:
        """numba would work this out anew on every call, which takes as long as ten steps. `start` copies
        its arrays, so that only the workspace and the environment can differ in type."""
        key = self.workspace._numba_type_._code, type(self.environment)
        if key not in _TYPES:
            _TYPES[key] = numba.typeof(self)
        return _TYPES[key]


class SparseTrackers:
    """Starts trackers on one packing in one box. A leg can be a dozen steps, so this has to be quick."""

    def __init__(
        self, packing: Packing, potential: Potential, parameters: ParameterMap, relaxation_steps: int | None
    ) -> None:
        self._box, self._law, self._relaxation_steps = box_of(packing), law_of(potential), relaxation_steps
        self._parameters = ParameterMap(np.array(parameters.slot), np.array(parameters.base))

    def start(self, point: Point, traits: Floats, observable: Ratio) -> SparseTracker:
        """`traits` are the diameters and stiffnesses at the point."""
        particles, order = particles_at(point.state, traits), blank_order(len(point.state))
        workspace = workspace_for(particles, self._box, self._law, order, self._relaxation_steps)
        weights = np.zeros(len(particles.response))
        if (kind := workspace._numba_type_._code) not in _ENTRIES:
            _ENTRIES[kind] = (
                address_of(follow_minimum, workspace, particles.traits),
                address_of(differentiate, workspace, weights),
            )
        return SparseTracker(
            workspace=workspace,
            entries=_ENTRIES[kind],
            positions=particles.positions,
            response=particles.response,
            d_traits=particles.d_traits,
            parameters=self._parameters,
            observable=Ratio(
                np.array(observable.numerator), np.array(observable.denominator), float(observable.offset)
            ),
            environment=point.environment,
            theta=np.array(point.theta, np.float64),
            traits=particles.traits.copy(),
            weights=weights,
            gradient=np.zeros(len(point.theta)),
            no_gradient=np.zeros(len(point.theta)),
            answer=np.full(len(point.theta) + 1, np.nan),
            costs=order.costs[:0] if self._relaxation_steps else order.costs,
        )


# A compiled leg calls the engine by its address, so that the engine is not compiled again for each optimiser.
_ENTRIES: dict[Any, tuple[int, int]] = {}
_follow_at = caller(types.Tuple((types.IntEnumMember(Health, types.int64), types.int64)))
_differentiate_at = caller(types.none)

_TYPES: dict[Any, Any] = {}


def _sample(tracker: SparseTracker, theta: Floats) -> Sample:
    """`SolidTracker.evaluate`, written as loops. The arrays in the answer are the tracker's."""
    slot, base = tracker.parameters
    numerator, denominator, below = tracker.observable
    gradient, traits, zero = tracker.gradient, tracker.traits, tracker.no_gradient
    answer = tracker.answer
    moved = math.isnan(answer[-1])
    for k in range(len(theta)):
        moved |= theta[k] != tracker.theta[k]
        gradient[k] = answer[k]
    if not moved:
        return Sample(Health.OK, answer[-1], gradient, 0, 0.0, zero)
    answer[-1] = np.nan
    for k in range(len(theta)):
        tracker.theta[k], gradient[k] = theta[k], 0.0
    for row in range(2):
        for i in range(slot.shape[1]):
            if slot[row, i] >= 0:
                traits[row, i] = base[row, i] * theta[slot[row, i]]
    health, changes = _follow_at(tracker.entries[0], tracker.workspace, traits)
    if health != Health.OK and health != Health.RELAXING:
        return Sample(health, np.nan, zero, 0, 0.0, zero)

    response, d_traits = tracker.response, tracker.d_traits
    above = 0.0
    for k in range(len(response)):
        above += numerator[k] * response[k]
        below += denominator[k] * response[k]
    value = above / below
    for k in range(len(response)):
        tracker.weights[k] = (numerator[k] - value * denominator[k]) / below
    _differentiate_at(tracker.entries[1], tracker.workspace, tracker.weights)
    for row in range(2):
        for i in range(slot.shape[1]):
            if slot[row, i] >= 0:
                gradient[slot[row, i]] += base[row, i] * d_traits[row, i]
    if health == Health.OK:
        answer[-1] = value
        for k in range(len(theta)):
            answer[k] = gradient[k]
    return Sample(health, value, gradient, changes, 0.0, zero)


@compiler(cache_folder(TRACKER_SOURCES), nogil=True)
def _evaluate(tracker: SparseTracker, theta: Floats) -> Sample:
    return tracker.evaluate(theta)


@overload_method(types.BaseNamedTuple, "evaluate", jit_options=kernel_options(_nrt=True), strict=False)  # type: ignore[call-arg]
def _evaluate_method(tracker: Any, theta: Any) -> Any:
    return _sample if tracker.instance_class is SparseTracker else None
