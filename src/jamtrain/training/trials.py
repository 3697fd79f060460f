"""The loss at a point that a line search only tries."""

import math
from collections.abc import Callable

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.errors import InputError
from jamtrain.landscapes.interface import Health, Landscape, Tracker

# theta -> the loss there, and its gradient
Trial = Callable[[Floats], tuple[float, Floats]]


def trial_beside(landscape: Landscape, tracker: Tracker, observable: str, target: float) -> Trial:
    """The loss one step away from wherever `tracker` is at the time; infinite where the landscape gives out.

    A packing remembers its path: a long trial step can rearrange it for good. So each trial has a tracker
    of its own, which starts from the same state, and `tracker` sees only the steps that are taken.
    """

    def trial(theta: Floats) -> tuple[float, Floats]:
        unit = landscape.unit(observable)
        sample = landscape.follow(tracker.point(), observable).evaluate(theta)
        if sample.health == Health.RELAXING:
            raise InputError(
                "a line search compares the losses of relaxed states; leave out engine.relaxation_steps, "
                "or choose an optimizer.name that has no line search"
            )
        error = (sample.value - target) / unit
        loss = error * error + sample.penalty
        gradient = (2 * error / unit) * sample.gradient + sample.penalty_gradient
        if sample.health != Health.OK or not (math.isfinite(loss) and np.isfinite(gradient).all()):
            return math.inf, np.zeros_like(theta)
        return loss, gradient

    return trial
