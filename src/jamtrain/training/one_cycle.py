"""Carrying out the plan for one cycle."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.landscapes.interface import Landscape, Point
from jamtrain.signals import safely_interruptible
from jamtrain.training.drifting import drift, parts_of_a_leg, place_of_drift, shape_of, waypoint
from jamtrain.training.history import Cycle, Plan, root_mean_square
from jamtrain.training.leg import LegResult, Relay, joined, run_leg
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol, Leg, Range, cycle_legs, turning_legs
from jamtrain.training.reaching import kicked, reach

# Noise at every step repeats itself after this many numbers, which keeps a leg's table of it small.
MAX_NOISE_NUMBERS = 2**22

# Called with the cycle's index, the leg, the steps taken in that leg, and the loss.
OnProgress = Callable[[int, Leg, int, float], None]


class CycleRun:
    """The cycle that comes after `history`. `legs` has those that have ended so far."""

    def __init__(
        self,
        landscape: Landscape,
        ranges: Sequence[Range],
        optimizer: Optimizer,
        protocol: CycleProtocol,
        seed: int,
        history: Sequence[Cycle],
        plan: Plan,
        on_progress: OnProgress | None = None,
    ) -> None:
        self.legs: list[LegResult] = []
        self._landscape, self._ranges, self._protocol, self._plan = landscape, ranges, protocol, plan
        self._optimizer = replace(optimizer, meta_learning_rate=0.0) if plan.fixed_rate else optimizer
        self._seed, self._index, self._on_progress = seed, len(history), on_progress
        self._random = np.random.default_rng([seed, self._index])
        self._start = (
            history[-1 if plan.follows is None else plan.follows].end if history else landscape.start
        )
        self._max_steps = plan.patience * protocol.max_steps if history else protocol.max_first_steps
        self._rate, self._kicked, self._relay = plan.rate, plan.kick > 0, Relay()
        # For each range, theta at the start and the end of each part of a drifting cycle's path.
        self._paths: list[list[tuple[Floats, Floats]]] = [[] for _ in ranges]

    @safely_interruptible()
    def carry_out(self) -> Cycle:
        """The cycle is not yet judged, so it is not absorbed."""
        began, plan, ranges = time.perf_counter(), self._plan, self._ranges
        point = kicked(self._start, plan.kick, self._random) if plan.kick else self._start
        blocks = cycle_legs(ranges) if self._index else [[ranges[0].leg(ranges[0].max)]]
        legs = [(feature, leg) for feature, block in enumerate(blocks) for leg in block]
        turns, dropped = {place for places in turning_legs(ranges) for place in places}, False
        for place, (feature, leg) in enumerate(legs):
            origin, noise = self._with_noise(point)
            dwell = plan.dwell if place in turns else 0
            # With several ranges, the first leg of each only goes to its top.
            if plan.drift is not None and (len(ranges) == 1 or leg is not blocks[feature][0]):
                result = self._drifting_leg(origin, feature, plan.drift / len(ranges), dwell, noise)
            else:
                result = self._leg(origin, leg, dwell, noise)
            self.legs.append(replace(result, leg=leg, end=point if result.gave_out else result.end))
            point, dropped = self.legs[-1].end, plan.trial and not result.converged
            if dropped or result.gave_out or result.status == "zero_gradient":
                break
        done = Cycle(
            index=self._index,
            legs=tuple(self.legs),
            rate=plan.rate,
            kicked=self._kicked,
            dtheta=root_mean_square(point.theta - self._start.theta),
            seconds=time.perf_counter() - began,
            retry=plan.retry,
            follows=plan.follows,
            dropped=dropped,
            stage=plan.stage,
            plan=plan,
        )
        return replace(done, shape=shape_of(self._paths)) if plan.drift is not None and done.whole else done

    def _drifting_leg(
        self, origin: Point, feature: int, change: Floats, dwell: int, noise: Floats | None
    ) -> LegResult:
        """The next leg of a range's path, in parts. The drift comes before one part of the cycle."""
        trained, path, results = self._ranges[feature], self._paths[feature], list[LegResult]()
        parts = parts_of_a_leg(trained, len(path))
        for part in parts:
            if len(path) == place_of_drift(trained):
                origin = drift(self._landscape, origin, part.observable, change, self._rate)
            began_at, stop = origin.theta, waypoint(trained, len(path), self._index)
            if stop and not (stopover := self._descend(origin, stop, 0, noise)).gave_out:
                results.append(stopover)
                origin = stopover.end
            results.append(self._leg(origin, part, dwell if part is parts[-1] else 0, noise))
            if results[-1].gave_out:
                break
            origin = results[-1].end
            path.append((began_at, origin.theta))
        return joined(results)

    def _leg(self, origin: Point, leg: Leg, dwell: int, noise: Floats | None) -> LegResult:
        """A descent that hands its learned rate on."""
        result = self._descend(origin, leg, dwell, noise)
        if self._protocol.reset_rate != "leg":
            self._rate = result.rate
        return result

    def _descend(self, origin: Point, leg: Leg, dwell: int, noise: Floats | None) -> LegResult:
        shared: dict[str, Any] = {
            "optimizer": self._optimizer,
            "rate": self._rate,
            "max_steps": self._max_steps,
            "on_step": partial(self._on_progress, self._index, leg) if self._on_progress else None,
        }
        results = []
        if self._plan.restarts:
            kicks = self._seed, self._index, len(self.legs)
            reached = reach(self._landscape, leg, protocol=self._protocol, seed=kicks, start=origin, **shared)
            self._kicked |= reached.n_kicks > 0
            if not (dwell and reached.result.converged):
                return reached.result
            results, origin = [reached.result], reached.result.end
        result = run_leg(
            self._landscape,
            origin,
            leg,
            tolerance=self._protocol.tolerance,
            dwell=dwell,
            noise=noise,
            slide=self._plan.slide,
            relay=self._relay,
            **shared,
        )
        return joined([*results, result])

    def _with_noise(self, point: Point) -> tuple[Point, Floats | None]:
        """A leg's start, and the noise of its steps."""
        size, noise = len(point.theta), self._protocol.noise
        if not (noise and self._index):
            return point, None
        if self._protocol.noise_every == "leg":
            return replace(point, theta=point.theta + self._random.normal(0, noise, size)), None
        n_rows = min(self._max_steps, MAX_NOISE_NUMBERS // size + 1)
        return point, self._random.normal(0, noise, (n_rows, size))
