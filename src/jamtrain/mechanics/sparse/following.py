"""Following a minimum as the particles change: predict, relax, and check that it is stable."""

import math

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.mechanics.solid import FORCE_TOLERANCE, UNJAMMED_OVERLAP, Health
from jamtrain.mechanics.sparse.blocks import (
    vectors,
    zero,
)
from jamtrain.mechanics.sparse.compiling import entry, kernel, routine
from jamtrain.mechanics.sparse.elasticity import compute_gradient, compute_response
from jamtrain.mechanics.sparse.fire import STEPS_PER_TIME_STEP, fire, fire_step, longest_time_step
from jamtrain.mechanics.sparse.forces import largest_overlap, mix_traits
from jamtrain.mechanics.sparse.newton import balance_forces, refactor
from jamtrain.mechanics.sparse.particles import DIAMETER, Box, Particles
from jamtrain.mechanics.sparse.rattlers import count_contacts, drop_rattlers
from jamtrain.mechanics.sparse.workspace import Workspace, update_forces

# Where Newton's method fails, the packing is shaken by this much and rolled by FIRE before it tries again.
SHAKE, RESCUES, RESCUE_STEPS, RESCUE_FORCE = 1e-5, 8, 5000, 1e-11


@entry
def follow_minimum(workspace: Workspace, traits: Floats) -> tuple[Health, int]:
    """Relax with new diameters and stiffnesses, and fill `response`. Also counts the changed contacts."""
    particles, box, law = workspace.particles, workspace.box, workspace.law
    if not _fits(traits, box, law.cutoff):
        return Health.OUT_OF_BOUNDS, 0
    _predict(particles, traits)
    mix_traits(particles, workspace.pairs, law)
    if workspace.relaxation_steps and _roll(workspace) >= FORCE_TOLERANCE:
        _record_drift(particles, False)
        return _measure(workspace, Health.RELAXING)
    for rescue in range(RESCUES):
        health, smooth = balance_forces(workspace)
        if health == Health.OK:
            health, changes = _measure(workspace, health)
            if health == Health.OK:
                _record_drift(particles, smooth and rescue == 0 and not workspace.relaxation_steps)
                return health, changes
        if health == Health.UNJAMMED or not _shake(particles, rescue):
            break
        fire(particles, box, law, RESCUE_FORCE, RESCUE_STEPS)
    _record_drift(particles, False)
    return health, 0


@entry
def differentiate(workspace: Workspace, weights: Floats) -> None:
    """Fill `d_traits` with the gradient of weights . response where `follow_minimum` just stopped."""
    volume = workspace.box.volume
    compute_gradient(workspace.particles, workspace.pairs, workspace.factor, workspace.law, volume, weights)


@routine
def _roll(workspace: Workspace) -> float:
    """Take the allowed FIRE steps, with the momentum that the last ones left. Returns the largest force."""
    particles = workspace.particles
    _, residual = update_forces(workspace)
    longest_dt = 0.0
    for step in range(workspace.relaxation_steps):
        if not residual >= FORCE_TOLERANCE:
            break
        if step % STEPS_PER_TIME_STEP == 0:
            longest_dt = longest_time_step(particles, workspace.pairs)
        workspace.pace = fire_step(particles, workspace.pace, longest_dt)
        _, residual = update_forces(workspace)
    return residual


@routine
def _measure(workspace: Workspace, health: Health) -> tuple[Health, int]:
    """Factor the Hessian without the rattlers, fill `response`, and count the changed contacts.

    With `health` OK the forces are balanced, and the Hessian must be positive definite. While RELAXING it
    need not be, and the response is that of the packing held in place by fixed forces on its particles.
    """
    particles, pairs, law = workspace.particles, workspace.pairs, workspace.law
    count_contacts(particles, pairs, law)
    keys = np.empty(len(pairs.ends), np.int64)
    keys = keys[: drop_rattlers(particles, pairs, keys)]
    if law.cutoff <= 1 and (len(keys) == 0 or largest_overlap(pairs) < UNJAMMED_OVERLAP):
        return Health.UNJAMMED, 0
    if len(pairs.ends) == 0:
        return Health.UNJAMMED, 0
    if not refactor(workspace, 0.0, health == Health.OK):
        return Health.UNCONVERGED, 0
    compute_response(particles, pairs, workspace.factor, workspace.box.volume)
    changes = _count_differences(workspace.contacts, keys) if workspace.measured else 0
    workspace.contacts, workspace.measured = keys, True
    return health, changes


@kernel
def _fits(traits: Floats, box: Box, cutoff: float) -> bool:
    narrowest, fits = math.inf, True
    for width in box.widths:
        narrowest = min(narrowest, width)
    for i in range(traits.shape[1]):
        fits &= (traits[0, i] > 0) & (traits[1, i] > 0) & (2 * cutoff * traits[DIAMETER, i] < narrowest)
    return fits


@kernel
def _predict(particles: Particles, traits: Floats) -> None:
    """Repeat the last move, in proportion to how far this change of the traits repeats the last."""
    positions, drift = vectors(particles.positions, particles.axes), vectors(particles.drift, particles.axes)
    overlap = norm = 0.0
    for row in range(2):
        for i in range(traits.shape[1]):
            change, last = traits[row, i] - particles.traits[row, i], particles.trait_change[row, i]
            overlap += change * last
            norm += last * last
            particles.traits[row, i], particles.trait_change[row, i] = traits[row, i], change
    share = overlap / norm if abs(overlap) < 2 * norm else 0.0
    for i in range(traits.shape[1]):
        # `drift` keeps the old position until `_record_drift`.
        positions[i], drift[i] = positions[i] + share * drift[i], positions[i]


@kernel
def _record_drift(particles: Particles, smooth: bool) -> None:
    positions, drift = vectors(particles.positions, particles.axes), vectors(particles.drift, particles.axes)
    for i in range(len(particles.drift)):
        drift[i] = positions[i] - drift[i] if smooth and particles.n_contacts[i] else zero(drift)


@kernel
def _shake(particles: Particles, salt: int) -> bool:
    """Break any symmetry that holds the packing on a saddle. Returns whether the positions are finite."""
    d, total = len(particles.axes), 0.0
    for i in range(len(particles.positions)):
        for a in range(d):
            particles.positions[i, a] += SHAKE * math.sin(float(i * d + a + salt) ** 2)
            total += particles.positions[i, a]
    return math.isfinite(total)


@kernel
def _count_differences(first: Ints, second: Ints) -> int:
    """The number of keys that are in only one of two sorted lists."""
    i = j = shared = 0
    while i < len(first) and j < len(second):
        if first[i] == second[j]:
            i, j, shared = i + 1, j + 1, shared + 1
        elif first[i] < second[j]:
            i += 1
        else:
            j += 1
    return len(first) + len(second) - 2 * shared
