"""Reaching a target from afar, where one descent may be trapped on the way.

Most descents from a fresh packing find a soft mode within a few hundred steps, and the rest wander for many
thousands. So a descent that has stopped gaining is dropped, and begun again from a random kick of its start.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jamtrain.landscapes.interface import Landscape, Point
from jamtrain.training.leg import LegResult, OnStep, joined, run_leg
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol, Leg, require_step_limit

# Progress is judged after each stretch of this many steps.
STRETCH = 400
# A descent is trapped if a stretch gains less than this share of the way that is left, and also too little
# to arrive within the steps allowed.
LEAST_GAIN = 0.03
# A landscape that gives out in this many descents is not tried again.
MOST_GIVING_OUT = 3


class Reached(NamedTuple):
    """`result` sums up all the `stretches`, and ends where the best of them did. `reason` is in words."""

    result: LegResult
    stretches: tuple[LegResult, ...]
    n_kicks: int
    reason: str


def train(
    landscape: Landscape,
    target: float,
    observable: str | None = None,
    *,
    optimizer: Optimizer | None = None,
    max_steps: int = CycleProtocol.max_first_steps,
    tolerance: float = CycleProtocol.tolerance,
    on_step: OnStep | None = None,
    kick: float = CycleProtocol.kick,
    seed: int = 0,
) -> LegResult:
    """Train a landscape from its start to one target. Check `converged` on what it returns.

    Args:
        landscape: what is trained, such as a `PackingLandscape`.
        target: the value to reach, in the observable's own units.
        observable: its name. By default the landscape's own, which for a packing is `nu`.
        optimizer: how gradients become steps. Its `learning_rate` is used throughout.
        max_steps: the most steps in all.
        tolerance: the target is met when the loss, ((F - target) / unit)^2, is below this.
        on_step: called with the steps so far and the loss, a few times a second.
        kick: a trapped descent starts again with random changes of this size to each parameter. With 0, or
            with any optimiser but `steepest` with two different rates, there is only one descent.
        seed: of the kicks.
    """
    require_step_limit("max_steps", max_steps)
    tolerance = tolerance or np.finfo(float).tiny.item()  # 0 asks for every step, and a protocol refuses it
    protocol = CycleProtocol(max_first_steps=max_steps, tolerance=tolerance, kick=kick)
    leg, optimizer = Leg(observable or "", target), optimizer or Optimizer()
    return reach(landscape, leg, optimizer=optimizer, protocol=protocol, seed=seed, on_step=on_step).result


def reach(
    landscape: Landscape,
    leg: Leg,
    *,
    optimizer: Optimizer,
    protocol: CycleProtocol,
    seed: int | Sequence[int] = 0,
    start: Point | None = None,
    max_steps: int | None = None,
    rate: float | None = None,
    history: Sequence[LegResult] = (),
    on_attempt: Callable[[Sequence[LegResult]], None] | None = None,
    on_step: OnStep | None = None,
) -> Reached:
    """`on_attempt` gets the stretches so far. Passing them back as `history` goes on as if with no break."""
    start, max_steps = start or landscape.start, max_steps or protocol.max_first_steps
    # Any other optimiser has running averages, which a pause would reset.
    length = STRETCH if optimizer.name == "steepest" and not optimizer.meta_learning_rate else max_steps
    may_kick = bool(protocol.kick) and optimizer.anneals
    stretches: list[LegResult] = []
    point, used, n_kicks, least_loss = start, 0, 0, np.inf

    def report(n_steps: int, loss: float) -> None:
        if on_step:
            on_step(used + n_steps, loss)

    while True:
        if len(stretches) < len(history):
            stretches.append(last := history[len(stretches)])
        else:
            last = run_leg(
                landscape,
                point,
                leg,
                optimizer,
                rate=rate or optimizer.learning_rate,
                on_step=report,
                max_steps=min(length, max_steps - used),
                tolerance=protocol.tolerance,
            )
            stretches.append(last)
            if on_attempt:
                on_attempt(tuple(stretches))
        used += last.n_steps
        n_gave_out = sum(each.gave_out for each in stretches)
        hopeless = last.status == "zero_gradient" or n_gave_out >= (MOST_GIVING_OUT if may_kick else 1)
        if last.converged or used >= max_steps or hopeless:
            break
        before, least_loss = min(least_loss, *last.losses[:1], np.inf), last.losses.min(initial=least_loss)
        gain = 0.0 if last.gave_out else 1 - np.sqrt(least_loss / before)
        point = last.end
        if may_kick and gain < min(LEAST_GAIN, length / (max_steps - used)):
            n_kicks, least_loss = n_kicks + 1, np.inf
            point = kicked(start, protocol.kick, np.random.default_rng([*np.atleast_1d(seed), n_kicks]))

    sound = [each for each in stretches if not each.gave_out]
    best = last if last.converged or hopeless or not sound else min(sound, key=lambda each: each.loss)
    result = joined(stretches, best)
    if result.gave_out:
        result = replace(result, end=start)
    return Reached(result, tuple(stretches), n_kicks, _reason(result, n_kicks))


def kicked(point: Point, size: float, random: np.random.Generator) -> Point:
    """The kick keeps the mean of the parameters, so that kicks do not add up to unjam a packing."""
    kick = random.normal(0, size, len(point.theta))
    return replace(point, theta=point.theta + kick - (kick.mean() if len(kick) > 1 else 0))


def _reason(result: LegResult, n_kicks: int) -> str:
    aim = f"{result.leg.observable} = {result.leg.target:g}"
    descents = f" and {n_kicks + 1} descents" if n_kicks else ""
    if result.converged:
        return f"{result.leg.observable} = {result.value:.9g} after {result.n_steps} steps{descents}"
    if result.status != "not_converged":
        happened = result.status.replace("_", " ")
        return f"{happened} on the way to {aim}; try a nearer target.value or another seed"
    advice = (
        "so it seems to be out of reach; try a nearer target, more parameters or" if n_kicks > 2 else "so try"
    )
    return (
        f"came no nearer to {aim} than {result.value:.4g} in {result.n_steps} steps{descents}, "
        f"{advice} a larger protocol.max_first_steps"
    )
