"""Pair potentials. A pair's energy is its stiffness k times `energy(r, sigma)`."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from jamtrain.errors import InputError, require_positive


class Potential(Hashable, Protocol):
    """A function of the distance r and the pair's mean diameter sigma."""

    @property
    def cutoff(self) -> float:
        """The energy is zero from r = cutoff * sigma on. At 1 the potential only repels."""

    def energy(self, r: Any, sigma: Any) -> Any:
        """The energy at k = 1, elementwise and traceable by JAX.

        Args:
            r, sigma: the distances and the mean diameters of pairs, as arrays of one shape and one unit.
        """

    def reduced(self, length: float) -> tuple["Potential", float]:
        """The same potential in another unit of length, and the unit of energy that goes with it.

        Args:
            length: the new unit, in the present one.
        """


@dataclass(frozen=True)
class PowerLaw:
    """(1 - r/sigma)^alpha / alpha, or (sigma - r)^alpha / alpha where it is not normalised.

    That is the energy of a pair at distance r below its mean diameter sigma, for a stiffness of 1.

    Attributes:
        exponent: alpha, above 1. It is 2.5 for Hertzian spheres and 2 for harmonic ones.
        normalised: whether the overlap is a fraction of sigma. A particle's stiffness is then an energy,
            and otherwise an energy / length^alpha.
    """

    exponent: float = 2.5
    normalised: bool = True

    def __post_init__(self) -> None:
        require_positive("potential.exponent", self.exponent)
        if self.exponent <= 1:
            raise InputError(
                f"potential.exponent={self.exponent} must be above 1, or the force jumps at contact"
            )

    @property
    def cutoff(self) -> float:
        return 1.0

    def energy(self, r: Any, sigma: Any) -> Any:
        from jamtrain.float64_jax import jnp

        touching = r < sigma
        # The inner `where` keeps derivatives of the power finite for pairs that are apart.
        overlap = jnp.where(touching, 1 - r / sigma if self.normalised else sigma - r, 1.0)
        return jnp.where(touching, overlap**self.exponent / self.exponent, 0.0)

    def reduced(self, length: float) -> tuple[Potential, float]:
        return self, 1.0 if self.normalised else length**self.exponent


@dataclass(frozen=True)
class Morse:
    """(e^2 - 2e) S / (2 a^2) with e = exp(-a (r/sigma - 1)): a well as stiff as a harmonic contact.

    The switch S falls from 1 at r = sigma to 0 at the cutoff with three continuous derivatives, so the
    gradient of the moduli has no kinks. A particle's stiffness is an energy.

    Attributes:
        steepness: a, a pure number. The well is about sigma / a wide.
        cutoff: the distance from which the energy is zero, in units of the pair's mean diameter sigma.
    """

    steepness: float = 6.0
    cutoff: float = 1.5

    def __post_init__(self) -> None:
        require_positive("potential.steepness", self.steepness)
        require_positive("potential.cutoff", self.cutoff)
        if self.cutoff <= 1:
            raise InputError(f"potential.cutoff={self.cutoff} must be above 1, where the well lies")

    def energy(self, r: Any, sigma: Any) -> Any:
        from jamtrain.float64_jax import jnp

        e = jnp.exp(-self.steepness * (r / sigma - 1))
        t = jnp.clip((r / sigma - 1) / (self.cutoff - 1), 0.0, 1.0)
        switch = 1 - t**4 * (35 - 84 * t + 70 * t**2 - 20 * t**3)
        return (e**2 - 2 * e) * switch / (2 * self.steepness**2)

    def reduced(self, length: float) -> tuple[Potential, float]:
        return self, 1.0


@dataclass(frozen=True)
class CustomPotential:
    """Your own `function(r, sigma)`, written in JAX, for the reference engine.

    Attributes:
        function: takes the distances r and the mean diameters sigma of pairs, as arrays of one shape in the
            packing's unit of length, and returns their energies at a stiffness of 1, in that shape.
        cutoff: the distance at which the energy and the force vanish, in units of sigma.
    """

    function: Callable[[Any, Any], Any]
    cutoff: float = 1.0
    _length: float = field(default=1.0, repr=False)

    def __post_init__(self) -> None:
        require_positive("potential.cutoff", self.cutoff)

    def energy(self, r: Any, sigma: Any) -> Any:
        from jamtrain.float64_jax import jnp

        within = r < self.cutoff * sigma
        safe_r = jnp.where(within, r, 0.5 * self.cutoff * sigma)
        return jnp.where(within, self.function(safe_r * self._length, sigma * self._length), 0.0)

    def reduced(self, length: float) -> tuple[Potential, float]:
        return replace(self, _length=self._length * length), 1.0
