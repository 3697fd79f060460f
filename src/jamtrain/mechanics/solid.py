"""What both engines offer: a packing that follows its energy minimum as its particles change.

Engines work in reduced units, in which a small diameter and a typical stiffness are about 1.
"""

from collections.abc import Callable
from enum import IntEnum
from functools import partial
from numbers import Integral
from typing import NamedTuple, Protocol

from jamtrain.arrays import Floats, Ints
from jamtrain.errors import InputError, unknown_choice
from jamtrain.mechanics.observables import Observable
from jamtrain.mechanics.potentials import Potential
from jamtrain.packing.particles import Packing

# The largest force left on a particle at a minimum. A loss of 1e-16 needs the trained value to 1e-8, and
# the value's error is the residual force times up to 1e4.
FORCE_TOLERANCE = 1e-12

# A repulsive packing whose largest relative overlap is below this carries no load.
UNJAMMED_OVERLAP = 1e-7


class Health(IntEnum):
    """Whether a value and its gradient can be trusted. Only `OK` is ever passed on as an answer."""

    OK = 0
    UNJAMMED = 1  # no rigid network of contacts is left
    UNCONVERGED = 2  # no stable minimum was found
    OUT_OF_BOUNDS = 3  # a diameter or stiffness is not positive, or a pair reaches across half the box
    NOT_FINITE = 4  # the value or the gradient is NaN or infinite
    RELAXING = 5  # on the way to a minimum, because the relaxation was cut short on purpose


class Response(NamedTuple):
    """A solid at its minimum. Unless `health` is OK or RELAXING the other fields mean nothing."""

    health: Health
    response: Floats  # in the order of `observables.response_names`
    value: float
    d_diameters: Floats  # d(value)/d(each particle's diameter), the positions following the minimum
    d_stiffness: Floats


class Solid(Protocol):
    def respond(self, diameters: Floats, stiffness: Floats, observable: Observable) -> Response:
        """Relax from the present positions with these particles, and measure."""

    def positions(self) -> Floats:
        """A copy of the present positions, never wrapped into the box."""

    def contacts(self) -> Ints:
        """The sorted keys i * N + j, i < j, of the overlapping pairs in which neither is a rattler.

        Under a purely repulsive potential a rattler is a particle with at most d contacts, once other
        rattlers are removed.
        """


Engine = Callable[[Packing, Potential], Solid]
ENGINES = ("sparse", "reference")


def engine_named(name: str, relaxation_steps: int | None = None) -> Engine:
    """Import an engine only when it is asked for: the reference one takes seconds to load.

    `relaxation_steps` cuts every relaxation short after that many steps.
    """
    if relaxation_steps is not None:
        if not (isinstance(relaxation_steps, Integral) and 1 <= relaxation_steps < 2**63):
            raise InputError(
                f"engine.relaxation_steps={relaxation_steps} must be a whole number of at least 1, "
                "or null to relax fully"
            )
        if name == "reference":
            raise InputError(
                "engine.relaxation_steps needs engine=sparse; the reference always relaxes fully"
            )
    if name == "sparse":
        from jamtrain.mechanics.sparse.engine import SparseSolid

        return partial(SparseSolid, relaxation_steps=relaxation_steps)
    if name == "reference":
        from jamtrain.mechanics.reference import ReferenceSolid

        return ReferenceSolid
    raise unknown_choice("engine", name, ENGINES)
