"""The sparse engine against the reference, which shares only the definition of the observables with it."""

from dataclasses import replace

import numpy as np
import pytest

from jamtrain.landscapes.packings import PackingLandscape
from jamtrain.landscapes.parameters import Parameters
from jamtrain.mechanics.equilibrium import HERTZ, measure, prepare
from jamtrain.mechanics.observables import Ratio, builtin_observables, response_names
from jamtrain.mechanics.potentials import CustomPotential, Morse, PowerLaw
from jamtrain.mechanics.solid import ENGINES, Health, engine_named
from jamtrain.packing.mixture import Mixture
from jamtrain.training.reaching import train

VALUE_TOLERANCE, GRADIENT_TOLERANCE = 1e-7, 1e-5

HARMONIC = PowerLaw(2.0)
DISKS = Mixture(64, 16)
LOOSE_DISKS = Mixture(64, 16, packing_fraction=0.86)
SPHERES = Mixture(128, 16, dimension=3, packing_fraction=0.75)
LOOSE_SPHERES = Mixture(128, 16, dimension=3, packing_fraction=0.66)

slow = pytest.mark.slow


def assert_gradients_agree(found, expected, name):
    assert np.linalg.norm(found - expected) < GRADIENT_TOLERANCE * np.linalg.norm(expected), name


def assert_engines_agree(packing, potential, reference_potential=None, *, exhaustive=False):
    """Values, and gradients by each particle's diameter and stiffness.

    In 3D, unless `exhaustive`, one random sum stands in for the gradients of the 21 constants.
    """
    observables = builtin_observables(packing.dimension)
    if packing.dimension == 3 and not exhaustive:
        weights = np.random.default_rng(0).normal(size=len(response_names(3)))
        observables = {"nu": observables["nu"], "sum": Ratio(weights, 0 * weights, 1.0)}
    sparse = engine_named("sparse")(packing, potential)
    reference = engine_named("reference")(packing, reference_potential or potential)
    for name, observable in observables.items():
        found = sparse.respond(packing.diameters, packing.stiffness, observable)
        expected = reference.respond(packing.diameters, packing.stiffness, observable)
        assert found.health == expected.health == Health.OK
        assert found.value == pytest.approx(expected.value, abs=VALUE_TOLERANCE), name
        np.testing.assert_allclose(found.response, expected.response, rtol=0, atol=VALUE_TOLERANCE)
        assert_gradients_agree(found.d_diameters, expected.d_diameters, name)
        assert_gradients_agree(found.d_stiffness, expected.d_stiffness, name)
    np.testing.assert_array_equal(sparse.contacts(), reference.contacts())


def test_the_engines_agree_on_the_papers_kind_of_packing():
    assert_engines_agree(prepare(DISKS), HERTZ)


@slow
@pytest.mark.parametrize("potential", [HERTZ, HARMONIC], ids=["hertz", "harmonic"])
@pytest.mark.parametrize(("mixture", "seed"), [(DISKS, 1), (DISKS, 2), (SPHERES, 0)])
def test_the_engines_agree_on_dense_packings(mixture, seed, potential):
    assert_engines_agree(prepare(mixture, seed, potential), potential)


@slow
@pytest.mark.parametrize("potential", [HERTZ, HARMONIC], ids=["hertz", "harmonic"])
@pytest.mark.parametrize("mixture", [LOOSE_DISKS, LOOSE_SPHERES], ids=["2d", "3d"])
def test_the_engines_agree_with_rattlers(mixture, potential):
    quenches = (measure(mixture.scatter(seed), potential) for seed in range(10))
    at_rest = next(each for each in quenches if each.rattlers.any())
    assert_engines_agree(at_rest.packing, potential, exhaustive=True)


@slow
@pytest.mark.parametrize("name", ["2d_marginal_0", "2d_marginal_1", "3d_marginal_0"])
def test_the_engines_agree_on_the_edge_of_jamming(published, name):
    assert_engines_agree(published(name)[0], HARMONIC)


@slow
@pytest.mark.parametrize("potential", [PowerLaw(1.8), PowerLaw(3.0, normalised=False), Morse()], ids=repr)
def test_the_engines_agree_for_other_potentials(potential):
    assert_engines_agree(prepare(DISKS, 0, potential), potential)


@slow
def test_a_users_potential_on_the_reference_matches_its_built_in_twin():
    """The unnormalised k overlap^2 / 2 of other codes."""
    built_in = PowerLaw(2.0, normalised=False)
    own = CustomPotential(lambda r, sigma: (sigma - r) ** 2 / 2)
    assert_engines_agree(prepare(DISKS, 0, built_in), built_in, own)


@slow
@pytest.mark.parametrize("mixture", [DISKS, SPHERES], ids=["2d", "3d"])
def test_the_engines_agree_in_a_tilted_box_with_unwrapped_positions_and_mixed_stiffness(mixture):
    rng, start = np.random.default_rng(0), mixture.scatter(0)
    n, d = start.positions.shape
    shear = np.eye(d) + 0.3 * np.tri(d, k=-1)
    tilted = replace(start, box=start.box @ shear, stiffness=rng.uniform(0.5, 2, n))
    packing = measure(tilted).packing
    unwrapped = packing.positions + rng.integers(-3, 4, (n, d)) @ packing.box
    assert_engines_agree(replace(packing, positions=unwrapped), HERTZ)


@slow
@pytest.mark.parametrize("length", [1e-6, 1.0, 250.0])
@pytest.mark.parametrize("observable", ["pressure", "G/B", "anisotropy"])
def test_the_engines_agree_in_any_unit_of_length(length, observable):
    packing = prepare(DISKS)
    packing = replace(
        packing,
        positions=packing.positions * length,
        diameters=packing.diameters * length,
        box=packing.box * length,
    )
    functions = {"anisotropy": lambda c: (c[0, 0, 0, 0] / c[1, 1, 1, 1]) ** 2}
    samples = []
    for engine in ENGINES:
        landscape = PackingLandscape(
            packing, parameters=Parameters("both"), engine=engine, functions=functions
        )
        samples.append(landscape.follow(landscape.start, observable).evaluate(landscape.start.theta))
    found, expected = samples
    assert found.value == pytest.approx(expected.value, rel=VALUE_TOLERANCE)
    assert_gradients_agree(found.gradient, expected.gradient, observable)


@slow
def test_the_engines_train_along_the_same_path():
    packing = prepare(DISKS)
    found, expected = (train(PackingLandscape(packing, engine=each), 0.5, max_steps=20) for each in ENGINES)
    assert found.n_steps == expected.n_steps == 20
    np.testing.assert_allclose(found.losses, expected.losses, atol=VALUE_TOLERANCE)
    np.testing.assert_allclose(found.end.theta, expected.end.theta, atol=VALUE_TOLERANCE, rtol=0)
    np.testing.assert_array_equal(found.changes, expected.changes)
