import jax.numpy as jnp
import numpy as np
import pytest

import jamtrain
from jamtrain import CycleProtocol, Optimizer
from jamtrain.training.leg import run_leg
from jamtrain.training.protocol import Leg
from jamtrain.training.reaching import reach

# From its start, F falls into a hollow of depth 0.01. Beyond x = 0.01 it falls for ever.
HOLLOW = jamtrain.FunctionLandscape(lambda p: jnp.where(p[0] < 0.01, jnp.abs(p[0]), 0.02 - p[0]), [0.005, 0])
BOWL = jamtrain.FunctionLandscape(lambda p: jnp.abs(p).sum(), np.array([0.0123, 0.0456]))


def test_a_trapped_descent_starts_again_and_arrives():
    assert not jamtrain.train(HOLLOW, -0.1, max_steps=5000, kick=0).converged
    reached = jamtrain.train(HOLLOW, -0.1, max_steps=10_000)
    assert reached.converged
    assert reached.end.theta[0] == pytest.approx(0.12)
    assert len(reached.losses) == reached.n_steps + 1


def test_a_target_out_of_reach_is_called_so_and_the_same_after_a_break():
    ways = {"optimizer": Optimizer(), "protocol": CycleProtocol(max_first_steps=4000)}
    whole = reach(BOWL, Leg("", -1), **ways)
    assert not whole.result.converged
    assert "out of reach" in whole.reason
    resumed = reach(BOWL, Leg("", -1), history=whole.stretches[:3], **ways)
    np.testing.assert_array_equal(resumed.result.losses, whole.result.losses)


def test_sliding_follows_a_steep_ridge_in_a_fraction_of_the_steps():
    ridge = jamtrain.FunctionLandscape(lambda p: p[0] - 20 * jnp.abs(p[1]), np.array([0.0, -0.0005]))
    ways = {"rate": 1e-3, "max_steps": 5000, "tolerance": 1e-16}
    zigzag, slid = (
        run_leg(ridge, ridge.start, Leg("", 0.1), Optimizer(), slide=slide, **ways) for slide in (0, 0.01)
    )
    assert zigzag.converged
    assert slid.converged
    assert slid.n_steps < zigzag.n_steps / 5
    np.testing.assert_allclose(slid.end.theta, [0.1, 0], atol=0.025)
