"""The one interface that training, readout and the search for discontinuities are written against."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.mechanics.solid import Health
from jamtrain.packing.particles import Packing
from jamtrain.printing import brief

__all__ = ["Health", "Landscape", "Point", "Sample", "Tracker", "branch_changes", "packing_at", "theta_units"]


@dataclass(frozen=True, eq=False)
class Point:
    """A place on a landscape: all that is needed to go on from there.

    Attributes:
        theta: (P,), the parameters as one flat vector. A packing's are in reduced units.
        state: what else the value depends on. For a packing the (N, d) positions, and otherwise empty.
        environment: an outside condition that a leg may set. For a packing the nominal packing fraction.
    """

    theta: Floats
    state: Floats = field(default_factory=lambda: np.empty(0))
    environment: float | None = None

    def __repr__(self) -> str:
        return brief(self)


class Sample(NamedTuple):
    """F and its gradient at one theta. The arrays may be overwritten by the next evaluation.

    Attributes:
        health: `Health.OK`, or why there is no value here.
        value: F, in the observable's own units.
        gradient: (P,), dF/dtheta.
        changes: the number of kinks crossed since the evaluation before, and 0 on the first.
        penalty: what the constraints add to the loss, which is 0 inside them all.
        penalty_gradient: (P,), its gradient.
    """

    health: Health
    value: float
    gradient: Floats
    changes: int
    penalty: float
    penalty_gradient: Floats

    def __repr__(self) -> str:
        return brief(self)


class Tracker(Protocol):
    """Follows one observable as theta moves, carrying the state along. One thread uses it at a time."""

    def evaluate(self, theta: Floats) -> Sample:
        """Move to new parameters, let the state follow, and give F and its gradient there.

        Args:
            theta: (P,), in the units of `Point.theta`.
        """

    def point(self) -> Point:
        """The place of the last evaluation."""

    def branch(self) -> Ints:
        """Sorted labels of the kinks whose active side it is on: for a packing, its contacts."""


class Landscape(Protocol):
    """A function F(theta), or several, that may have kinks. It is immutable and shared between threads.

    One that is made of particles may also have `packing_at(point)`, which gives the `Packing` there, and
    `theta_units`, (P,), which turns theta into the system's own units. It then gets a packing's files,
    packing fraction and figures.
    """

    @property
    def start(self) -> Point:
        """Where training begins."""

    @property
    def default_observable(self) -> str:
        """The name of the F that is trained unless another is named."""

    def unit(self, observable: str) -> float:
        """The natural size of F. The loss is ((F - target) / unit)^2. Refuses an unknown name.

        Args:
            observable: the name of F.
        """

    def follow(self, point: Point, observable: str, environment: float | None = None) -> Tracker:
        """A tracker that starts from `point`, in a new environment if one is given.

        What it then returns depends only on these arguments and the thetas that it is given, which is
        what lets a resumed run repeat an uninterrupted one to the last bit.

        Args:
            point: where it starts.
            observable: the name of the F that it gives.
            environment: for a packing, the packing fraction to change the box to.
        """

    def state_distance(self, first: Point, second: Point) -> float:
        """The paper's Delta R between two points; NaN where there is no state.

        Args:
            first, second: the points. The distance is in the units of their `state`.
        """


def branch_changes(first: Ints, second: Ints) -> int:
    if first.tobytes() == second.tobytes():
        return 0
    return len(np.setxor1d(first, second, assume_unique=True))


def packing_at(landscape: Landscape, point: Point) -> Packing | None:
    """The particles at a point, in their own units; None for a landscape that has none."""
    return landscape.packing_at(point) if hasattr(landscape, "packing_at") else None


def theta_units(landscape: Landscape) -> Floats:
    """What to multiply each parameter by to get it in the system's own units."""
    return getattr(landscape, "theta_units", np.ones_like(landscape.start.theta))
