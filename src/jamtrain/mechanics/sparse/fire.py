"""FIRE (Bitzek et al., Phys. Rev. Lett. 97, 170201): damped dynamics that steers down the force."""

import math
from typing import NamedTuple

from jamtrain.mechanics.sparse.blocks import (
    dot,
    vectors,
    zero,
)
from jamtrain.mechanics.sparse.compiling import kernel, routine
from jamtrain.mechanics.sparse.forces import compute_forces, largest_stiffness, mix_traits
from jamtrain.mechanics.sparse.laws import Law
from jamtrain.mechanics.sparse.pairs import Pairs, is_stale, list_pairs
from jamtrain.mechanics.sparse.particles import Box, Particles
from jamtrain.mechanics.sparse.precision import typical_force

FIRE_SKIN = 0.25
# No particle moves further than this in a step, so that none passes through another.
LONGEST_MOVE = 0.1
# It is of no use where a typical contact force moves a particle less than this in a step.
SHORTEST_MOVE = 1e-6
# The longest time step follows the stiffness, which is looked at this often.
STEPS_PER_TIME_STEP = 16
# The usual constants of the method.
DELAY, SPEED_UP, SLOW_DOWN, FIRST_STEERING, STEERING_DECAY = 5, 1.1, 0.5, 0.1, 0.99


class Pace(NamedTuple):
    """What FIRE carries from step to step, besides the velocities."""

    share: float  # of the longest time step
    steering: float
    downhill: int  # steps since it last went uphill


FROM_REST = Pace(0.2, FIRST_STEERING, 0)


@routine
def fire(particles: Particles, box: Box, law: Law, tolerance: float, max_steps: int) -> float:
    """Roll from rest until the largest force is below the tolerance. Returns that force.

    It also stops where the contacts have become so hard that its time step would get nowhere.
    """
    pairs = list_pairs(particles, box, law.cutoff, FIRE_SKIN)
    mix_traits(particles, pairs, law)
    _stop(particles)
    residual = longest_dt = 0.0
    pace = FROM_REST
    for step in range(max_steps + 1):
        if is_stale(particles, pairs, law.cutoff):
            pairs = list_pairs(particles, box, law.cutoff, FIRE_SKIN)
            mix_traits(particles, pairs, law)
        _, residual = compute_forces(particles, pairs, law)
        if not residual > tolerance or step == max_steps:
            break
        if step % STEPS_PER_TIME_STEP == 0:
            longest_dt = longest_time_step(particles, pairs)
            if law.cutoff <= 1 and not longest_dt**2 * typical_force(pairs, law) > SHORTEST_MOVE:
                break
        pace = fire_step(particles, pace, longest_dt)
    return residual


@kernel
def longest_time_step(particles: Particles, pairs: Pairs) -> float:
    """Just short enough for the fastest vibration to be stable."""
    return 1.2 / math.sqrt(largest_stiffness(particles, pairs))


@kernel
def fire_step(particles: Particles, pace: Pace, longest_dt: float) -> Pace:
    """Move on with the present forces. It speeds up while it goes downhill, and stops when it does not."""
    share, steering, downhill = pace
    if not _advance(particles, share * longest_dt, steering):
        return Pace(max(0.02, share * SLOW_DOWN), FIRST_STEERING, 0)
    if downhill < DELAY:
        return Pace(share, steering, downhill + 1)
    return Pace(min(1.0, share * SPEED_UP), steering * STEERING_DECAY, downhill + 1)


@kernel
def _stop(particles: Particles) -> None:
    velocities = vectors(particles.velocities, particles.axes)
    for i in range(len(particles.velocities)):
        velocities[i] = zero(velocities)


@kernel
def _advance(particles: Particles, dt: float, steering: float) -> bool:
    """One semi-implicit Euler step, with v <- (1 - s) v + s |v| F / |F|. If F . v < 0, stop instead."""
    positions, forces = (
        vectors(particles.positions, particles.axes),
        vectors(particles.forces, particles.axes),
    )
    velocities = vectors(particles.velocities, particles.axes)
    power = speed = force = 0.0
    for i in range(len(particles.positions)):
        power += dot(forces[i], velocities[i])
        speed += dot(velocities[i], velocities[i])
        force += dot(forces[i], forces[i])
    if power < 0:
        _stop(particles)
        return False
    along_force = dt + steering * math.sqrt(speed / force)
    for i in range(len(particles.positions)):
        velocities[i] = velocity = (1 - steering) * velocities[i] + along_force * forces[i]
        squared = dot(velocity, velocity)
        positions[i] += (
            dt if dt * dt * squared < LONGEST_MOVE**2 else LONGEST_MOVE / math.sqrt(squared)
        ) * velocity
    return True
