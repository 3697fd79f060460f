"""When the forces count as balanced: by the packing's own scale of force, and by what rounding allows."""

from jamtrain.mechanics.response import FORCE_TOLERANCE
from jamtrain.mechanics.sparse.compiling import flat, inlined, kernel, summing
from jamtrain.mechanics.sparse.forces import largest_stiffness
from jamtrain.mechanics.sparse.laws import Law
from jamtrain.mechanics.sparse.pairs import DISTANCE, TENSION, Pairs
from jamtrain.mechanics.sparse.particles import Particles

# Near jamming the tolerance is this fraction of a typical contact force, if that is less.
RELATIVE_TOLERANCE = 1e-9
# The relative error of a rounded number.
ROUNDING = 2.0**-53
# Newton's method in the positions settles for a rounding error up to this fraction of a typical force.
COARSEST = 1e-4
# Contacts count as hard where moving by this much changes the stiffest one by more than a typical force.
# That is so near jamming, with very unequal stiffnesses, and with an exponent near 1.
HARD_LENGTH = 1e-4


@summing
def typical_force(pairs: Pairs, law: Law) -> float:
    """The mean of the contact forces, each weighted by itself. A solid that holds together by attraction
    is rigid without any, and there it is the unit of force."""
    total = squares = 0.0
    for p in range(len(pairs.ends)):
        force = -pairs.bonds[TENSION, p] * pairs.bonds[DISTANCE, p]
        total, squares = total + force, squares + force * force
    return 1.0 if law.cutoff > 1 else squares / total if total else 0.0


@inlined
def force_tolerance(typical: float) -> float:
    return min(FORCE_TOLERANCE, RELATIVE_TOLERANCE * typical)


@inlined
def is_balanced(pairs: Pairs, law: Law, residual: float) -> bool:
    return residual < FORCE_TOLERANCE and residual <= force_tolerance(typical_force(pairs, law))


@kernel
def position_rounding(particles: Particles) -> float:
    """How far the nearest double can be from a coordinate."""
    farthest = 1.0
    for k in range(particles.positions.size):
        farthest = max(farthest, abs(flat(particles.positions)[k]))
    return ROUNDING * farthest


@kernel
def force_rounding(particles: Particles, pairs: Pairs) -> float:
    """The force that can be left on a particle when every coordinate is the nearest double to the truth."""
    return 4 * position_rounding(particles) * largest_stiffness(particles, pairs)
