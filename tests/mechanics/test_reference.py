"""The reference engine's own promises. Its numbers are checked in tests/validation."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from jamtrain.errors import InputError
from jamtrain.float64_jax import jnp
from jamtrain.mechanics.equilibrium import HERTZ
from jamtrain.mechanics.observables import Ratio, builtin_observables
from jamtrain.mechanics.potentials import CustomPotential, Morse, PowerLaw
from jamtrain.mechanics.reference import ReferenceSolid, engine, moduli, relaxation
from jamtrain.mechanics.reference.energy import character_of
from jamtrain.mechanics.reference.neighbours import Pairs, find_pairs, without_rattlers
from jamtrain.mechanics.solid import Health
from jamtrain.packing.mixture import Mixture
from jamtrain.packing.particles import Packing

# Each number of particles costs a compilation, and tests/validation uses this one too.
DISKS = Mixture(64, 16)
NU = builtin_observables(2)["nu"]


def respond(packing, potential=HERTZ, observable=NU):
    return ReferenceSolid(packing, potential).respond(packing.diameters, packing.stiffness, observable)


@pytest.fixture(scope="module")
def at_rest():
    packing = DISKS.scatter(0)
    solid = ReferenceSolid(packing, HERTZ)
    assert solid.respond(packing.diameters, packing.stiffness, NU).health == Health.OK
    return replace(packing, positions=solid.positions())


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_the_list_holds_just_the_pairs_within_reach_in_a_tilted_box(dimension, seed):
    rng = np.random.default_rng(seed)
    box = 6 * np.eye(dimension) + rng.uniform(-1, 1, (dimension, dimension))
    packing = Packing(rng.uniform(-20, 20, (80, dimension)), rng.uniform(0.5, 1.5, 80), box)
    x, reach = packing.positions, packing.diameters
    expected = [
        (i, j)
        for i, j in combinations(range(80), 2)
        if np.linalg.norm(packing.minimum_image(x[i] - x[j])) < (reach[i] + reach[j]) / 2 + 0.2
    ]
    pairs = find_pairs(x, reach, box, 0.2)
    i, j = pairs.i[pairs.active], pairs.j[pairs.active]
    assert list(zip(i, j, strict=True)) == expected
    np.testing.assert_allclose(pairs.separations(x)[pairs.active], packing.minimum_image(x[i] - x[j]))


def test_a_particle_that_leans_on_a_rattler_is_a_rattler():
    clique, leaning = [*combinations(range(4), 2)], [(0, 4), (1, 4), (4, 5)]
    i, j = np.transpose(clique + leaning)
    network = without_rattlers(Pairs(i, j, np.zeros((9, 2)), np.ones(9, bool)), 6)
    assert network.active.tolist() == [True] * 6 + [False] * 3


def test_a_potential_is_known_by_its_forces():
    assert character_of(HERTZ) == character_of(PowerLaw(2.0)) == (True, 1.0)
    assert character_of(Morse()) == (False, 1.0)
    assert character_of(CustomPotential(lambda r, s: 1e6 * (1.2 - r / s) ** 2, cutoff=1.2)) == (True, 1e6)


@pytest.mark.parametrize("function", [lambda r, sigma: 0 * r, lambda r, sigma: jnp.sqrt(r - sigma)])
def test_a_potential_that_is_flat_or_nan_is_refused(function):
    with pytest.raises(InputError, match="finite derivatives and some curvature"):
        ReferenceSolid(DISKS.scatter(0), CustomPotential(function))


def test_positions_are_not_wrapped_and_far_ones_relax_as_well(at_rest):
    far = replace(at_rest, positions=at_rest.positions + 1000 * at_rest.box[0])
    solid = ReferenceSolid(far, HERTZ)
    assert solid.respond(far.diameters, far.stiffness, NU).value == pytest.approx(respond(at_rest).value)
    np.testing.assert_allclose(solid.positions(), far.positions, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("diameter", "stiffness", "health"),
    [
        (0.8, 1.0, Health.UNJAMMED),
        (-1.0, 1.0, Health.OUT_OF_BOUNDS),
        (1.0, 0.0, Health.OUT_OF_BOUNDS),
        (4.0, 1.0, Health.OUT_OF_BOUNDS),
        (np.nan, 1.0, Health.OUT_OF_BOUNDS),
    ],
)
def test_particles_that_make_no_solid_give_no_value(at_rest, diameter, stiffness, health):
    solid = ReferenceSolid(at_rest, HERTZ)
    result = solid.respond(diameter * at_rest.diameters, stiffness * at_rest.stiffness, NU)
    assert result.health == health
    assert np.isnan(result.value)


def test_an_observable_that_divides_by_zero_is_not_finite(at_rest):
    undefined = Ratio(NU.numerator, 0 * NU.denominator, 0.0)
    assert respond(at_rest, observable=undefined).health == Health.NOT_FINITE


def test_a_relaxation_that_is_cut_short_is_unconverged(monkeypatch):
    monkeypatch.setattr(engine, "MAX_FIRE_STEPS", 50)
    assert respond(DISKS.scatter(0)).health == Health.UNCONVERGED


def test_a_solve_that_misses_its_tolerance_is_unconverged(at_rest, monkeypatch):
    monkeypatch.setattr(engine, "SOLVE_TOLERANCES", (1e-19,))
    assert respond(at_rest).health == Health.UNCONVERGED


def test_a_saddle_that_cannot_be_left_is_unconverged(monkeypatch):
    monkeypatch.setattr(engine, "MAX_NUDGES", 0)
    lattice = Packing(0.9 * np.indices((8, 8)).reshape(2, -1).T, np.ones(64), np.full(2, 7.2))
    assert respond(lattice).health == Health.UNCONVERGED


def test_new_boxes_and_observables_compile_nothing(at_rest):
    programs = (relaxation.fire, moduli.response, moduli.gradient)
    before = [program._cache_size() for program in programs]
    denser = replace(DISKS, packing_fraction=1.0).scatter(1)
    assert respond(denser, PowerLaw(), builtin_observables(2)["c_xxyy"]).health == Health.OK
    assert [program._cache_size() for program in programs] == before


def test_solids_in_threads_repeat_solids_in_turn_to_the_last_bit(at_rest):
    packings = [replace(at_rest, diameters=at_rest.diameters * (1 + 1e-3 * k)) for k in range(4)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(respond, packings))
    for packing, found in reversed(list(zip(packings, together, strict=True))):
        np.testing.assert_equal(tuple(found), tuple(respond(packing)))


@pytest.mark.slow
def test_a_users_potential_may_be_in_any_unit_of_energy(at_rest):
    joules = CustomPotential(lambda r, sigma: 4e-21 * (1 - r / sigma) ** 2.5 / 2.5)
    squeezed = replace(at_rest, diameters=at_rest.diameters * 1.0001)
    found, expected = respond(squeezed, joules), respond(squeezed)
    np.testing.assert_allclose(found.response / 4e-21, expected.response, rtol=1e-7)
    np.testing.assert_allclose(found.d_diameters, expected.d_diameters, rtol=1e-5, atol=1e-8)
