"""optax's optimisers, and your own optax transformations, as steppers."""

import inspect
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import optax

from jamtrain.arrays import Floats
from jamtrain.errors import InputError, unknown_choice
from jamtrain.float64_jax import jax, jnp
from jamtrain.training import line_search
from jamtrain.training.trials import Trial

Factory = Callable[..., Any]

_WRAPS = "it wraps other optimisers; in Python, give as the name a function of learning_rate that builds it"
_BATCHES = "it needs a gradient for each example of a batch, and a landscape has one gradient"
REFUSED = {
    "sophia": "it needs second derivatives of the loss, which a landscape does not give and a kink lacks",
    "dpsgd": _BATCHES,
    **dict.fromkeys(("lookahead", "mechanize", "sam", "schedule_free"), _WRAPS),
}

# What the rate is called: the first of these that an optimiser takes.
_RATE_NAMES = ("learning_rate", "max_learning_rate")


class _Rule(NamedTuple):
    """An optimiser, compiled.

    Attributes:
        start: (theta, rate) -> the first state.
        update: (state, theta, loss, gradient, rate) -> the step and the next state. A line search in it
            sees the loss that a linear F would have.
        search: the same with a ticket for `line_search.search` in front; None if it has no line search.
    """

    start: Callable[[Floats, float], Any]
    update: Callable[..., Any]
    search: Callable[..., Any] | None


class OptaxStepper:
    """The state is made at the first step, since some optimisers keep their rate in it."""

    def __init__(self, name: str | Factory, options: Mapping[str, Any], trial: Trial | None) -> None:
        self._rule, self._trial = _rule(name, tuple(sorted(options.items()))), trial
        self._state: Any = None

    def step(self, theta: Floats, loss: float, gradient: Floats, rate: float) -> Floats:
        # JAX may share an array's memory, some states keep theta, and the leg changes it in place.
        theta, gradient = theta.copy(), gradient.copy()
        if self._state is None:
            self._state = self._rule.start(theta, rate)
        arguments = self._state, theta, loss, gradient, rate
        if self._rule.search and self._trial:
            step, self._state = line_search.search(self._rule.search, arguments, self._trial)
        else:
            step, self._state = self._rule.update(*arguments)
        return np.array(step)


def optax_names() -> list[str]:
    """The optimisers in optax and optax.contrib that can be named."""
    functions = vars(optax.contrib) | vars(optax)
    return sorted(
        name
        for name, function in functions.items()
        if inspect.isfunction(function) and _rate_name(function)
        if not name.startswith(("_", "scale_by_")) and name not in REFUSED
    )


def _factory(name: str | Factory) -> Factory:
    if callable(name):
        return name
    if name in REFUSED:
        raise InputError(f"optimizer.name={name} cannot be used: {REFUSED[name]}")
    # The other scale_by_... are parts of optimisers, and on their own would step uphill.
    if name not in (*optax_names(), "scale_by_learning_rate"):
        raise unknown_choice("optimizer.name", name, ["steepest", *optax_names()])
    return getattr(optax, name, None) or getattr(optax.contrib, name)


def _rate_name(factory: Factory) -> str | None:
    return next((name for name in _RATE_NAMES if name in inspect.signature(factory).parameters), None)


@cache
def _rule(name: str | Factory, options: tuple[tuple[str, Any], ...]) -> _Rule:
    """The rate is an argument of `update`, so that it compiles once for all rates."""
    factory = _factory(name)
    rate_name = _rate_name(factory) or _RATE_NAMES[0]
    if rate_name in dict(options):
        raise InputError(
            f"optimizer.options.{rate_name} is set by optimizer.learning_rate; give that instead"
        )

    def transformation(rate: Any) -> Any:
        return optax.with_extra_args_support(factory(**{rate_name: rate}, **dict(options)))

    def start(theta: Floats, rate: float) -> Any:
        return transformation(rate).init(jnp.asarray(theta))

    def update(value_fn: Any, state: Any, theta: Any, loss: Any, gradient: Any, rate: Any) -> Any:
        search = {"value_fn": value_fn} if value_fn else {}
        return transformation(rate).update(gradient, state, theta, value=loss, grad=gradient, **search)

    def modelled(state: Any, theta: Any, loss: Any, gradient: Any, rate: Any) -> Any:
        def parabola(tried: Any) -> Any:
            return loss * (1 + gradient @ (tried - theta) / (2 * loss)) ** 2

        return update(parabola, state, theta, loss, gradient, rate)

    def searching(ticket: Any, *arguments: Any) -> Any:
        return update(partial(line_search.loss_at, ticket), *arguments)

    ones, problem = np.ones(2), ""
    for searches, traced in ((False, partial(update, None)), (True, modelled)):
        try:
            step, _ = jax.eval_shape(traced, start(ones, 0.5), ones, 1.0, ones, 0.5)
        except (TypeError, ValueError) as error:
            problem = str(error)
            continue
        if step.shape == ones.shape:
            return _Rule(start, jax.jit(traced), jax.jit(searching) if searches else None)
        problem = "its step has not the shape of the parameters"
    shown = getattr(name, "__name__", name)
    raise InputError(f"optimizer.name={shown} cannot run with optimizer.options={dict(options)}: {problem}")
