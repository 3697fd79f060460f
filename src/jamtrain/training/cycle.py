"""The cycle loop."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from jamtrain.errors import InputError
from jamtrain.landscapes.interface import Landscape
from jamtrain.training.history import Cycle, Plan, Training
from jamtrain.training.judging import judged
from jamtrain.training.one_cycle import CycleRun, OnProgress
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol, Range
from jamtrain.training.rules import decide
from jamtrain.training.sizing import sized_for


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

    Args:
        landscape: what is trained, such as a `PackingLandscape`.
        ranges: the targets of a cycle. Several ranges are cycled in turn.
        optimizer: how gradients become steps. By default `Optimizer()`, which under the default protocol gets
            a lower final rate for a packing of over 128 particles.
        protocol: what changes between cycles, and when to stop.
        seed: of the kicks and the noise.
        history: cycles that `on_cycle` was given. With the same settings, the training goes on from them
            exactly as if there had been no break.
        on_cycle: called with all the cycles so far after each one.
        on_progress: called with the cycle's number, the leg, its steps so far and the loss, a few times a
            second.
    """
    protocol = protocol or CycleProtocol()
    optimizer = optimizer or sized_for(landscape, Optimizer(), protocol)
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
        done = CycleRun(landscape, ranges, optimizer, protocol, seed, cycles, plan, on_progress).carry_out()
        cycles.append(judged(landscape, ranges, optimizer, protocol, cycles, done))
        if len(cycles) > 3:
            cycles[-2] = cycles[-2].without_traces()
        if on_cycle:
            on_cycle(tuple(cycles))
    return Training(ranges, optimizer, protocol, tuple(cycles), plan)
