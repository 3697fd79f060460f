"""Relaxation to a stable minimum, by Newton's method in the positions."""

import math

from jamtrain.mechanics.response import FORCE_TOLERANCE, RESOLVED_OVERLAP, Health
from jamtrain.mechanics.sparse.compiling import kernel
from jamtrain.mechanics.sparse.factor import cost_in_solves
from jamtrain.mechanics.sparse.forces import largest_overlap, largest_stiffness, longest
from jamtrain.mechanics.sparse.hessian import hold_rattlers
from jamtrain.mechanics.sparse.pattern import Factor
from jamtrain.mechanics.sparse.precision import (
    COARSEST,
    HARD_LENGTH,
    force_rounding,
    is_balanced,
    position_rounding,
    typical_force,
)
from jamtrain.mechanics.sparse.rattlers import count_contacts, lift_rattlers
from jamtrain.mechanics.sparse.secants import (
    MOST_SECANTS,
    begin_secant,
    end_secant,
    propose_step,
    shorten,
    slopes,
)
from jamtrain.mechanics.sparse.workspace import Workspace, refactor, update_forces

# No particle moves further than this in a step, so that the packing follows its valley and jumps no ridge.
LONGEST_STEP = 0.02
# A step that cuts the largest force by the first is as good as Newton's, and by the second is of no use.
GOOD_CONTRACTION, POOREST_CONTRACTION = 0.05, 0.7
# A factor is judged after the first number of steps on it. The second are left to take after a new one.
FEWEST_STEPS, NEWTON_STEPS = 3, 6
# The damping that is tried first, and the one that counts as none, relative to the largest stiffness.
FIRST_DAMPING, NO_DAMPING = 1e-4, 1e-8
# A step that goes uphill is shortened at most so often, and each time to no less than this share.
MAX_SHORTENINGS, SHORTEST_SHARE = 3, 0.01
# A rise of the energy by less than this fraction is rounding.
ENERGY_ROUNDING = 1e-11
# Where the contacts are hard, it gives up after the second number of factorisations.
MAX_ITERATIONS, MAX_HARD_FACTORS = 400, 8


@kernel
def balance_forces(workspace: Workspace) -> tuple[Health, bool]:
    """Newton steps, on an old factor while that works. Also returns whether the minimum moved smoothly.

    Where the minimum is gone, the Hessian is indefinite or a step goes uphill. The step is then damped:
    (H + damping) step = force, which is an implicit Euler step of the overdamped dynamics. So the packing
    slides down into a neighbouring minimum, and the damping is let go as it arrives. Hard contacts would
    allow only tiny steps of that kind, so with them it gives up at once.
    """
    particles, law, secants = workspace.particles, workspace.law, workspace.secants
    energy, residual = update_forces(workspace)
    damping, smooth, slow, polished = 0.0, True, False, False
    known = n_factors = 0
    for _ in range(MAX_ITERATIONS):
        if not math.isfinite(energy + residual):
            break
        if is_balanced(workspace.pairs, law, residual):
            return Health.OK, smooth
        fresh = slow or damping > 0 or not workspace.factored
        if fresh:
            count_contacts(particles, workspace.pairs, law)
            if law.cutoff <= 1:
                if largest_overlap(workspace.pairs) < RESOLVED_OVERLAP:
                    return Health.UNJAMMED, False
                if lift_rattlers(particles, workspace.pairs):
                    energy, residual = update_forces(workspace)
                    if is_balanced(workspace.pairs, law, residual):
                        return Health.OK, smooth
                    count_contacts(particles, workspace.pairs, law)
            scale, typical = (
                largest_stiffness(particles, workspace.pairs),
                typical_force(workspace.pairs, law),
            )
            # Rounding of a stiff contact can hide a real force elsewhere, which one more Newton step removes.
            rounded = (
                residual < COARSEST * typical
                and residual < force_rounding(particles, workspace.pairs) < COARSEST * typical
            )
            if rounded and polished:
                return Health.OK, smooth
            if (
                law.cutoff <= 1
                and HARD_LENGTH * scale > typical
                and (damping or n_factors >= MAX_HARD_FACTORS)
            ):
                break
            polished, known, n_factors = rounded and not damping, 0, n_factors + 1
            hold_rattlers(particles, workspace.pairs, damping * scale)
            if not refactor(workspace, True):
                damping, smooth, polished = max(4 * damping, FIRST_DAMPING), False, False
                continue
        propose_step(particles, workspace.factor, secants, known, workspace.served > 0)
        length = longest(particles.step, particles.axes)
        if length > LONGEST_STEP and not fresh:
            slow = True
            continue
        fraction = min(1.0, LONGEST_STEP / length)
        begin_secant(particles, secants, known, fraction)
        new_energy, new_residual, share = _search_line(workspace, known, energy)
        if share == 0:
            energy, residual = new_energy, new_residual
            damping, slow = max(4 * damping, FIRST_DAMPING) if fresh else 0.0, True
            continue
        contraction, energy, residual = new_residual / residual, new_energy, new_residual
        convex, known = end_secant(particles, secants, known), known + 1
        slow = polished or not convex or known == MOST_SECANTS
        if share == 1:
            slow |= fraction < 1 or (
                known >= FEWEST_STEPS and _repays_factoring(workspace.factor, contraction, residual)
            )
        smooth &= fraction == 1
        if fraction == share == 1 and damping:
            damping = damping / 4 if damping > NO_DAMPING and contraction > GOOD_CONTRACTION else 0.0
    return Health.UNCONVERGED, False


@kernel
def _search_line(workspace: Workspace, known: int, energy: float) -> tuple[float, float, float]:
    """Shorten the move that was begun until it goes downhill. Returns the energy, the largest force, and
    the share of the move that is left, which is 0 if it crossed a ridge.

    A step that goes uphill has mostly run into a contact that it did not know of. The energy and the slope
    at its end say where that closed and how stiff it is, and so where the lowest point lies.
    """
    particles, secants, share = workspace.particles, workspace.secants, 1.0
    for attempt in range(MAX_SHORTENINGS + 2):
        new_energy, residual = update_forces(workspace)
        if share == 0 or not _went_uphill(workspace, energy, new_energy):
            break
        before, after = slopes(particles, secants, known)
        fraction = 0.0
        if attempt < MAX_SHORTENINGS and before < 0 < after:
            touching = min(1.0, 2 * (new_energy - energy - before / 2) / after)
            fraction = max(SHORTEST_SHARE, 1 - touching * after / (after - touching * before))
        shorten(particles, secants, known, fraction)
        share *= fraction
    return new_energy, residual, share


@kernel
def _went_uphill(workspace: Workspace, before: float, after: float) -> bool:
    """By more than the rounding of the sum, and of the distances in it."""
    rise = after - before - ENERGY_ROUNDING * abs(before)
    if rise <= 0:
        return False
    noise = position_rounding(workspace.particles) * typical_force(workspace.pairs, workspace.law)
    return rise > noise * math.sqrt(len(workspace.pairs.ends))


@kernel
def _repays_factoring(factor: Factor, contraction: float, residual: float) -> bool:
    """Whether the steps still needed at this rate would cost more than a new factor and Newton's steps."""
    steps = cost_in_solves(factor) + NEWTON_STEPS
    return contraction > POOREST_CONTRACTION or residual * contraction**steps > FORCE_TOLERANCE
