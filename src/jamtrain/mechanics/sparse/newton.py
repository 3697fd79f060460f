"""Relaxation to a stable minimum."""

import math

from jamtrain.mechanics.solid import FORCE_TOLERANCE, UNJAMMED_OVERLAP, Health
from jamtrain.mechanics.sparse.blocks import (
    dot,
    vectors,
)
from jamtrain.mechanics.sparse.compiling import kernel, routine
from jamtrain.mechanics.sparse.factor import ONE_FIELD, Factor, decompose, plan_factor, solve
from jamtrain.mechanics.sparse.forces import largest_overlap, largest_stiffness
from jamtrain.mechanics.sparse.hessian import assemble
from jamtrain.mechanics.sparse.particles import Particles
from jamtrain.mechanics.sparse.rattlers import count_contacts, lift_rattlers
from jamtrain.mechanics.sparse.workspace import Workspace, update_forces

# No particle moves further than this in a step, so that the packing follows its valley and jumps no ridge.
LONGEST_STEP = 0.02
# An old factor is kept while each step cuts the largest force by this much, or by less in a large packing.
GOOD_CONTRACTION, POOREST_CONTRACTION = 0.05, 0.7
# The damping that is tried first, and the one that counts as none, relative to the largest stiffness.
FIRST_DAMPING, NO_DAMPING = 1e-4, 1e-8
# A rise of the energy by less than this fraction is rounding.
ENERGY_ROUNDING = 1e-11
MAX_ITERATIONS = 400


@routine
def refactor(workspace: Workspace, damping: float, definite: bool) -> bool:
    if not workspace.planned:
        workspace.factor = plan_factor(workspace.particles.axes, workspace.pairs, workspace.factor.rank)
        workspace.planned = True
    factor = workspace.factor
    assemble(workspace.particles, workspace.pairs, factor, damping)
    workspace.factored = decompose(factor, definite)
    return workspace.factored


@routine
def balance_forces(workspace: Workspace) -> tuple[Health, bool]:
    """Newton steps, on an old factor while that works. Also returns whether the minimum moved smoothly.

    Where the minimum is gone, the Hessian is indefinite or a step goes uphill. The step is then damped:
    (H + damping) step = force, which is an implicit Euler step of the overdamped dynamics. So the packing
    slides down into a neighbouring minimum, and the damping is let go as it arrives.
    """
    particles, law = workspace.particles, workspace.law
    energy, residual = update_forces(workspace)
    damping, smooth, slow = 0.0, True, False
    for _ in range(MAX_ITERATIONS):
        if not math.isfinite(energy + residual):
            break
        if residual < FORCE_TOLERANCE:
            return Health.OK, smooth
        fresh = slow or damping > 0 or not workspace.factored
        if fresh:
            count_contacts(particles, workspace.pairs, law)
            if law.cutoff <= 1:
                if largest_overlap(workspace.pairs) < UNJAMMED_OVERLAP:
                    return Health.UNJAMMED, False
                if lift_rattlers(particles, workspace.pairs):
                    energy, residual = update_forces(workspace)
                    if residual < FORCE_TOLERANCE:
                        return Health.OK, smooth
                    count_contacts(particles, workspace.pairs, law)
            scale = largest_stiffness(particles, workspace.pairs)
            if not refactor(workspace, damping * scale, True):
                damping, smooth = max(4 * damping, FIRST_DAMPING), False
                continue
        solve(workspace.factor, particles.forces, particles.step, ONE_FIELD)
        length = _longest_step(particles)
        if length > LONGEST_STEP and not fresh:
            slow = True
            continue
        fraction = min(1.0, LONGEST_STEP / length)
        _move(particles, fraction)
        new_energy, new_residual = update_forces(workspace)
        if new_energy > energy + ENERGY_ROUNDING * abs(energy):
            _move(particles, -fraction)
            energy, residual = update_forces(workspace)
            damping, slow = max(4 * damping, FIRST_DAMPING) if fresh else 0.0, True
            continue
        contraction, energy, residual = new_residual / residual, new_energy, new_residual
        slow, smooth = contraction > _contraction_to_keep(workspace.factor), smooth and fraction == 1
        if fraction == 1:
            damping = damping / 4 if damping > NO_DAMPING and contraction > GOOD_CONTRACTION else 0.0
    return Health.UNCONVERGED, False


@kernel
def _contraction_to_keep(factor: Factor) -> float:
    """Factoring costs about a step for every three blocks in a mean column, and saves about nine steps
    divided by -log(contraction)."""
    even = math.exp(-27 * len(factor.rank) / (1 + len(factor.row)))
    return min(max(even, GOOD_CONTRACTION), POOREST_CONTRACTION)


@kernel
def _longest_step(particles: Particles) -> float:
    step, longest = vectors(particles.step, particles.axes), 0.0
    for i in range(len(particles.step)):
        longest = max(longest, dot(step[i], step[i]))
    return math.sqrt(longest)


@kernel
def _move(particles: Particles, fraction: float) -> None:
    positions, step = vectors(particles.positions, particles.axes), vectors(particles.step, particles.axes)
    for i in range(len(particles.step)):
        positions[i] += fraction * step[i]
