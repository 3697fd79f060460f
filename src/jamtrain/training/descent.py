"""The steps of a leg. This one loop serves every landscape and optimiser.

It keeps to the part of Python that numba compiles, so that `compiled_descent` can run it unchanged.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.landscapes.interface import Health, Tracker
from jamtrain.training.optimizers import Stepper
from jamtrain.training.vectors import assign, inner


class Outcome(IntEnum):
    RUNNING = 0
    CONVERGED = 1
    OUT_OF_STEPS = 2
    ZERO_GRADIENT = 3
    UNHEALTHY = 4
    HALTED = 5


class Goal(NamedTuple):
    """What a leg aims at, and how it arrives.

    Attributes:
        dwell: once past the target, swing across it with full steps this many times before landing.
        noise: rows to add to the full steps before the target is passed, in turn. It may have none.
        slide: the longest step along a kink, taken when two gradients in a row point against each other.
        halt: stop before the first step that depends on how far off the target is.
    """

    target: float
    unit: float
    tolerance: float
    landing: bool
    meta_learning_rate: float
    dwell: int
    noise: Floats
    slide: float
    halt: bool


class Trace(NamedTuple):
    """Filled in place: entry n is the state after n steps, and the length sets the most steps allowed.

    `errors`, F less its target, and `gradients` are of the last few steps only, and wrap round.
    """

    losses: Floats
    changes: Ints
    errors: Floats
    gradients: Floats


class Descent(NamedTuple):
    """Where a leg has got to. Its arrays are updated in place.

    `step` is the last change of theta. `before` is the gradient of F that gave it, or zero after a slide.

    `outcome` and `health` are plain integers, because numba takes 0.3 ms a call to recognise enums.
    """

    theta: Floats
    step: Floats
    before: Floats
    rate: float
    n_steps: int = 0
    n_past: int = 0  # evaluations since the target was first passed
    eta_mean: float = 0.0
    eta_mean_square: float = 0.0
    value: float = math.nan
    gradient_norm: float = math.nan
    outcome: int = Outcome.RUNNING.value
    health: int = Health.OK.value


def descend(tracker: Tracker, stepper: Stepper, goal: Goal, trace: Trace, at: Descent, pause: int) -> Descent:
    """Go down loss = ((F - target) / unit)^2 + penalty until the leg ends or reaches step `pause`."""
    theta, step, before, rate, n, n_past, mean, mean_square, value, norm, outcome, health = at
    while outcome == Outcome.RUNNING and n < pause:
        sample = tracker.evaluate(theta)
        health = sample.health.value
        if health != Health.OK and health != Health.RELAXING:
            outcome = Outcome.UNHEALTHY.value
            break
        if n_past or (sample.value - goal.target) * (value - goal.target) <= 0:
            n_past += 1
        last_error = (value - goal.target) / goal.unit
        value, norm = sample.value, math.sqrt(inner(sample.gradient, sample.gradient)) / goal.unit
        error = (value - goal.target) / goal.unit
        loss = error * error + sample.penalty
        trace.losses[n], trace.changes[n] = loss, sample.changes
        if len(trace.errors):
            trace.errors[n % len(trace.errors)] = value - goal.target
            assign(trace.gradients[n % len(trace.errors)], sample.gradient)
        gradient = (2 * error / goal.unit) * sample.gradient + sample.penalty_gradient
        dwelling, flat = goal.dwell > 0 and n_past <= goal.dwell, not np.any(gradient)
        if not math.isfinite(loss + norm):
            outcome, health = Outcome.UNHEALTHY.value, Health.NOT_FINITE.value
        elif loss < goal.tolerance and health == Health.OK and (flat or not dwelling):
            outcome = Outcome.CONVERGED.value
        elif n + 1 == len(trace.losses):
            outcome = Outcome.OUT_OF_STEPS.value
        elif flat and health == Health.OK:
            outcome = Outcome.ZERO_GRADIENT.value
        elif goal.halt and (n_past > 0 or sample.penalty > 0 or rate * norm > abs(error)):
            outcome = Outcome.HALTED.value
        else:
            if goal.meta_learning_rate > 0 and n > 0:
                slope = inner(gradient, step) * (1 - rate)
                rate, mean, mean_square = learn_rate(
                    rate, slope, mean, mean_square, n, goal.meta_learning_rate
                )
            assign(step, gradient if flat else stepper.step(theta, loss, gradient, rate))
            predicted = inner(sample.gradient, step) / goal.unit
            if goal.landing and not dwelling and sample.penalty == 0 and abs(predicted) > abs(error):
                step *= abs(error / predicted)
            elif len(goal.noise) and not n_past:
                theta += goal.noise[n % len(goal.noise)]
            if goal.slide > 0 and not dwelling and sample.penalty == 0:
                if inner(before, sample.gradient) < 0 < error * last_error:
                    nearer = error if abs(error) < abs(last_error) else last_error
                    theta += slide_along(before, sample.gradient, nearer * goal.unit, goal.slide)
                    before.fill(0.0)
                else:
                    assign(before, sample.gradient)
            theta += step
            n += 1
    return Descent(theta, step, before, rate, n, n_past, mean, mean_square, value, norm, outcome, health)


def slide_along(first: Floats, second: Floats, error: float, longest: float) -> Floats:
    """A step along the kink between two gradients, half of the way to the target.

    They differ by a multiple of the kink's normal, so the shortest vector on the line through them is the
    gradient along the kink. Plain steps go the same way, but spend nearly all their length crossing it.
    """
    normal = first - second
    along = first - normal * (inner(first, normal) / inner(normal, normal))
    slope = math.sqrt(inner(along, along))
    if slope == 0:
        return along
    return along * (-math.copysign(min(longest, abs(error) / (2 * slope)), error) / slope)


def learn_rate(
    rate: float, slope: float, mean: float, mean_square: float, count: int, meta_rate: float
) -> tuple[float, float, float]:
    """One Adam step of eta = logit(rate), given slope = d(loss)/d(eta) through the last step."""
    mean = 0.9 * mean + 0.1 * slope
    mean_square = 0.999 * mean_square + 0.001 * slope * slope
    change = -meta_rate * mean / (1 - 0.9**count) / (math.sqrt(mean_square / (1 - 0.999**count)) + 1e-8)
    odds = rate / (1 - rate) * math.exp(change)
    return odds / (1 + odds), mean, mean_square
