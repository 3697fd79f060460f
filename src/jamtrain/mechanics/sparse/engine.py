"""The sparse engine, as a `Solid`."""

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.mechanics.observables import Observable
from jamtrain.mechanics.potentials import Potential
from jamtrain.mechanics.solid import Health, Response
from jamtrain.mechanics.sparse.fire import fire
from jamtrain.mechanics.sparse.following import differentiate, follow_minimum
from jamtrain.mechanics.sparse.laws import law_of
from jamtrain.mechanics.sparse.ordering import elimination_ranks
from jamtrain.mechanics.sparse.particles import box_of, particles_of
from jamtrain.mechanics.sparse.workspace import contact_keys, list_near_pairs, make_workspace
from jamtrain.packing.particles import Packing

# A packing that starts out of balance is quenched by FIRE down to this force, by when it has chosen its
# basin and its neighbours, and Newton's method finishes. In 3D factoring is dear, so FIRE goes further.
QUENCH_FORCE, MAX_QUENCH_STEPS = {2: 1e-6, 3: 1e-10}, 200_000


class SparseSolid:
    """With `relaxation_steps`, each `respond` takes at most that many FIRE steps towards the minimum."""

    def __init__(self, packing: Packing, potential: Potential, relaxation_steps: int | None = None) -> None:
        particles, box, law = particles_of(packing), box_of(packing), law_of(potential)
        if relaxation_steps is None:
            fire(particles, box, law, QUENCH_FORCE[packing.dimension], MAX_QUENCH_STEPS)
        pairs = list_near_pairs(particles, box, law)
        self.particles = particles
        rank = elimination_ranks(pairs.ends, packing.n_particles)
        self.workspace = make_workspace(particles, box, law, pairs, rank, int(relaxation_steps or 0))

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
