"""The sparse engine, as a `Solid`."""

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.mechanics.observables import Observable
from jamtrain.mechanics.potentials import Potential
from jamtrain.mechanics.response import Health, Response
from jamtrain.mechanics.sparse.following import differentiate, follow_minimum
from jamtrain.mechanics.sparse.laws import Law, law_of
from jamtrain.mechanics.sparse.ordering import MOST_FOR_GREEDY, blank_order, dissect
from jamtrain.mechanics.sparse.particles import Box, Particles, box_of, particles_of
from jamtrain.mechanics.sparse.pattern import Order, unplanned
from jamtrain.mechanics.sparse.prediction import trail_for
from jamtrain.mechanics.sparse.refinement import refinement_for
from jamtrain.mechanics.sparse.secants import secants_for
from jamtrain.mechanics.sparse.workspace import Workspace, contact_keys, open_workspace
from jamtrain.packing.particles import Packing


def workspace_for(
    particles: Particles, box: Box, law: Law, order: Order, relaxation_steps: int | None
) -> Workspace:
    """It works in the arrays of `particles`, and fills in `order`."""
    scratch = (
        trail_for(particles),
        secants_for(particles),
        refinement_for(particles),
        unplanned(particles, order),
    )
    workspace, ends = open_workspace(particles, box, law, *scratch, int(relaxation_steps or 0))
    if len(order.rank) > MOST_FOR_GREEDY:
        dissect(ends, order)
    return workspace


class SparseSolid:
    """With `relaxation_steps`, each `respond` takes at most that many FIRE steps towards the minimum."""

    def __init__(self, packing: Packing, potential: Potential, relaxation_steps: int | None = None) -> None:
        self.particles = particles_of(packing)
        box, law, order = box_of(packing), law_of(potential), blank_order(packing.n_particles)
        self.workspace = workspace_for(self.particles, box, law, order, relaxation_steps)

    def respond(self, diameters: Floats, stiffness: Floats, observable: Observable) -> Response:
        health, _ = follow_minimum(self.workspace, np.stack([diameters, stiffness]))
        response, value = self.particles.response.copy(), np.nan
        if health in (Health.OK, Health.RELAXING):
            value = float(observable(response))
            differentiate(self.workspace, np.array(observable.weights(response)))
        return Response(health, response, value, *self.particles.d_traits.copy())

    def positions(self) -> Floats:
        return self.particles.positions.copy()

    def contacts(self) -> Ints:
        return contact_keys(self.workspace)
