"""The cycle loop."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from jamtrain.errors import InputError
from jamtrain.landscapes.interface import Landscape
from jamtrain.training.history import Cycle, Training, root_mean_square
from jamtrain.training.leg import run_leg
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol, Leg, Range, cycle_legs
from jamtrain.training.rules import Plan, decide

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
    while isinstance(decision := decide(cycles, optimizer, protocol), Plan):
        cycles.append(_run_cycle(landscape, ranges, optimizer, protocol, seed, cycles, decision, on_progress))
        if len(cycles) > 3:
            cycles[-2] = cycles[-2].without_traces()
        if on_cycle:
            on_cycle(tuple(cycles))
    return Training(ranges, optimizer, protocol, tuple(cycles), decision)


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
    start = point = history[-1].end if history else landscape.start
    if plan.kick:
        kick = np.random.default_rng([seed, index]).normal(0, plan.kick, len(point.theta))
        point = replace(point, theta=point.theta + kick)
    legs = [leg for block in cycle_legs(ranges) for leg in block] if index else [ranges[0].leg(ranges[0].max)]
    results, rate = [], plan.rate
    for leg in legs:
        result = run_leg(
            landscape,
            point,
            leg,
            optimizer,
            rate=rate,
            max_steps=protocol.max_steps if index else protocol.max_first_steps,
            tolerance=protocol.tolerance,
            on_step=partial(on_progress, index, leg) if on_progress else None,
        )
        results.append(result)
        point, rate = result.end, result.rate
        if result.gave_out:
            break
    dtheta = root_mean_square(point.theta - start.theta)
    return Cycle(index, tuple(results), plan.rate, plan.kick > 0, dtheta, time.perf_counter() - began)
