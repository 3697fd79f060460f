import numpy as np
import pytest

import jamtrain
from jamtrain import Optimizer
from jamtrain.training import leg as leg_module
from jamtrain.training.leg import run_leg
from jamtrain.training.protocol import Leg

PLANE = jamtrain.FunctionLandscape(lambda p: 3 * p[0] + 4 * p[1], np.zeros(2))


def leg_to(target, landscape=PLANE, optimizer=None, rate=0.01, max_steps=500, **more):
    optimizer = optimizer or Optimizer()
    return run_leg(
        landscape,
        landscape.start,
        Leg("", target),
        optimizer,
        rate=rate,
        max_steps=max_steps,
        tolerance=1e-16,
        **more,
    )


def test_a_leg_goes_straight_up_a_plane_and_lands_with_one_short_step():
    result = leg_to(0.52)
    assert (result.status, result.n_steps) == ("converged", 11)
    np.testing.assert_allclose(result.end.theta, 0.52 * np.array([3, 4]) / 25)


def test_without_landing_steps_of_one_length_circle_the_target():
    result = leg_to(0.52, optimizer=Optimizer(landing=False), max_steps=50)
    assert (result.status, result.n_steps) == ("not_converged", 50)
    np.testing.assert_allclose(sorted(np.sqrt(result.losses[-2:])), [0.02, 0.03])


def test_a_dwell_swings_across_the_target_before_it_lands():
    result = leg_to(0.52, dwell=20, max_steps=12)
    assert (result.status, result.n_steps) == ("converged", 11 + 20 + 1)
    np.testing.assert_allclose(np.sqrt(result.losses[11:31]), [0.03, 0.02] * 10)


def test_noise_joins_every_full_step_and_the_leg_still_lands():
    sideways = np.array([[4e-3, -3e-3]])
    result = leg_to(0.52, noise=sideways)
    assert result.converged
    np.testing.assert_allclose(result.end.theta - leg_to(0.52).end.theta, 10 * sideways[0])


def test_the_learned_rate_rises_far_from_the_target_and_falls_while_circling_it():
    learning = Optimizer("steepest", landing=False, meta_learning_rate=0.05)
    assert leg_to(50.0, optimizer=learning, max_steps=20).rate > 0.02
    assert leg_to(0.012, optimizer=learning, max_steps=100).rate < 0.005


@pytest.mark.parametrize("optimizer", [Optimizer(), Optimizer("rmsprop", meta_learning_rate=0.01)])
def test_the_compiled_leg_takes_the_steps_of_the_interpreted_one(optimizer, monkeypatch):
    packing = jamtrain.PackingLandscape(jamtrain.prepare(jamtrain.Mixture(32, 16), seed=2))
    noise = np.random.default_rng(0).normal(0, 1e-6, (7, 16))
    settings = {"landscape": packing, "optimizer": optimizer, "rate": 1e-5, "max_steps": 40, "noise": noise}
    compiled = leg_to(0.3, **settings)
    monkeypatch.setattr(leg_module, "COMPILED_STEPPERS", ())
    interpreted = leg_to(0.3, **settings)
    assert compiled.losses[-1] < compiled.losses[0]
    np.testing.assert_allclose(compiled.losses, interpreted.losses, rtol=1e-7)
    np.testing.assert_allclose(compiled.end.theta, interpreted.end.theta, atol=1e-9)


def test_a_step_limit_that_would_not_fit_in_memory_is_refused():
    with pytest.raises(jamtrain.InputError, match="max_steps"):
        jamtrain.train(PLANE, 1.0, max_steps=10**13)
