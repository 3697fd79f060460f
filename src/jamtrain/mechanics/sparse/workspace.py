"""All that the engine keeps between calls, as one mutable object that compiled code can pass around."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numba.core import types
from numba.experimental import structref

from jamtrain.arrays import Ints
from jamtrain.mechanics.sparse.compiling import entry, routine
from jamtrain.mechanics.sparse.factor import Factor, plan_factor
from jamtrain.mechanics.sparse.fire import FROM_REST, Pace
from jamtrain.mechanics.sparse.forces import compute_forces, mix_traits
from jamtrain.mechanics.sparse.laws import Law
from jamtrain.mechanics.sparse.pairs import Indices, Pairs, is_stale, list_pairs
from jamtrain.mechanics.sparse.particles import Box, Particles

# Listed pairs that do not touch still fill the factor, so Newton's method wants a thin skin.
NEWTON_SKIN = 0.04


@structref.register
class WorkspaceType(types.StructRef):
    def preprocess_fields(self, fields: Any) -> Any:
        return tuple((name, types.unliteral(kind)) for name, kind in fields)


class Workspace(structref.StructRefProxy):
    """Its fields can be reached from compiled code only."""

    particles: Particles
    box: Box
    law: Law
    pairs: Pairs
    factor: Factor
    planned: bool  # the factor's pattern is that of the present pair list
    factored: bool  # and it holds a decomposition, perhaps of an earlier Hessian
    measured: bool  # a minimum has been found
    contacts: Ints  # and these are its keys
    relaxation_steps: int  # the FIRE steps allowed for each change of the particles; 0 to relax fully
    pace: Pace  # where those steps left off

    if TYPE_CHECKING:

        def __init__(self, *fields: Any) -> None: ...


structref.define_proxy(Workspace, WorkspaceType, list(Workspace.__annotations__))


@entry
def list_near_pairs(particles: Particles, box: Box, law: Law) -> Pairs:
    return list_pairs(particles, box, law.cutoff, NEWTON_SKIN)


@entry
def make_workspace(
    particles: Particles, box: Box, law: Law, pairs: Pairs, rank: Indices, relaxation_steps: int
) -> Workspace:
    factor = plan_factor(particles.axes, pairs, rank)
    contacts = np.empty(0, np.int64)
    return Workspace(
        particles, box, law, pairs, factor, True, False, False, contacts, relaxation_steps, FROM_REST
    )


@entry
def contact_keys(workspace: Workspace) -> Ints:
    return workspace.contacts


@routine
def update_forces(workspace: Workspace) -> tuple[float, float]:
    """The energy and the largest force, on a new pair list if the old one might miss a pair."""
    particles, law = workspace.particles, workspace.law
    if is_stale(particles, workspace.pairs, law.cutoff):
        workspace.pairs = list_pairs(particles, workspace.box, law.cutoff, NEWTON_SKIN)
        workspace.planned = workspace.factored = False
        mix_traits(particles, workspace.pairs, law)
    return compute_forces(particles, workspace.pairs, law)
