"""Following a minimum as the particles change: predict, relax, and check that it is stable."""

import math

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.mechanics.response import FORCE_TOLERANCE, RESOLVED_OVERLAP, Health
from jamtrain.mechanics.sparse.compiling import entry, flat, kernel, routine
from jamtrain.mechanics.sparse.fire import STEPS_PER_TIME_STEP, fire, fire_step, longest_time_step
from jamtrain.mechanics.sparse.forces import largest_overlap, mix_traits
from jamtrain.mechanics.sparse.hessian import hold_rattlers
from jamtrain.mechanics.sparse.interior import settle_contacts
from jamtrain.mechanics.sparse.measuring import compute_gradient, compute_response
from jamtrain.mechanics.sparse.newton import balance_forces
from jamtrain.mechanics.sparse.particles import DIAMETER, Box, Particles
from jamtrain.mechanics.sparse.precision import force_rounding
from jamtrain.mechanics.sparse.prediction import extrapolate, predict, record_move
from jamtrain.mechanics.sparse.rattlers import count_contacts, drop_rattlers
from jamtrain.mechanics.sparse.workspace import Workspace, update_forces

# Where no stable minimum is found, the packing is shaken by this much and rolled by FIRE before the next try.
SHAKE, RESCUES, RESCUE_STEPS, RESCUE_FORCE = 1e-5, 8, 5000, 1e-11


@entry
def follow_minimum(workspace: Workspace, traits: Floats) -> tuple[Health, int]:
    """Relax with new diameters and stiffnesses, and fill `response`. Also counts the changed contacts."""
    return _follow(workspace, traits)


@kernel
def _follow(workspace: Workspace, traits: Floats) -> tuple[Health, int]:
    particles, box, law, trail = workspace.particles, workspace.box, workspace.law, workspace.trail
    if not _fits(traits, box, law.cutoff):
        return Health.OUT_OF_BOUNDS, 0
    shares = predict(particles, trail, traits)
    extrapolate(flat(particles.nonaffine), workspace.refinement.past_nonaffine, *shares)
    extrapolate(flat(particles.adjoint), workspace.refinement.past_adjoint, *shares)
    mix_traits(particles, workspace.pairs, law)
    if workspace.relaxation_steps and not _roll(workspace):
        record_move(particles, trail, False)
        return _measure(workspace, Health.RELAXING)
    for rescue in range(RESCUES):
        health, smooth = balance_forces(workspace)
        if health == Health.UNCONVERGED and law.cutoff <= 1:
            health = settle_contacts(workspace)
        if health == Health.OK:
            health, changes = _measure(workspace, health)
            if health == Health.OK:
                record_move(particles, trail, smooth and rescue == 0 and not workspace.relaxation_steps)
                return health, changes
        if health == Health.UNJAMMED or not _shake(particles, rescue):
            break
        fire(particles, box, law, RESCUE_FORCE, RESCUE_STEPS)
    record_move(particles, trail, False)
    return health, 0


@entry
def differentiate(workspace: Workspace, weights: Floats) -> None:
    """Fill `d_traits` with the gradient of weights . response where `follow_minimum` just stopped."""
    compute_gradient(workspace, weights)


@kernel
def _roll(workspace: Workspace) -> bool:
    """Take the allowed FIRE steps, with the momentum that the last ones left. True if it is at rest."""
    particles = workspace.particles
    _, residual = update_forces(workspace)
    tolerance = max(FORCE_TOLERANCE, force_rounding(particles, workspace.pairs))
    longest_dt = 0.0
    for step in range(workspace.relaxation_steps):
        if not residual >= tolerance:
            break
        if step % STEPS_PER_TIME_STEP == 0:
            longest_dt = longest_time_step(particles, workspace.pairs)
        workspace.pace = fire_step(particles, workspace.pace, longest_dt)
        _, residual = update_forces(workspace)
    return not residual >= tolerance


@kernel
def _measure(workspace: Workspace, health: Health) -> tuple[Health, int]:
    """Fill `response`, without the rattlers, and count the changed contacts.

    With `health` OK the forces are balanced, and the Hessian must be positive definite. While RELAXING it
    need not be, and the response is that of the packing held in place by fixed forces on its particles.
    """
    particles, pairs, law = workspace.particles, workspace.pairs, workspace.law
    count_contacts(particles, pairs, law)
    keys = pairs.keys[: drop_rattlers(particles, pairs, pairs.keys)]
    if len(pairs.ends) == 0 or (
        law.cutoff <= 1 and (len(keys) == 0 or largest_overlap(pairs) < RESOLVED_OVERLAP)
    ):
        return Health.UNJAMMED, 0
    hold_rattlers(particles, pairs, 0.0)
    if not compute_response(workspace, health == Health.OK):
        return Health.UNCONVERGED, 0
    changes = _count_differences(workspace.contacts, keys)
    if changes:
        _keep_contacts(workspace, len(keys))
    changes, workspace.measured = changes if workspace.measured else 0, True
    return health, changes


@routine
def _keep_contacts(workspace: Workspace, count: int) -> None:
    """In a new array, because Python may hold the old one."""
    workspace.contacts = contacts = np.empty(count, np.int64)
    keys = workspace.pairs.keys
    for k in range(count):
        contacts[k] = keys[k]


@kernel
def _fits(traits: Floats, box: Box, cutoff: float) -> bool:
    narrowest, fits = math.inf, True
    for width in box.widths:
        narrowest = min(narrowest, width)
    for i in range(traits.shape[1]):
        fits &= (traits[0, i] > 0) & (traits[1, i] > 0) & (2 * cutoff * traits[DIAMETER, i] < narrowest)
    return fits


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
        if flat(first)[i] == flat(second)[j]:
            i, j, shared = i + 1, j + 1, shared + 1
        elif flat(first)[i] < flat(second)[j]:
            i += 1
        else:
            j += 1
    return len(first) + len(second) - 2 * shared
