"""The record of a training. It is also its checkpoint: the next cycle depends on nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.landscapes.interface import Point
from jamtrain.training.leg import LegResult
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol, Range, turning_legs


class Plan(NamedTuple):
    """How to run the next cycle. A rule returns one of these, or a `Verdict`.

    Attributes:
        rate: the learning rate. For `steepest` it is the length of a step, in the units of theta.
        kick: the size of a random change of each parameter before the cycle.
        dwell: steps of swinging across the target at each end of the range.
        retry: a name, if the cycle begins a retry. A run with a retry is reported as found by retrying.
        follows: the number of the cycle to start from, by default the last.
        patience: legs may take this many times `protocol.max_steps`.
        trial: break the cycle off at the first leg that misses its target.
        stage: a name for this part of the protocol, for `cycles.csv` and for the rule's own use.
        drift: a change of theta, of shape (n_parameters,). It is made at a fixed value of F, a little way
            down each range. A cycle with a drift is never absorbed.
        slide: the longest step along a kink that blocks a leg. With 0 the leg zigzags along it.
        restarts: a trapped leg starts again from a kick of its start, as `train` does.
        fixed_rate: an optimiser that learns its rate does not, in this cycle.
        settles: judge the cycle as the default protocol judges its last ones. It must return more closely if
            there are many parameters, and its flaws come from trips past the ends.
    """

    rate: float
    kick: float = 0.0
    dwell: int = 0
    retry: str = ""
    follows: int | None = None
    patience: int = 1
    trial: bool = False
    stage: str = ""
    drift: Floats | None = None
    slide: float = 0.0
    restarts: bool = False
    fixed_rate: bool = False
    settles: bool = False


class Shape(NamedTuple):
    """What a cycle's own steps show of its path.

    Attributes:
        length: of the way up, in the units of theta; with several ranges, the shortest.
        end_lengths: shape (n_ranges, 2). Of the first part of the way back from the lower and the upper end.
        bends: shape (n_ranges, 2, n_parameters). For each range, the change of direction on the way into
            its lower and its upper end, reversed. Moving the path that way lowers the gain there.
        crossings: shape (n_ranges, 3, n_parameters). Theta where the path passes the level of the drift: on
            the way down before and after the drift, and on the way up.
    """

    length: float
    end_lengths: Floats
    bends: Floats
    crossings: Floats


@dataclass(frozen=True, eq=False)
class Cycle:
    """One cycle. Cycle 0 is the first training, to the upper end of the range.

    Attributes:
        index: its number.
        legs: how each leg went, in order.
        rate: the learning rate that it started with.
        kicked: whether the parameters were given a random kick before it.
        dtheta: the root mean square change of the parameters since the end of the cycle that it follows.
        seconds: how long it took.
        retry: the kind of retry that it begins, `return` if it goes back to the best state, or else empty.
        flaws: None unless it is absorbed. Then what a look past its ends found, which at best is nothing.
        follows: the cycle that a retry starts from. Any other cycle follows the one before it.
        dropped: whether it was a trial that was broken off at a leg that missed its target.
        stage: that of its plan.
        plan, shape: None in a training stored without them. Only a cycle with a drift has a shape.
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
    stage: str = ""
    plan: Plan | None = None
    shape: Shape | None = None

    def __post_init__(self) -> None:
        if self.retry == "refine":  # where format 1 marks the paper's refinement cycle, which selects nothing
            object.__setattr__(self, "retry", "")
            object.__setattr__(self, "stage", "refine")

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

    def __repr__(self) -> str:
        met = f"{sum(leg.converged for leg in self.legs)} of {len(self.legs)} targets met"
        notes = "".join(f", {note}" for note in (self.stage, self.retry, "absorbed" * self.absorbed) if note)
        return f"Cycle({self.index}: {met} in {self.n_steps} steps, dtheta {self.dtheta:.2g}{notes})"

    def without_traces(self) -> "Cycle":
        return replace(self, legs=tuple(leg.without_trace() for leg in self.legs))


STATUSES = ("absorbed", "not_absorbed", "stalled", "unjammed")


class Verdict(NamedTuple):
    """How a training ended.

    Attributes:
        status: `absorbed`, `not_absorbed`, `stalled` or `unjammed`.
        reason: why, in words, and what to try.
        warnings: anything that the result should be read with care for.
    """

    status: str
    reason: str
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Training:
    """A finished cyclic training.

    Attributes:
        ranges, optimizer, protocol: its settings.
        cycles: every cycle, from cycle 0. Step-by-step traces are kept for cycles 0 and 1 and the last one.
        verdict: how it ended.
    """

    ranges: tuple[Range, ...]
    optimizer: Optimizer
    protocol: CycleProtocol
    cycles: tuple[Cycle, ...]
    verdict: Verdict

    @property
    def last_whole_cycle(self) -> Cycle | None:
        return next((each for each in reversed(self.cycles) if each.whole), None)

    @property
    def retries(self) -> int:
        """How many cycles began a retry or went back to an earlier state. With none, nothing was selected."""
        return sum(bool(each.retry) for each in self.cycles)

    def without_retries(self) -> "Training":
        """The training as it stood before its first retry, which is what cycling alone made."""
        if not self.retries:
            return self
        cycles = tuple(takewhile(lambda each: not each.retry, self.cycles))
        status = "absorbed" if cycles[-1].absorbed else "not_absorbed"
        return replace(self, cycles=cycles, verdict=Verdict(status, f"cycle {len(cycles)} began a retry"))

    def __repr__(self) -> str:
        ranges = "; ".join(f"{each.observable} in [{each.min:g}, {each.max:g}]" for each in self.ranges)
        return f"Training({ranges}: {len(self.cycles)} cycles, {self.verdict.status}: {self.verdict.reason})"

    def ends(self, cycle: Cycle, feature: int = 0) -> tuple[Point, Point]:
        """The points at the lower and the upper end of a range.

        Args:
            cycle: a whole cycle after cycle 0.
            feature: which of the ranges, counted from 0.
        """
        lower, upper = turning_legs(self.ranges)[feature]
        return cycle.legs[lower].end, cycle.legs[upper].end


def count_retries(history: Sequence[Cycle]) -> int:
    """The retries begun, which leaves out any return to the best state."""
    return sum(cycle.retry not in ("", "return") for cycle in history)


def root_mean_square(change: Floats) -> float:
    return float(np.sqrt(np.mean(change**2)))
