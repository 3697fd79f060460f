"""What both engines offer: a packing that follows its energy minimum as its particles change.

Engines work in reduced units, in which a small diameter and a typical stiffness are about 1.
"""

from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import Protocol

from jamtrain.arrays import Floats, Ints
from jamtrain.errors import InputError, unknown_choice
from jamtrain.mechanics.observables import Observable
from jamtrain.mechanics.potentials import Potential
from jamtrain.mechanics.response import FORCE_TOLERANCE, Health, Response
from jamtrain.packing.particles import Packing

__all__ = ["ENGINES", "FORCE_TOLERANCE", "Engine", "Health", "Response", "Solid", "engine_named"]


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
