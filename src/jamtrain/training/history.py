"""The record of a training. It is also its checkpoint: the next cycle depends on nothing else."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.landscapes.interface import Point
from jamtrain.training.leg import LegResult
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol, Range, turning_legs


@dataclass(frozen=True, eq=False)
class Cycle:
    """One cycle. Cycle 0 is the first training, to the upper end of the range.

    Attributes:
        rate: the learning rate that it started with.
        kicked: whether the parameters were given a random kick before it.
        dtheta: the root mean square change of the parameters since the end of the cycle that it follows.
        retry: `nudge`, `reheat` or `return` if it starts again from an absorbed cycle, `refine` for the
            paper's refinement cycle, and otherwise empty.
        flaws: None unless it is absorbed. Then what `soft_modes.flaws` found, which at best is nothing.
        follows: the cycle that a retry starts from. Any other cycle follows the one before it.
        dropped: whether it was a trial that was broken off at a leg that missed its target.
    """

    index: int
    legs: tuple[LegResult, ...]
    rate: float
    kicked: bool
    dtheta: float
    seconds: float
    retry: str = ""
    flaws: tuple[str, ...] | None = None
    follows: int | None = None
    dropped: bool = False

    @property
    def absorbed(self) -> bool:
        return self.flaws is not None

    @property
    def end(self) -> Point:
        return self.legs[-1].end

    @property
    def whole(self) -> bool:
        """Whether it ran to its end: it also stops where the landscape gives out or has no gradient."""
        return not (self.dropped or self.legs[-1].gave_out or self.legs[-1].status == "zero_gradient")

    @property
    def converged(self) -> bool:
        return all(leg.converged for leg in self.legs)

    @property
    def n_steps(self) -> int:
        return sum(leg.n_steps for leg in self.legs)

    @property
    def ncc_cum(self) -> int:
        return sum(leg.ncc_cum for leg in self.legs)

    def without_traces(self) -> "Cycle":
        return replace(self, legs=tuple(leg.without_trace() for leg in self.legs))


class Plan(NamedTuple):
    """How to run the next cycle. It follows the cycle numbered `follows`, by default the last.

    Its legs may take `patience` times `protocol.max_steps`. A `trial` is broken off at a leg that fails.
    """

    rate: float
    kick: float = 0.0
    dwell: int = 0
    retry: str = ""
    follows: int | None = None
    patience: int = 1
    trial: bool = False


STATUSES = ("absorbed", "not_absorbed", "stalled", "unjammed")


class Verdict(NamedTuple):
    """`status` is `absorbed`, `not_absorbed`, `stalled` or `unjammed`. `reason` says why, and what to try."""

    status: str
    reason: str
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Training:
    """A finished cyclic training. Step-by-step traces are kept for cycles 0 and 1 and the last one."""

    ranges: tuple[Range, ...]
    optimizer: Optimizer
    protocol: CycleProtocol
    cycles: tuple[Cycle, ...]
    verdict: Verdict

    @property
    def last_whole_cycle(self) -> Cycle | None:
        return next((each for each in reversed(self.cycles) if each.whole), None)

    def ends(self, cycle: Cycle, feature: int = 0) -> tuple[Point, Point]:
        """The points at the lower and the upper end of one range in a whole cycle after cycle 0."""
        lower, upper = turning_legs(self.ranges)[feature]
        return cycle.legs[lower].end, cycle.legs[upper].end


def root_mean_square(change: Floats) -> float:
    return float(np.sqrt(np.mean(change**2)))
