"""Optimisers: any optax transformation, and quicker twins of the ones that are used most."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Protocol

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.errors import InputError, require_at_least, require_positive
from jamtrain.training.steppers import RMSProp, Steepest
from jamtrain.training.trials import Trial

# The options that the compiled twin of RMSProp has. With any other, optax itself runs.
RMSPROP_OPTIONS = {"decay", "eps"}


@dataclass(frozen=True)
class Optimizer:
    """How a leg turns gradients into steps. Its running averages start afresh on every leg.

    Attributes:
        name: `steepest` for steps of a fixed length along the gradient, or an optax optimiser (`rmsprop`,
            `adam`, `lbfgs`, ...), or a function like `optax.adam` that takes `learning_rate`.
        learning_rate: the rate of the first training. For `steepest` it is the length of a step, and for
            `polyak_sgd` its `max_learning_rate`.
        final_learning_rate: the rate of the last cycles and of the readout. A command that leaves it null
            gets 1e-5, and under the default protocol less for a packing of over 128 particles.
        options: further arguments of the optax optimiser.
        landing: shorten a step that would overshoot the target, to the length that Newton's method gives.
        meta_learning_rate: above 0, the rate itself is learned: rate = sigmoid(eta), and Adam moves eta
            down the gradient of the next loss.
    """

    name: str | Callable[..., Any] = "steepest"
    learning_rate: float = 1e-3
    final_learning_rate: float = 1e-5
    options: Mapping[str, Any] = field(default_factory=dict)
    landing: bool = True
    meta_learning_rate: float = 0.0

    def __post_init__(self) -> None:
        require_positive("optimizer.learning_rate", self.learning_rate)
        require_positive("optimizer.final_learning_rate", self.final_learning_rate)
        require_at_least("optimizer.meta_learning_rate", self.meta_learning_rate, 0)
        for key, value in self.options.items():
            if not isinstance(value, Hashable) or (key in RMSPROP_OPTIONS and not isinstance(value, Real)):
                raise InputError(f"optimizer.options.{key}={value} must be a single number")
        if self.meta_learning_rate and self.learning_rate >= 1:
            raise InputError(
                f"optimizer.learning_rate={self.learning_rate} must be below 1 to be meta-learned"
            )
        self.stepper(np.ones(2))

    @property
    def anneals(self) -> bool:
        return self.learning_rate > self.final_learning_rate

    def stepper(self, theta: Floats, trial: Trial | None = None) -> "Stepper":
        """A fresh stepper for parameters like `theta`. Each leg makes its own.

        Args:
            theta: (P,), the parameters.
            trial: what a line search asks for the loss at other parameters.
        """
        if self.name == "steepest":
            if self.options:
                raise InputError(f"optimizer.options={dict(self.options)}: steepest takes no options")
            return Steepest()
        if self.name == "rmsprop" and set(self.options) <= RMSPROP_OPTIONS:
            return _rmsprop(len(theta), **self.options)
        from jamtrain.training.optax_steppers import OptaxStepper

        return OptaxStepper(self.name, self.options, trial)


class Stepper(Protocol):
    def step(self, theta: Floats, loss: float, gradient: Floats, rate: float) -> Floats:
        """The change of theta for this gradient of the loss."""


def _rmsprop(size: int, decay: float = 0.9, eps: float = 1e-8) -> RMSProp:
    require_positive("optimizer.options.eps", eps)
    if not 0 <= decay < 1:
        raise InputError(f"optimizer.options.decay={decay} must be at least 0 and below 1")
    return RMSProp(np.zeros(size), float(decay), float(eps))
