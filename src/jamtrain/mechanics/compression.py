"""Bring a packing to a packing fraction or a pressure, in steps so small that it stays the same packing.

A step shrinks or swells the box with the centres in it, and then relaxes. Its size is the change of
log(packing fraction), which is positive for a compression.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jamtrain.errors import InputError, require_positive
from jamtrain.mechanics.equilibrium import HERTZ, NotConvergedError, failure, require_minimum_image
from jamtrain.mechanics.observables import builtin_observables
from jamtrain.mechanics.potentials import Potential, PowerLaw
from jamtrain.mechanics.solid import Health, engine_named
from jamtrain.mechanics.units import reduce
from jamtrain.packing.particles import Packing
from jamtrain.signals import safely_interruptible

LONGEST_STEP = 5e-3
# Near jamming, a step changes the distance from it by at most this factor.
APPROACH = 3.0
# But a step towards a packing fraction is never shorter than this, so that it can pass the jamming point.
SHORTEST_STEP = 1e-5
# A pressure is reached to this fraction of itself, or to what a step as short as the second would change.
PRESSURE_TOLERANCE, STEP_ROUNDING = 1e-9, 1e-14
# Closer to jamming than this, the weakest contacts are lost in the rounding of the positions.
CLOSEST_TO_JAMMING = 1e-9
# Here a particle overlaps its second neighbours, and squeezing it further no longer makes a soft solid.
DENSEST = 4.0
MAX_STEPS, MAX_FAILURES = 5000, 10


class _State(NamedTuple):
    """A relaxed packing. The last two mean nothing unless it is healthy."""

    packing: Packing
    health: Health
    pressure: float
    slope: float  # d(pressure) / d(log packing fraction)


@safely_interruptible()
def compress(
    packing: Packing,
    potential: Potential = HERTZ,
    *,
    packing_fraction: float | None = None,
    pressure: float | None = None,
    engine: str = "sparse",
) -> Packing:
    """Compress a packing, or let it down, to a packing fraction or a pressure. Give one of the two.

    Args:
        packing: in any state: at rest or not, jammed or not. It is first relaxed in its own box.
        potential: the pair potential.
        packing_fraction: the particles' volume (area in 2D) over the box's, with overlaps counted twice.
        pressure: in the packing's own units, energy / length^d, as `measure` reports it.
        engine: `sparse` or `reference`.

    Returns:
        The packing at a stable minimum. Its box and positions are rescaled, and all else is as it was.

    Raises:
        InputError: it is unjammed at that packing fraction, or cannot have that pressure.
        JamtrainError: the relaxation ran out of steps.
    """
    check_goal(potential, packing_fraction, pressure)
    if packing_fraction is not None:
        shrink = (packing.packing_fraction / packing_fraction) ** (1 / packing.dimension)
        require_minimum_image(replace(packing, box=packing.box * shrink), potential)
        return _to_fraction(_step(packing, 0.0, potential, engine), packing_fraction, potential, engine)
    assert pressure is not None
    return _to_pressure(_step(packing, 0.0, potential, engine), pressure, potential, engine)


def check_goal(potential: Potential, packing_fraction: float | None, pressure: float | None) -> None:
    """Refuse what `compress` would refuse of any packing, without relaxing one."""
    if (packing_fraction is None) == (pressure is None):
        raise InputError(
            "give one of system.packing_fraction and system.pressure, since each fixes the other"
        )
    if packing_fraction is not None:
        require_positive("system.packing_fraction", packing_fraction)
        if packing_fraction > DENSEST:
            raise InputError(
                f"system.packing_fraction={packing_fraction} must be at most {DENSEST:g}; it is a fraction, "
                "such as 0.95, and not a percentage"
            )
    elif pressure is not None and potential.cutoff <= 1:
        require_positive("system.pressure", pressure)
    elif pressure is not None and not math.isfinite(pressure):
        raise InputError(f"system.pressure={pressure} must be a finite number")


def _to_fraction(state: _State, goal: float, potential: Potential, engine: str) -> Packing:
    while abs(left := math.log(goal / state.packing.packing_fraction)) > STEP_ROUNDING:
        longest = LONGEST_STEP
        if state.health == Health.OK and (distance := _distance_from_jamming(state, potential)):
            change = APPROACH - 1 if left > 0 else 1 - 1 / APPROACH
            longest = min(longest, max(SHORTEST_STEP, change * distance))
        state = _step(state.packing, _limited(left, longest), potential, engine)
    if state.health != Health.OK:
        raise failure(state.health, state.packing, potential, engine)
    return state.packing


def _to_pressure(state: _State, goal: float, potential: Potential, engine: str) -> Packing:
    step, failures = LONGEST_STEP, 0
    for _ in range(MAX_STEPS):
        if state.health == Health.OK:
            allowed = PRESSURE_TOLERANCE * abs(goal) + STEP_ROUNDING * abs(state.slope)
            step = _step_towards(state, goal, potential)
            if abs(state.pressure - goal) <= allowed:
                return state.packing
        else:
            failures += state.health != Health.UNJAMMED
            if failures > MAX_FAILURES:
                raise failure(state.health, state.packing, potential, engine)
            step = min(LONGEST_STEP, 2 * abs(step))
        if state.packing.packing_fraction > DENSEST or (state.health != Health.OK and goal <= 0):
            raise InputError(
                f"system.pressure={goal:g} is more than this packing bears, up to packing fraction "
                f"{state.packing.packing_fraction:.3g}; task=measure gives its present pressure, in its units"
            )
        state = _step(state.packing, step, potential, engine)
    raise NotConvergedError(
        f"system.pressure={goal:g} was not reached in {MAX_STEPS:,} steps; the last had {state.pressure:.6g}"
    )


def _step_towards(state: _State, goal: float, potential: Potential) -> float:
    """Newton's step. Under a power law it is taken in the distance from jamming, which is nearly exact."""
    if not state.slope > 0:
        return math.copysign(LONGEST_STEP, goal - state.pressure)
    distance = _distance_from_jamming(state, potential)
    if not distance:
        return _limited((goal - state.pressure) / state.slope, LONGEST_STEP)
    growth = math.log(goal / state.pressure) / _pressure_exponent(potential)
    if growth < 0 and math.log(distance) + growth < math.log(CLOSEST_TO_JAMMING):
        least = state.pressure * (CLOSEST_TO_JAMMING / distance) ** _pressure_exponent(potential)
        raise InputError(
            f"system.pressure={goal:g} needs overlaps too small for double precision to resolve; with this "
            f"packing and potential.exponent, use more than about {least:.0e}"
        )
    return _limited(distance * math.expm1(_limited(growth, math.log(APPROACH))), LONGEST_STEP)


