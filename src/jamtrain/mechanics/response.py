"""What an engine answers, and how closely it must have found the minimum."""

from enum import IntEnum
from typing import NamedTuple

from jamtrain.arrays import Floats

# The largest force left on a particle at a minimum. A loss of 1e-16 needs the trained value to 1e-8, and
# the value's error is the residual force times up to 1e4.
FORCE_TOLERANCE = 1e-12

# A repulsive packing whose largest relative overlap is below this carries no load, as far as that tolerance
# can tell. The sparse engine tightens its tolerance near jamming, and goes down to the second.
UNJAMMED_OVERLAP, RESOLVED_OVERLAP = 1e-7, 1e-11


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
