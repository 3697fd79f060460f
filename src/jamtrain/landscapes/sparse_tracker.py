"""A tracker that compiled code can call: a built-in observable on the sparse engine."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba.core import types
from numba.extending import overload_method, typeof_impl

from jamtrain.arrays import Floats, Ints
from jamtrain.landscapes.interface import Health, Point, Sample
from jamtrain.landscapes.parameters import ParameterMap
from jamtrain.mechanics.observables import Ratio
from jamtrain.mechanics.sparse.compiling import ENGINE_SOURCES, cache_folder, compiler
from jamtrain.mechanics.sparse.engine import SparseSolid
from jamtrain.mechanics.sparse.following import differentiate, follow_minimum
from jamtrain.mechanics.sparse.workspace import Workspace, contact_keys

TRACKER_SOURCES = (
    *ENGINE_SOURCES,
    *(Path(__file__).with_name(name) for name in ("sparse_tracker.py", "interface.py", "parameters.py")),
)


class SparseTracker(NamedTuple):
    workspace: Workspace
    positions: Floats
    parameters: ParameterMap
    observable: Ratio
    environment: float | None
    theta: Floats
    traits: Floats
    weights: Floats
    gradient: Floats
    no_gradient: Floats

    def evaluate(self, theta: Floats) -> Sample:
        return _evaluate(self.compiled(), theta)

    def point(self) -> Point:
        return Point(self.theta.copy(), self.positions.copy(), self.environment)

    def branch(self) -> Ints:
        return contact_keys(self.workspace)

    def compiled(self) -> "SparseTracker":
        """The form to give compiled code, which has no use for the environment and would be
        compiled again for each of its types."""
        return self._replace(environment=None)


def track(solid: SparseSolid, parameters: ParameterMap, observable: Ratio, start: Point) -> SparseTracker:
    return SparseTracker(
        workspace=solid.workspace,
        positions=solid.particles.positions,
        parameters=ParameterMap(np.array(parameters.slot), np.array(parameters.base)),
        observable=Ratio(
            np.array(observable.numerator), np.array(observable.denominator), float(observable.offset)
        ),
        environment=start.environment,
        theta=start.theta.copy(),
        traits=parameters.base.copy(),
        weights=np.zeros_like(solid.particles.response),
        gradient=np.zeros_like(start.theta),
        no_gradient=np.zeros_like(start.theta),
    )


_TYPES: dict[Any, Any] = {}


@typeof_impl.register(SparseTracker)
def _type_of_tracker(tracker: SparseTracker, context: Any) -> Any:
    """numba would work this out anew on every call, which takes as long as ten steps. `track` copies
    its arrays, so that only the workspace and the environment can differ in type."""
    key = tracker.workspace._numba_type_, type(tracker.environment)
    if key not in _TYPES:
        _TYPES[key] = typeof_impl.dispatch(tuple)(tracker, context)
    return _TYPES[key]


def _sample(tracker: SparseTracker, theta: Floats) -> Sample:
    """`SolidTracker.evaluate`, written as loops."""
    slot, base = tracker.parameters
    numerator, denominator, below = tracker.observable
    gradient, traits, zero = tracker.gradient, tracker.traits, tracker.no_gradient
    for k in range(len(theta)):
        tracker.theta[k], gradient[k] = theta[k], 0.0
    for row in range(2):
        for i in range(slot.shape[1]):
            if slot[row, i] >= 0:
                traits[row, i] = base[row, i] * theta[slot[row, i]]
    health, changes = follow_minimum(tracker.workspace, traits)
    if health != Health.OK and health != Health.RELAXING:
        return Sample(health, np.nan, zero, 0, 0.0, zero)

    response, d_traits = tracker.workspace.particles.response, tracker.workspace.particles.d_traits
    above = 0.0
    for k in range(len(response)):
        above += numerator[k] * response[k]
        below += denominator[k] * response[k]
    value = above / below
    for k in range(len(response)):
        tracker.weights[k] = (numerator[k] - value * denominator[k]) / below
    differentiate(tracker.workspace, tracker.weights)
    for row in range(2):
        for i in range(slot.shape[1]):
            if slot[row, i] >= 0:
                gradient[slot[row, i]] += base[row, i] * d_traits[row, i]
    return Sample(health, value, gradient, changes, 0.0, zero)


_evaluate = compiler(cache_folder(TRACKER_SOURCES), nogil=True)(_sample)


@overload_method(types.BaseNamedTuple, "evaluate")
def _evaluate_method(tracker: Any, theta: Any) -> Any:
    def evaluate(tracker: Any, theta: Any) -> Any:
        return _evaluate(tracker, theta)

    return evaluate if tracker.instance_class is SparseTracker else None