def _distance_from_jamming(state: _State, potential: Potential) -> float:
    """The step that would bring the pressure to zero, or 0 where there is no jamming point to go by."""
    if potential.cutoff > 1 or not (state.slope > 0 and state.pressure > 0):
        return 0.0
    return _pressure_exponent(potential) * state.pressure / state.slope


def _pressure_exponent(potential: Potential) -> float:
    """The pressure goes as this power of the distance from jamming. A guess of 1 errs on the safe side."""
    return potential.exponent - 1 if isinstance(potential, PowerLaw) else 1.0


def _limited(value: float, largest: float) -> float:
    return max(-largest, min(largest, value))


def _step(packing: Packing, size: float, potential: Potential, engine: str) -> _State:
    """The engines have a fixed box, so the particles grow and the unit of length shrinks to match."""
    d, growth = packing.dimension, math.exp(size / packing.dimension)
    stepped = replace(packing, box=packing.box / growth)
    require_minimum_image(stepped, potential)
    reduced, _, units = reduce(packing, potential)
    length = units.length / growth
    reduced_potential, energy = potential.reduced(length)
    observables = builtin_observables(d)
    # An engine that starts out of balance rolls by FIRE first. Through the avalanches of a large packing,
    # that is ten times quicker than following the minimum by Newton's method.
    grown = replace(reduced, diameters=growth * reduced.diameters)
    solid = engine_named(engine)(grown, reduced_potential)
    result = solid.respond(grown.diameters, grown.stiffness, observables["B"])
    if not np.isfinite(solid.positions()).all():
        raise failure(Health.NOT_FINITE, stepped, potential, engine)
    unit = energy * units.stiffness / length**d
    pressure = unit * float(observables["pressure"](result.response))
    slope = unit * result.value + (1 - 1 / d) * pressure
    return _State(replace(stepped, positions=solid.positions() * length), result.health, pressure, slope)
