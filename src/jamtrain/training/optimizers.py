"""Optimisers: any optax transformation, and quicker twins of the ones that are used most."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cache
from numbers import Real
from typing import Any, Protocol

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.errors import InputError, require_at_least, require_positive, unknown_choice
from jamtrain.training.steppers import RMSProp, Steepest

# The options that the compiled twin of RMSProp has. With any other, optax itself runs.
RMSPROP_OPTIONS = {"decay", "eps"}


@dataclass(frozen=True)
class Optimizer:
    """How a leg turns gradients into steps. Its running averages start afresh on every leg.

    Attributes:
        name: `steepest` for steps of a fixed length along the gradient, or an optax optimiser (`rmsprop`,
            `adam`, `sgd`, ...), or a function like `optax.adam` that takes `learning_rate`.
        learning_rate: the rate of the first training. For `steepest` it is the length of a step.
        final_learning_rate: the rate of the last cycles and of the readout.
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

    def stepper(self, theta: Floats) -> "Stepper":
        if self.name == "steepest":
            if self.options:
                raise InputError(f"optimizer.options={dict(self.options)}: steepest takes no options")
            return Steepest()
        if self.name == "rmsprop" and set(self.options) <= RMSPROP_OPTIONS:
            return _rmsprop(len(theta), **self.options)
        return OptaxStepper(self.name, self.options, theta)


class Stepper(Protocol):
    def step(self, theta: Floats, loss: float, gradient: Floats, rate: float) -> Floats:
        """The change of theta for this gradient of the loss."""


def _rmsprop(size: int, decay: float = 0.9, eps: float = 1e-8) -> RMSProp:
    require_positive("optimizer.options.eps", eps)
    if not 0 <= decay < 1:
        raise InputError(f"optimizer.options.decay={decay} must be at least 0 and below 1")
    return RMSProp(np.zeros(size), float(decay), float(eps))


class OptaxStepper:
    def __init__(self, name: str | Callable[..., Any], options: Mapping[str, Any], theta: Floats) -> None:
        start, self._update = _optax_functions(name, tuple(sorted(options.items())))
        self._state = start(theta)

    def step(self, theta: Floats, loss: float, gradient: Floats, rate: float) -> Floats:
        update, self._state = self._update(self._state, theta, loss, gradient, rate)
        return np.array(update)


@cache
def _optax_functions(
    name: str | Callable[..., Any], options: tuple[tuple[str, Any], ...]
) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """The optimiser's `init`, and its `update` with the rate as an argument so that it compiles once."""
    import optax

    from jamtrain.float64_jax import jax

    factory = name if callable(name) else getattr(optax, name, None) or getattr(optax.contrib, name, None)
    if factory is None:
        raise unknown_choice(
            "optimizer.name", name, ["steepest", "rmsprop", "adam", "sgd", "any name in optax"]
        )

    def transformation(rate: Any) -> Any:
        return optax.with_extra_args_support(factory(learning_rate=rate, **dict(options)))

    def update(state: Any, theta: Any, loss: Any, gradient: Any, rate: Any) -> Any:
        return transformation(rate).update(gradient, state, theta, value=loss, grad=gradient)

    try:
        ones = np.ones(2)
        jax.eval_shape(update, transformation(1.0).init(ones), ones, 1.0, ones, 1.0)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"optimizer.name={name} cannot run with optimizer.options={dict(options)}: {error}"
        ) from error
    return transformation(1.0).init, jax.jit(update)
