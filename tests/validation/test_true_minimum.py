"""Through rearrangements, whatever an engine calls sound is a minimum of the energy.

The judge is a dense Hessian over all pairs, which shares no code, pair list or rule for rattlers with them.
"""

import numpy as np
import pytest
from dense_hertz import hertzian_energy_force_and_hessian

from jamtrain.mechanics.equilibrium import HERTZ, measure, prepare
from jamtrain.mechanics.observables import observable_named
from jamtrain.mechanics.solid import Health, engine_named
from jamtrain.packing.mixture import Mixture
from jamtrain.packing.particles import Packing

# The engines' tolerance on forces, with room for rounding in another order.
BALANCED = 2e-12
ZERO_EIGENVALUE = 1e-9


def hertzian_force_and_eigenvalue(positions, diameters, box):
    """The largest force component and the Hessian's lowest eigenvalue, in a rectangular box."""
    _, force, hessian = hertzian_energy_force_and_hessian(positions, diameters, box)
    return np.abs(force).max(), np.linalg.eigvalsh(hessian)[0]


def assert_minimum(positions, diameters, box):
    force, lowest = hertzian_force_and_eigenvalue(positions, diameters, box)
    assert force < BALANCED
    assert lowest > -ZERO_EIGENVALUE


@pytest.mark.parametrize(
    "mixture",
    [
        Mixture(64, 16),
        Mixture(64, 16, packing_fraction=0.88),
        pytest.param(Mixture(128, 16, dimension=3, packing_fraction=0.72), marks=pytest.mark.slow),
    ],
    ids=["dense", "loose", "3d"],
)
def test_every_state_on_a_path_through_rearrangements_is_a_minimum(engine, mixture):
    """The small and the large particles swap sizes, at a constant packing fraction."""
    packing, d = prepare(mixture), mixture.dimension
    solid, nu = engine_named(engine)(packing, HERTZ), observable_named("nu", d)
    jumps, before = [], packing.positions
    for share in np.linspace(0, 0.3, 40):
        diameters = ((1 - share) * packing.diameters**d + share * packing.diameters[::-1] ** d) ** (1 / d)
        assert solid.respond(diameters, packing.stiffness, nu).health == Health.OK
        assert_minimum(solid.positions(), diameters, packing.box)
        held = np.unique(np.divmod(solid.contacts(), packing.n_particles))
        jumps.append(np.linalg.norm((solid.positions() - before)[held], axis=1).max())
        before = solid.positions()
    assert max(jumps) > 0.2, "the path must hold a rearrangement"


def test_a_balanced_saddle_is_left_for_a_minimum(engine):
    """A compressed square lattice has no net force, and is unstable to shear."""
    sites = 0.9 * np.indices((8, 8)).reshape(2, -1).T
    lattice = Packing(sites, np.ones(64), np.full(2, 8 * 0.9))
    force, lowest = hertzian_force_and_eigenvalue(lattice.positions, lattice.diameters, lattice.box)
    assert force < BALANCED and lowest < -0.01
    at_rest = measure(lattice, HERTZ, engine).packing
    assert_minimum(at_rest.positions, at_rest.diameters, at_rest.box)
