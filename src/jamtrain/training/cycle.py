"""The cycle loop."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.errors import InputError
from jamtrain.landscapes.interface import Landscape, Point
from jamtrain.training import soft_modes
from jamtrain.training.history import Cycle, Plan, Training, root_mean_square
from jamtrain.training.leg import run_leg
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol, Leg, Range, cycle_legs, turning_legs
from jamtrain.training.rules import decide

# Noise at every step repeats itself after this many numbers, which keeps a leg's table of it small.
MAX_NOISE_NUMBERS = 2**22

# The default of `protocol.absorbed_below`. Steepest descent retraces a straight path to a small part of a
# step, and a curved one to about half a step: that is accepted after `SETTLING_CYCLES` at the final rate.
# The running averages of other optimisers lag behind the gradient, so they drift by tens of steps a cycle.
ABSORBED_BELOW = {"steepest": 0.3, "settled": 1.0, "other": 30.0}
SETTLING_CYCLES = 3

# Called with the cycle's index, the leg, the steps taken in that leg, and the loss.
OnProgress = Callable[[int, Leg, int, float], None]


def cycle(
    landscape: Landscape,
    ranges: Range | Sequence[Range],
    *,
    optimizer: Optimizer | None = None,
    protocol: CycleProtocol | None = None,
    seed: int = 0,
    history: Sequence[Cycle] = (),
    on_cycle: Callable[[Sequence[Cycle]], None] | None = None,
    on_progress: OnProgress | None = None,
) -> Training:
    """Train to the top of the range, then down and up until there is a verdict.

    Several ranges are cycled in turn. `on_cycle` gets all the cycles so far after each one. Passing those
    back as `history`, with the same settings, goes on exactly as if there had been no break.
    """
    optimizer, protocol = optimizer or Optimizer(), protocol or CycleProtocol()
    ranges = tuple(
        replace(each, observable=each.observable or landscape.default_observable)
        for each in ([ranges] if isinstance(ranges, Range) else ranges)
    )
    if not ranges:
        raise InputError("ranges is empty; give at least one Range")
    for each in ranges:
        landscape.unit(each.observable or "")
    cycles = list(history)
    while isinstance(plan := decide(cycles, optimizer, protocol), Plan):
        cycles.append(_run_cycle(landscape, ranges, optimizer, protocol, seed, cycles, plan, on_progress))
        if len(cycles) > 3:
            cycles[-2] = cycles[-2].without_traces()
        if on_cycle:
            on_cycle(tuple(cycles))
    return Training(ranges, optimizer, protocol, tuple(cycles), plan)


def _run_cycle(
    landscape: Landscape,
    ranges: Sequence[Range],
    optimizer: Optimizer,
    protocol: CycleProtocol,
    seed: int,
    history: Sequence[Cycle],
    plan: Plan,
    on_progress: OnProgress | None,
) -> Cycle:
    began, index = time.perf_counter(), len(history)
    random = np.random.default_rng([seed, index])
    start = history[-1 if plan.follows is None else plan.follows].end if history else landscape.start
    point = _kicked(start, plan.kick, random) if plan.kick else start
    legs = [leg for block in cycle_legs(ranges) for leg in block] if index else [ranges[0].leg(ranges[0].max)]
    turns = {place for places in turning_legs(ranges) for place in places}
    max_steps = plan.patience * protocol.max_steps if index else protocol.max_first_steps
    if plan.retry == "refine":
        optimizer = replace(optimizer, meta_learning_rate=0.0)

    results, rate = [], plan.rate
    for place, leg in enumerate(legs):
        shaken, noise = _noise(point, protocol, max_steps, random) if index else (point, None)
        result = run_leg(
            landscape,
            shaken,
            leg,
            optimizer,
            rate=rate,
            max_steps=max_steps,
            tolerance=protocol.tolerance,
            dwell=plan.dwell if place in turns else 0,
            noise=noise,
            on_step=partial(on_progress, index, leg) if on_progress else None,
        )
        results.append(result)
        point, rate = result.end, result.rate
        dropped = plan.trial and not result.converged
        if dropped or result.gave_out or result.status == "zero_gradient":
            break

    dtheta = root_mean_square(point.theta - start.theta)
    done = Cycle(
        index, tuple(results), plan.rate, plan.kick > 0, dtheta, 0.0, plan.retry, None, plan.follows, dropped
    )
    flaws = None
    if _returned_to_start(done, history, optimizer, protocol):
        flaws = soft_modes.flaws(landscape, ranges, results, optimizer.final_learning_rate)
    return replace(done, flaws=flaws, seconds=time.perf_counter() - began)


def _returned_to_start(
    done: Cycle, history: Sequence[Cycle], optimizer: Optimizer, protocol: CycleProtocol
) -> bool:
    final = optimizer.final_learning_rate
    if not (done.index and done.converged and done.rate <= final):
        return False
    if protocol.rule == "paper" and done.retry != "refine":
        return False
    allowed = protocol.absorbed_below
    if allowed is None:
        settled = done.retry == "return" or all(
            each.index and each.rate <= final and not each.retry
            for each in (*history[-SETTLING_CYCLES:], done)
        )
        allowed = ABSORBED_BELOW[
            "other" if optimizer.name != "steepest" else "settled" if settled else "steepest"
        ]
    return done.dtheta < allowed * final


def _kicked(point: Point, size: float, random: np.random.Generator) -> Point:
    """The kick keeps the mean of the parameters, so that kicks do not add up to unjam a packing."""
    kick = random.normal(0, size, len(point.theta))
    return replace(point, theta=point.theta + kick - (kick.mean() if len(kick) > 1 else 0))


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
