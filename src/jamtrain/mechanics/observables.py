"""What can be trained: scalar functions of a packing's response.

The response is one vector: the energy, the pressure, then the independent elastic constants in the
order of `response_names`. The constants are defined by dU/V = stress : e + (1/2) e : c : e for a
symmetric strain e, with the particles relaxed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations_with_replacement, product
from typing import Any, NamedTuple, Protocol

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.errors import InputError, unknown_choice

ENERGY, PRESSURE, FIRST_CONSTANT = 0, 1, 2

# The independent strains (e_ij + e_ji) / 2, in Voigt's order.
STRAINS = {2: ((0, 0), (1, 1), (0, 1)), 3: ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))}


@cache
def response_names(dimension: int) -> tuple[str, ...]:
    """energy, pressure, and the upper triangle of the matrix over `STRAINS`, row by row."""
    pairs = combinations_with_replacement(STRAINS[dimension], 2)
    return ("energy", "pressure", *(_constant_name(a + b) for a, b in pairs))


@cache
def tensor_slots(dimension: int) -> Ints:
    """Indices that unfold a response into the full tensor: `c = response[tensor_slots(d)]`."""
    slots = np.empty((dimension,) * 4, np.int64)
    pairs = combinations_with_replacement(STRAINS[dimension], 2)
    for slot, (a, b) in enumerate(pairs, FIRST_CONSTANT):
        for first, second in product((a, a[::-1]), (b, b[::-1])):
            slots[first + second] = slots[second + first] = slot
    return slots


def _constant_name(indices: tuple[int, ...]) -> str:
    return "c_" + "".join("xyz"[i] for i in indices)


class Observable(Protocol):
    def __call__(self, response: Any) -> Any:
        """The value, traceable by JAX."""

    def weights(self, response: Floats) -> Floats:
        """d(value)/d(response)."""


class Ratio(NamedTuple):
    """(numerator . response) / (denominator . response + offset). Every built-in observable is one."""

    numerator: Floats
    denominator: Floats
    offset: float

    def __call__(self, response: Any) -> Any:
        return (self.numerator @ response) / (self.denominator @ response + self.offset)

    def weights(self, response: Floats) -> Floats:
        below = self.denominator @ response + self.offset
        return (self.numerator - self(response) * self.denominator) / below


@dataclass(frozen=True)
class TensorFunction:
    """A JAX function of the (d, d, d, d) modulus tensor, which it gets multiplied by `modulus_unit`."""

    function: Callable[[Any], Any]
    dimension: int
    modulus_unit: float = 1.0

    def __call__(self, response: Any) -> Any:
        from jamtrain.float64_jax import jnp

        value = jnp.asarray(
            self.function(jnp.asarray(response)[tensor_slots(self.dimension)] * self.modulus_unit)
        )
        if value.shape != ():
            raise InputError(f"the target function returned shape {value.shape}; it must return one number")
        return value

    def weights(self, response: Floats) -> Floats:
        return np.asarray(self._gradient(response))

    @cached_property
    def _gradient(self) -> Callable[[Floats], Any]:
        from jamtrain.float64_jax import jax

        return jax.jit(jax.grad(self))


@cache
def builtin_observables(dimension: int) -> dict[str, Ratio]:
    """nu, B, G, G/B, and each entry of the response.

    B = c_iijj / d^2, and G = (c_ijij - c_iijj / d) / (d^2 + d - 2) is the shear modulus averaged over
    all directions. Poisson's ratio is nu = (d B - 2 G) / (d (d - 1) B + 2 G).
    """
    d, names = dimension, response_names(dimension)
    basis = np.eye(len(names))
    c = basis[tensor_slots(d)]
    bulk = np.einsum("iijjn->n", c) / d**2
    shear = (np.einsum("ijijn->n", c) - d * bulk) / (d**2 + d - 2)
    zero = np.zeros(len(names))
    return {
        "nu": Ratio(d * bulk - 2 * shear, d * (d - 1) * bulk + 2 * shear, 0.0),
        "B": Ratio(bulk, zero, 1.0),
        "G": Ratio(shear, zero, 1.0),
        "G/B": Ratio(shear, bulk, 0.0),
        **{name: Ratio(row, zero, 1.0) for name, row in zip(names, basis, strict=True)},
    }


@cache
def constant_spellings(dimension: int) -> dict[str, str]:
    """Every c_ijkl, mapped to the equal constant among `response_names`."""
    names = response_names(dimension)
    return {_constant_name(ijkl): names[slot] for ijkl, slot in np.ndenumerate(tensor_slots(dimension))}


def observable_named(name: str, dimension: int) -> Ratio:
    builtins = builtin_observables(dimension)
    canonical = constant_spellings(dimension).get(name, name)
    if canonical not in builtins:
        raise unknown_choice("target", name, builtins)
    return builtins[canonical]
