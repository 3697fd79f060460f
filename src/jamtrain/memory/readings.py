"""One reading: out to a target and back. Readings in one direction share their way out.

Steps of a fixed length do not depend on the target until the last few, so one descent serves every target
on its way. It leaves a fork just short of each, from which that reading lands and then returns.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.landscapes.interface import Landscape, Point, branch_changes
from jamtrain.signals import safely_interruptible
from jamtrain.training.history import Cycle, Training, root_mean_square
from jamtrain.training.leg import LegResult
from jamtrain.training.protocol import turning_legs


class Reading(NamedTuple):
    """A row of the readout table, with the paper's six measures.

    Distances are in the units of theta, which for a packing are small diameters. They are NaN where the
    landscape gave out.

    Attributes:
        cycle: the cycle from whose upper end it started.
        target: the value that it trained to, before it trained back.
        n_steps: the steps on the way out.
        theta_perp: the distance, at the target, from the line through the two ends of the last cycle.
        dtheta_rp, dr_rp: the root mean square change of the parameters and of the positions, out and back.
        ncc_net, ncc_cum: the contacts that differ at the target, and all that changed on the way out.
        status: `converged`, or else that of the first way that was not.
        feature: which of the training's ranges, counted from 0.
    """

    cycle: int
    target: float
    n_steps: int
    theta_perp: float
    dtheta_rp: float
    dr_rp: float
    ncc_net: int
    ncc_cum: int
    status: str
    feature: int


class Fork(NamedTuple):
    """Where the readings of `targets` leave the shared way, and the steps and contact changes until then.

    `last` is the leg on which the shared way failed. Every target beyond that has the same reading.
    """

    targets: tuple[float, ...]
    point: Point
    steps_left: int
    n_steps: int = 0
    ncc_cum: int = 0
    last: LegResult | None = None


@dataclass(frozen=True, eq=False)
class Side:
    """The targets on one side of a readout's start, the nearest first. `train` runs a leg from a point."""

    landscape: Landscape
    training: Training
    feature: int
    cycle: Cycle
    start: Point
    targets: tuple[float, ...]
    train: Callable[..., LegResult]

    def forks(self, max_steps: int) -> list[Fork]:
        trained, at = self.training.ranges[self.feature], Fork((), self.start, max_steps)
        forks: list[Fork] = []
        if self.training.optimizer.name != "steepest" or trained.hold is not None:
            return [at._replace(targets=(target,)) for target in self.targets]
        outwards, value = np.sign(self.targets[-1] - self.targets[0]), math.nan
        for place, target in enumerate(self.targets):
            if not (value - target) * outwards >= 0:  # one step can pass several targets
                leg = self.train(at.point, trained.leg(target), max_steps=at.steps_left, halt=True)
                if leg.status not in ("halted", "converged"):
                    return [*forks, at._replace(targets=self.targets[place:], last=leg)]
                steps, value = at.n_steps + leg.n_steps, leg.value
                at = Fork((), leg.end, max_steps - steps, steps, at.ncc_cum + leg.ncc_cum)
            forks.append(at._replace(targets=(target,)))
        return forks

    def read(self, fork: Fork, wanted: Sequence[float]) -> list[Reading]:
        """The readings of those targets of the fork that are wanted."""
        targets = [target for target in fork.targets if target in wanted]
        if not targets:
            return []
        trained, last = self.training.ranges[self.feature], self.training.last_whole_cycle
        out = fork.last or self.train(fork.point, trained.leg(targets[0]), max_steps=fork.steps_left)
        back = out if out.gave_out else self.train(out.end, trained.leg(trained.max))
        perpendicular = dtheta = dr = math.nan
        if last and last.index and not out.gave_out:
            lower, upper = self.training.ends(last, self.feature)
            perpendicular = theta_perp(out.end.theta, lower.theta, upper.theta)
        if not back.gave_out:
            dtheta = root_mean_square(back.end.theta - self.start.theta)
            dr = self.landscape.state_distance(self.start, back.end)
        net = out.ncc_net
        if fork.ncc_cum and not out.gave_out:
            net = branch_changes(self._branch(self.start, out), self._branch(out.end, out))
        status = back.status if out.converged or back.gave_out else out.status
        measures = fork.n_steps + out.n_steps, perpendicular, dtheta, dr, net, fork.ncc_cum + out.ncc_cum
        return [Reading(self.cycle.index, target, *measures, status, self.feature) for target in targets]

    @safely_interruptible()
    def _branch(self, point: Point, like: LegResult) -> Ints:
        tracker = self.landscape.follow(point, like.leg.observable)
        tracker.evaluate(point.theta)
        return tracker.branch()


def sides_of(
    landscape: Landscape,
    training: Training,
    feature: int,
    cycle: Cycle,
    targets: Sequence[float],
    train: Callable[..., LegResult],
) -> list[Side]:
    """The sorted `targets` of one cycle's readout, split into those below its start and those above."""
    top = cycle.legs[turning_legs(training.ranges)[feature][1] if cycle.index else -1]
    below = tuple(target for target in reversed(targets) if target < top.value)
    above = tuple(target for target in targets if not target < top.value)
    return [
        Side(landscape, training, feature, cycle, top.end, side, train) for side in (below, above) if side
    ]


def theta_perp(theta: Floats, lower: Floats, upper: Floats) -> float:
    """The distance from theta to the line through the parameters at the two ends of the range."""
    line, offset = lower - upper, theta - upper
    along = offset @ line / (line @ line) if line.any() else 0.0
    return float(np.linalg.norm(offset - along * line))
