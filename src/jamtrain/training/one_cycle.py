"""Carrying out the plan for one cycle, and judging whether it returned to its start."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.landscapes.interface import Landscape, Point
from jamtrain.signals import safely_interruptible
from jamtrain.training import looking, soft_modes
from jamtrain.training.drifting import drift, parts_of_a_leg, place_of_drift, shape_of, waypoint
from jamtrain.training.history import Cycle, Plan, root_mean_square
from jamtrain.training.leg import LegResult, Relay, joined, run_leg
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol, Leg, Range, cycle_legs, turning_legs
from jamtrain.training.reaching import kicked, reach

# Noise at every step repeats itself after this many numbers, which keeps a leg's table of it small.
MAX_NOISE_NUMBERS = 2**22

# The default of `protocol.absorbed_below`. Steepest descent retraces a straight path to a small part of a
# step, and a curved one to about half a step: that is accepted after `SETTLING_CYCLES` at the final rate.
# The running averages of other optimisers lag behind the gradient, so they drift by tens of steps a cycle.
ABSORBED_BELOW = {"steepest": 0.3, "settled": 1.0, "other": 30.0}
SETTLING_CYCLES = 3
# A step is spread over all parameters, so its share of dtheta falls as they grow in number. Under `age`, past
# this many, the default falls with it.
USUAL_PARAMETERS = 32

# Called with the cycle's index, the leg, the steps taken in that leg, and the loss.
OnProgress = Callable[[int, Leg, int, float], None]


@safely_interruptible()
def run_cycle(
    landscape: Landscape,
    ranges: Sequence[Range],
    optimizer: Optimizer,
    protocol: CycleProtocol,
    seed: int,
    history: Sequence[Cycle],
    plan: Plan,
    on_progress: OnProgress | None = None,
    on_leg: Callable[[int], None] | None = None,
) -> Cycle:
    """`on_leg` gets the place of each leg in the cycle as it begins, and -1 once the last has ended."""
    began, index = time.perf_counter(), len(history)
    random = np.random.default_rng([seed, index])
    start = history[-1 if plan.follows is None else plan.follows].end if history else landscape.start
    point = kicked(start, plan.kick, random) if plan.kick else start
    blocks = cycle_legs(ranges) if index else [[ranges[0].leg(ranges[0].max)]]
    legs = [(feature, leg) for feature, block in enumerate(blocks) for leg in block]
    turns = {place for places in turning_legs(ranges) for place in places}
    max_steps = plan.patience * protocol.max_steps if index else protocol.max_first_steps
    if plan.stage == "refine":
        optimizer = replace(optimizer, meta_learning_rate=0.0)
    results: list[LegResult] = []
    paths: list[list[tuple[Floats, Floats]]] = [[] for _ in blocks]
    rate, was_kicked, dropped, relay = plan.rate, plan.kick > 0, False, Relay()

    def train(origin: Point, leg: Leg, dwell: int, noise: Floats | None) -> LegResult:
        nonlocal was_kicked
        on_step = partial(on_progress, index, leg) if on_progress else None
        steps: dict[str, Any] = {"rate": rate, "max_steps": max_steps, "on_step": on_step}
        if plan.restarts:
            kicks = seed, index, len(results)
            reached = reach(
                landscape, leg, optimizer=optimizer, protocol=protocol, seed=kicks, start=origin, **steps
            )
            was_kicked |= reached.n_kicks > 0
            if not (dwell and reached.result.converged):
                return reached.result
            origin = reached.result.end
        ways: dict[str, Any] = {
            "dwell": dwell,
            "noise": noise,
            "slide": plan.slide,
            "tolerance": protocol.tolerance,
        }
        result = run_leg(landscape, origin, leg, optimizer, relay=relay, **steps, **ways)
        return joined([reached.result, result]) if plan.restarts else result

    for place, (feature, leg) in enumerate(legs):
        if on_leg:
            on_leg(place)
        trained, parts, path = ranges[feature], list[LegResult](), paths[feature]
        origin, noise = _noise(point, protocol, max_steps, random) if index else (point, None)
        # With several ranges, the first leg of each only goes to its top.
        on_path = plan.drift is not None and (len(ranges) == 1 or leg is not blocks[feature][0])
        for part in parts_of_a_leg(trained, len(path)) if on_path else [leg]:
            if plan.drift is not None and on_path and len(path) == place_of_drift(trained):
                origin = drift(landscape, origin, leg.observable, plan.drift / len(ranges), rate)
            began_at = origin.theta
            stop = waypoint(trained, len(path), index) if on_path else None
            if stop and not (stopover := train(origin, stop, 0, noise)).gave_out:
                parts.append(stopover)
                origin = stopover.end
            parts.append(train(origin, part, plan.dwell if place in turns and part == leg else 0, noise))
            if parts[-1].gave_out:
                parts[-1] = replace(parts[-1], end=point)
                break
            if on_path:
                path.append((began_at, parts[-1].end.theta))
            origin, rate = parts[-1].end, plan.rate if protocol.reset_rate == "leg" else parts[-1].rate
        result = replace(joined(parts), leg=leg)
        results.append(result)
        point, dropped = result.end, plan.trial and not result.converged
        if dropped or result.gave_out or result.status == "zero_gradient":
            break
    if on_leg:
        on_leg(-1)

    dtheta = root_mean_square(point.theta - start.theta)
    done = Cycle(index, tuple(results), plan.rate, was_kicked, dtheta, 0.0, plan.retry, None, plan.follows)
    done = replace(done, dropped=dropped, stage=plan.stage, plan=plan)
    if plan.drift is not None:
        done = replace(done, shape=shape_of(paths) if done.whole else None)
    elif _returned_to_start(done, history, optimizer, protocol):
        done = replace(done, flaws=_flaws(landscape, ranges, done, optimizer, protocol))
    return replace(done, seconds=time.perf_counter() - began)


def _flaws(
    landscape: Landscape, ranges: Sequence[Range], done: Cycle, optimizer: Optimizer, protocol: CycleProtocol
) -> tuple[str, ...]:
    if done.stage != "settle":
        return soft_modes.flaws(landscape, ranges, done.legs, optimizer.final_learning_rate)
    # A run that may not retry never looks past an end.
    return looking.flaws(landscape, ranges, done, optimizer, protocol) if protocol.max_retries else ()


def _returned_to_start(
    done: Cycle, history: Sequence[Cycle], optimizer: Optimizer, protocol: CycleProtocol
) -> bool:
    final = optimizer.final_learning_rate
    if not (done.index and done.converged and done.rate <= final):
        return False
    if protocol.rule == "paper" and done.stage != "refine":
        return False
    allowed = protocol.absorbed_below
    if allowed is None:
        settled = done.retry == "return" or all(
            each.index and each.rate <= final and not each.retry and each.shape is None
            for each in (*history[-SETTLING_CYCLES:], done)
        )
        allowed = ABSORBED_BELOW[
            "other" if optimizer.name != "steepest" else "settled" if settled else "steepest"
        ]
        if done.stage == "settle":
            allowed *= min(1.0, math.sqrt(USUAL_PARAMETERS / len(done.end.theta)))
    return done.dtheta < allowed * final


def _noise(
    point: Point, protocol: CycleProtocol, max_steps: int, random: np.random.Generator
) -> tuple[Point, Floats | None]:
    """A leg's start, and the noise of its steps."""
    size = len(point.theta)
    if not protocol.noise:
        return point, None
    if protocol.noise_every == "leg":
        return replace(point, theta=point.theta + random.normal(0, protocol.noise, size)), None
    return point, random.normal(0, protocol.noise, (min(max_steps, MAX_NOISE_NUMBERS // size + 1), size))
