"""A set number of relaxation steps between parameter updates."""

from dataclasses import replace

import numpy as np
import pytest
from dense_hertz import hertzian_energy_force_and_hessian

from jamtrain.errors import InputError
from jamtrain.landscapes.interface import Health
from jamtrain.landscapes.packings import PackingLandscape
from jamtrain.mechanics.equilibrium import HERTZ, measure, prepare
from jamtrain.mechanics.observables import observable_named
from jamtrain.mechanics.solid import engine_named
from jamtrain.packing.mixture import Mixture
from jamtrain.training.reaching import train


@pytest.fixture(scope="module")
def packing():
    return prepare(Mixture(64, 16), seed=1)


def nudged(landscape, size=1e-4):
    return landscape.start.theta + np.random.default_rng(0).normal(0, size, len(landscape.start.theta))


def test_the_same_parameters_again_and_again_lead_to_the_full_answer(packing):
    full, partial = PackingLandscape(packing), PackingLandscape(packing, relaxation_steps=10)
    theta, tracker = nudged(full, 1e-5), partial.follow(partial.start, "nu")
    expected = full.follow(full.start, "nu").evaluate(theta)
    for _ in range(10):
        assert tracker.evaluate(theta).health == Health.RELAXING
    found = next(each for each in map(tracker.evaluate, [theta] * 5000) if each.health != Health.RELAXING)
    assert found.health == Health.OK
    assert found.value == pytest.approx(expected.value, abs=1e-8)
    np.testing.assert_allclose(found.gradient, expected.gradient, atol=1e-5 * np.abs(expected.gradient).max())


def test_the_motion_goes_on_where_it_left_off(packing):
    """Twelve updates of one step go as far as one of twelve, but for the choice of the time step."""
    moves = []
    for steps in (1, 12):
        landscape = PackingLandscape(packing, relaxation_steps=steps)
        tracker = landscape.follow(landscape.start, "nu")
        for _ in range(12 // steps):
            tracker.evaluate(nudged(landscape))
        moves.append(tracker.point().state - landscape.start.state)
    assert np.linalg.norm(moves[0] - moves[1]) < 0.01 * np.linalg.norm(moves[1])


def test_a_packing_at_rest_is_sound_at_once(packing):
    landscape = PackingLandscape(packing, relaxation_steps=1)
    assert landscape.follow(landscape.start, "nu").evaluate(landscape.start.theta).health == Health.OK


def held_energy(packing, hold, swelling, growth):
    """E - hold . u at its minimum over the non-affine displacement u, in a box swollen by 1 + swelling."""
    u, scale = np.zeros_like(packing.positions), 1 + swelling
    for _ in range(6):
        state = (scale * packing.positions + u, packing.diameters + growth, scale * packing.box)
        energy, force, hessian = hertzian_energy_force_and_hessian(*state)
        u += (np.linalg.pinv(hessian, rcond=1e-9, hermitian=True) @ (force + hold).ravel()).reshape(u.shape)
    return energy - np.sum(hold * u)


def test_out_of_balance_the_response_is_that_of_the_packing_held_by_fixed_forces():
    packing = prepare(Mixture(32, 8, packing_fraction=1.1))
    rng = np.random.default_rng(0)
    diameters, direction = packing.diameters + rng.normal(0, 1e-3, 32), rng.normal(size=32)
    solid = engine_named("sparse", relaxation_steps=1)(packing, HERTZ)
    found = solid.respond(diameters, packing.stiffness, observable_named("B", 2))
    there = replace(packing, positions=solid.positions(), diameters=diameters)
    hold = -hertzian_energy_force_and_hessian(there.positions, diameters, there.box)[1]
    assert found.health == Health.RELAXING and np.abs(hold).max() > 1e-4

    def bulk_modulus(growth, h=5e-5):
        below, at, above = (held_energy(there, hold, swelling, growth) for swelling in (-h, 0, h))
        return (below - 2 * at + above) / h**2 / (4 * there.volume)

    assert found.value == pytest.approx(bulk_modulus(0.0), rel=1e-5)
    slope = (bulk_modulus(5e-5 * direction) - bulk_modulus(-5e-5 * direction)) / 1e-4
    assert found.d_diameters @ direction == pytest.approx(slope, rel=1e-2)


def test_a_leg_converges_only_at_a_true_minimum(packing):
    landscape = PackingLandscape(packing, relaxation_steps=10)
    target = 1.001 * measure(packing).values["pressure"]
    leg = train(landscape, target, "pressure")
    assert leg.converged
    at_rest = measure(landscape.packing_at(leg.end))
    assert at_rest.moved < 1e-8
    assert at_rest.values["pressure"] == pytest.approx(target, abs=2e-8)


def test_a_function_of_the_tensor_is_followed_out_of_balance_too(packing):
    landscape = PackingLandscape(packing, relaxation_steps=3, functions={"own": lambda c: c[0, 0, 1, 1]})
    own, built_in = (
        landscape.follow(landscape.start, name).evaluate(nudged(landscape)) for name in ("own", "c_xxyy")
    )
    assert own.health == built_in.health == Health.RELAXING
    np.testing.assert_allclose(own.gradient, built_in.gradient, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    ("engine", "steps"), [("sparse", 0), ("sparse", -3), ("sparse", 2.5), ("reference", 5)]
)
def test_impossible_settings_are_refused_by_name(packing, engine, steps):
    with pytest.raises(InputError, match=r"engine\.relaxation_steps"):
        PackingLandscape(packing, engine=engine, relaxation_steps=steps)
