"""The solves that the moduli and their gradient need: on a new factor, or on an old one while that pays."""

import math

from jamtrain.arrays import Floats
from jamtrain.mechanics.sparse.compiling import flat, kernel
from jamtrain.mechanics.sparse.elasticity import finish_gradient, load_adjoint, load_strains, soften
from jamtrain.mechanics.sparse.factor import cost_in_solves, round_entries
from jamtrain.mechanics.sparse.hessian import fill_radial
from jamtrain.mechanics.sparse.refinement import refine
from jamtrain.mechanics.sparse.solving import solve, solve_strains
from jamtrain.mechanics.sparse.workspace import Workspace, refactor

# What each iteration for the strains costs in solves, with those that the adjoint field will need.
ITERATION_COST = 3.0
# A factor that does not last one step is a sign of long steps, and so many go by before the next try.
REST = 8
# The adjoint field converges about as the strains have just done, so this is never reached.
MOST_ITERATIONS = 200


@kernel
def compute_response(workspace: Workspace, definite: bool) -> bool:
    """Fill `response` and `nonaffine`. If `definite`, only if the Hessian is positive definite."""
    particles, refinement, volume = workspace.particles, workspace.refinement, workspace.box.volume
    fill_radial(workspace.pairs)
    load_strains(particles, workspace.pairs, volume, refinement.probe)
    workspace.resting = max(0, workspace.resting - 1)
    reusing = len(refinement.probe) > 0 and not workspace.relaxation_steps
    ready = workspace.measured and workspace.factored and workspace.resting <= (workspace.served == 0)
    workspace.exact = not (reusing and ready and _reuse(workspace))
    if not workspace.exact:
        # With this term the error of the constants is the square of the field's.
        soften(particles, flat(refinement.residual), volume)
    elif refactor(workspace, definite):
        factor = workspace.factor
        solve_strains(factor, factor.entries, flat(particles.strain_forces), flat(particles.nonaffine))
        if reusing and workspace.resting <= 1:
            _begin_service(workspace)
    else:
        return False
    soften(particles, flat(particles.strain_forces), volume)
    return True


@kernel
def _begin_service(workspace: Workspace) -> None:
    round_entries(workspace.factor)
    workspace.served, workspace.spent = 1, cost_in_solves(workspace.factor)


@kernel
def _reuse(workspace: Workspace) -> bool:
    """Try the old factor. It is given up once a step costs more than the mean since it was made."""
    if not workspace.served:
        _begin_service(workspace)
    particles, factor = workspace.particles, workspace.factor
    loads, field = flat(particles.strain_forces), flat(particles.nonaffine)
    limit = int(cost_in_solves(factor) / ITERATION_COST) + 1
    iterations = refine(
        particles,
        workspace.pairs,
        factor,
        workspace.refinement,
        loads,
        field,
        particles.nonaffine.size,
        limit,
    )
    if iterations < 0:
        workspace.resting = REST if workspace.served == 1 else 0
        return False
    if ITERATION_COST * iterations * workspace.served > workspace.spent:
        workspace.resting = 2
    workspace.served += 1
    workspace.spent += ITERATION_COST * iterations
    return True


@kernel
def compute_gradient(workspace: Workspace, weights: Floats) -> None:
    """Fill `d_traits` with the gradient of weights . response."""
    particles, pairs, factor = workspace.particles, workspace.pairs, workspace.factor
    load_adjoint(particles, pairs, workspace.law, workspace.box.volume, weights)
    loads, field, size = flat(particles.forces), flat(particles.adjoint), particles.adjoint.size
    if workspace.exact:
        solve(factor, factor.entries, loads, field)
    elif refine(particles, pairs, factor, workspace.refinement, loads, field, size, MOST_ITERATIONS) < 0:
        for k in range(size):
            field[k] = math.nan
    finish_gradient(particles, pairs)
