"""Any function as a landscape: there is no state, and the branch is the side of each kink."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jamtrain.arrays import Bools, Floats, Ints
from jamtrain.errors import InputError, require_positive, unknown_choice
from jamtrain.landscapes.interface import Health, Point, Sample, Tracker

# theta -> F, its gradient, and whether theta is on the active side of each kink
Formula = Callable[[Floats], tuple[float, Floats, Bools]]


class FormulaLandscape:
    """Observables that depend on theta alone. The first one is the default."""

    def __init__(self, formulas: Mapping[str, Formula], start: Floats, unit: float = 1.0) -> None:
        require_positive("system.unit", unit)
        self._formulas, self._unit = dict(formulas), float(unit)
        self.start = Point(start)
        self.default_observable = next(iter(formulas))

    def unit(self, observable: str) -> float:
        if observable not in self._formulas:
            raise unknown_choice("target", observable, self._formulas)
        return self._unit

    def follow(self, point: Point, observable: str, environment: float | None = None) -> Tracker:
        self.unit(observable)
        if environment is not None:
            raise InputError("range.hold cycles the environment, and only a packing has one; leave it out")
        return _FormulaTracker(self._formulas[observable], point.theta)

    def state_distance(self, first: Point, second: Point) -> float:
        return math.nan

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {', '.join(self._formulas)} of {len(self.start.theta)} parameters>"


class FunctionLandscape(FormulaLandscape):
    """Your own JAX function of an array or a pytree.

    Args:
        function: maps parameters shaped like `start` to one number. Several features are given as a
            dict of functions by name.
        start: the parameters to start from. They are trained as one flat vector of float64.
        kinks: maps the parameters to an array, or a pytree of them, whose entries change sign on the
            kinks. With it, crossings are counted as a packing's contact changes are. Training, readout
            and the probe all work without it.
        unit: the natural size of the function. The loss is ((F - target) / unit)^2.
    """

    def __init__(
        self,
        function: Callable[[Any], Any] | Mapping[str, Callable[[Any], Any]],
        start: Any,
        *,
        kinks: Callable[[Any], Any] | None = None,
        unit: float = 1.0,
    ) -> None:
        functions = dict(function) if isinstance(function, Mapping) else {"F": function}
        if not functions:
            raise InputError("system.function is empty; give at least one function")
        self.kinks, self._functions = kinks, functions
        theta, self._unflatten = _flatten(start)
        formulas = {name: self._compile(name, each, theta) for name, each in functions.items()}
        super().__init__(formulas, theta, unit)

    def __reduce__(self) -> tuple[Any, ...]:
        """A sweep's worker compiles the functions for itself."""
        start = self.parameters(self.start.theta)
        return _rebuilt, (self._functions, _as_numpy(start), self.kinks, self._unit)

    def parameters(self, theta: Any) -> Any:
        """A flat theta, such as `point.theta`, in the shape of `start`.

        Args:
            theta: (P,), for the P numbers in `start`.
        """
        return self._unflatten(theta)

    def _compile(self, name: str, function: Callable[[Any], Any], start: Floats) -> Formula:
        from jamtrain.float64_jax import jax, jnp

        def value(theta: Any) -> Any:
            return _one_number(name, function(self.parameters(theta)))

        @jax.jit
        def packed(theta: Any) -> Any:
            # One array comes back from JAX in a third of the time that three take.
            switches = jax.tree.leaves(self.kinks(self.parameters(theta))) if self.kinks else []
            return jnp.concatenate(
                [jnp.ravel(each) for each in (*jax.value_and_grad(value)(theta), *switches)]
            )

        def formula(theta: Floats) -> tuple[float, Floats, Bools]:
            numbers = np.array(packed(theta))
            return float(numbers[0]), numbers[1 : len(theta) + 1], numbers[len(theta) + 1 :] > 0

        at_start, gradient, _ = first_call(f"the function {name}", formula, start)
        if not math.isfinite(at_start):
            raise InputError(f"the function {name} returns {at_start} at the start; try another start")
        if not np.isfinite(gradient).all():
            raise InputError(
                f"the gradient of the function {name} is NaN or infinite at the start, in parameter "
                f"{int(np.isfinite(gradient).argmin())}; look for a root, a norm or a logarithm of 0, even "
                "in the unused arm of a jnp.where"
            )
        if not gradient.any():
            raise InputError(
                f"the function {name} has a zero gradient at the start, so training cannot move; try "
                "another start, and look for rounding, a comparison or dead units on the way to its value"
            )
        return formula


