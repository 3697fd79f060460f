"""All that the engine keeps between calls, as one mutable object that compiled code can pass around."""

from collections import namedtuple
from typing import Any, cast

from jamtrain.arrays import Ints
from jamtrain.mechanics.sparse.compiling import entry, kernel, routine
from jamtrain.mechanics.sparse.factor import decompose
from jamtrain.mechanics.sparse.fire import FROM_REST, Pace, fire
from jamtrain.mechanics.sparse.forces import compute_forces, mix_traits
from jamtrain.mechanics.sparse.hessian import assemble
from jamtrain.mechanics.sparse.laws import Law
from jamtrain.mechanics.sparse.ordering import MOST_FOR_GREEDY, order_greedily
from jamtrain.mechanics.sparse.pairs import Indices, Pairs, is_stale, list_pairs
from jamtrain.mechanics.sparse.particles import Box, Particles
from jamtrain.mechanics.sparse.pattern import Factor, plan_factor
from jamtrain.mechanics.sparse.prediction import Trail
from jamtrain.mechanics.sparse.record import Record, record
from jamtrain.mechanics.sparse.refinement import Refinement
from jamtrain.mechanics.sparse.secants import Secants

# Listed pairs that do not touch still fill the factor, so Newton's method wants a thin skin.
NEWTON_SKIN = 0.04

# A packing that starts out of balance is quenched by FIRE down to this force, by when it has chosen its
# basin and its neighbours, and Newton's method finishes. In 3D factoring is dear, so FIRE goes further.
QUENCH_FORCES, MAX_QUENCH_STEPS = (1e-6, 1e-10), 50_000


class Workspace(Record):
    """Its fields can be reached from compiled code only."""

    particles: Particles
    box: Box
    law: Law
    trail: Trail
    secants: Secants
    refinement: Refinement
    pairs: Pairs
    factor: Factor
    planned: bool  # the factor's pattern is that of the present pair list
    factored: bool  # it holds a decomposition, perhaps of an earlier Hessian on an earlier list
    exact: bool  # that is of the Hessian at the last minimum
    served: int  # the minima measured with its rounded copy; 0 if it has none
    spent: float  # the cost of those and of the decomposition, in solves
    resting: int  # the steps until an old factor is tried again
    measured: bool  # a minimum has been found
    contacts: Ints  # and these are its keys
    relaxation_steps: int  # the FIRE steps allowed for each change of the particles; 0 to relax fully
    pace: Pace  # where those steps left off


_Fields = cast(Any, namedtuple("_Fields", Workspace.__annotations__))


@entry
def open_workspace(
    arrays: Particles,
    cell: Box,
    law: Law,
    trail: Trail,
    secants: Secants,
    refinement: Refinement,
    factor: Factor,
    steps: int,
) -> tuple[Workspace, Indices]:
    """Quench the packing, unless it is to relax in `steps`, and return the pairs that it is left with.

    It fills in the order of a small packing. For a large one the caller does, before anything is factored.
    """
    particles, box = record(arrays), record(cell)
    tolerance, quenched = QUENCH_FORCES[len(particles.axes) - 2], steps > 0
    while True:
        pairs = list_pairs(particles, box, law.cutoff, NEWTON_SKIN)
        mix_traits(particles, pairs, law)
        if quenched or not compute_forces(particles, pairs, law)[1] > tolerance:
            break
        fire(particles, box, law, tolerance, MAX_QUENCH_STEPS)
        quenched = True
    if len(factor.order.rank) <= MOST_FOR_GREEDY:
        order_greedily(pairs.ends, factor.order.rank)
    parts = particles, box, law, record(trail), record(secants), record(refinement), pairs, record(factor)
    workspace = record(
        _Fields(*parts, False, False, False, 0, 0.0, 0, False, pairs.keys[:0], steps, FROM_REST)
    )
    return workspace, pairs.ends


@entry
def contact_keys(workspace: Workspace) -> Ints:
    return workspace.contacts


@kernel
def update_forces(workspace: Workspace) -> tuple[float, float]:
    """The energy and the largest force, on a new pair list if the old one might miss a pair."""
    if is_stale(workspace.particles, workspace.pairs, workspace.law.cutoff):
        relist(workspace)
    return compute_forces(workspace.particles, workspace.pairs, workspace.law)


@routine
def relist(workspace: Workspace) -> None:
    particles, law = workspace.particles, workspace.law
    workspace.pairs = pairs = list_pairs(particles, workspace.box, law.cutoff, NEWTON_SKIN)
    workspace.planned = False
    mix_traits(particles, pairs, law)


@kernel
def refactor(workspace: Workspace, definite: bool) -> bool:
    """Factor the Hessian of `bonds` and `springs`. If `definite`, only if it is positive definite."""
    if not workspace.planned:
        _plan(workspace)
    assemble(workspace.particles, workspace.pairs, workspace.factor)
    workspace.factored, workspace.served = decompose(workspace.factor, definite), 0
    return workspace.factored


@routine
def _plan(workspace: Workspace) -> None:
    workspace.factor = plan_factor(workspace.factor, workspace.pairs)
    workspace.planned, costs = True, workspace.factor.order.costs
    costs[1] = workspace.factor.products
    costs[0] = costs[0] or costs[1]