def _rebuilt(functions: Any, start: Any, kinks: Any, unit: float) -> FunctionLandscape:
    return FunctionLandscape(functions, start, kinks=kinks, unit=unit)


def _as_numpy(tree: Any) -> Any:
    """JAX's own arrays would lose their precision in a process that has not turned on float64 yet."""
    from jamtrain.float64_jax import jax

    return jax.tree.map(np.asarray, tree)


def first_call(what: str, function: Callable[[Floats], Any], theta: Floats) -> Any:
    """Call a user's JAX code for the first time, when it is traced, and say so if that fails."""
    from jamtrain.float64_jax import jax

    try:
        return function(theta)
    except InputError:
        raise
    except Exception as error:
        untraceable = isinstance(error, jax.errors.JAXTypeError | jax.errors.JAXIndexError)
        hint = "; write it with jax.numpy, and jnp.where in place of `if`" if untraceable else ""
        first_line = str(error).partition("\n")[0]
        raise InputError(f"{what} fails at the start ({type(error).__name__}: {first_line}){hint}") from error


def _one_number(name: str, value: Any) -> Any:
    from jamtrain.float64_jax import jax, jnp

    if not isinstance(value, jax.Array | np.ndarray | np.number | int | float):
        raise InputError(f"the function {name} returns a {type(value).__name__}; it must return a scalar")
    value = jnp.asarray(value)
    if value.shape != ():
        raise InputError(
            f"the function {name} returns an array of shape {value.shape}; it must return a scalar, "
            "so sum it or pick one entry"
        )
    if value.dtype != jnp.float64:
        raise InputError(
            f"the function {name} returns {value.dtype}; it must return a real scalar in float64, "
            "or it has no gradient precise enough to meet a target"
        )
    return value


def _flatten(start: Any) -> tuple[Floats, Callable[[Any], Any]]:
    """The start as one vector, and the way back. A plain list of numbers counts as one array."""
    from jax.flatten_util import ravel_pytree

    from jamtrain.float64_jax import jax

    def is_array(node: Any) -> bool:
        return type(node) is list and all(isinstance(each, int | float) or is_array(each) for each in node)

    def real(leaf: Any) -> Floats:
        if np.asarray(leaf).dtype.kind not in "fiu":
            raise TypeError(f"found {leaf!r}")
        return np.asarray(leaf, dtype=np.float64)

    try:
        flat, unflatten = ravel_pytree(jax.tree.map(real, start, is_leaf=is_array))
    except (TypeError, ValueError) as error:
        raise InputError(f"system.start must be an array or a pytree of real numbers: {error}") from error
    theta = np.array(flat, dtype=np.float64)
    if not len(theta) or not np.isfinite(theta).all():
        raise InputError("system.start must hold at least one number, and only finite ones")
    return theta, unflatten


class _FormulaTracker:
    def __init__(self, formula: Formula, theta: Floats) -> None:
        self._formula, self._theta = formula, theta.copy()
        self._sides: Bools | None = None
        self._no_gradient = np.zeros_like(theta)

    def evaluate(self, theta: Floats) -> Sample:
        self._theta[:] = theta
        value, gradient, sides = self._formula(self._theta)
        if not (math.isfinite(value) and np.isfinite(gradient).all()):
            return Sample(Health.NOT_FINITE, math.nan, self._no_gradient, 0, 0.0, self._no_gradient)
        changes = 0 if self._sides is None else int(np.count_nonzero(sides != self._sides))
        self._sides = sides
        return Sample(Health.OK, value, gradient, changes, 0.0, self._no_gradient)

    def point(self) -> Point:
        return Point(self._theta.copy())

    def branch(self) -> Ints:
        return np.empty(0, np.int64) if self._sides is None else np.flatnonzero(self._sides)
