import math
from typing import NamedTuple

import numpy as np
import pytest

from jamtrain.errors import InputError
from jamtrain.float64_jax import jnp
from jamtrain.landscapes.function import FunctionLandscape
from jamtrain.training.cycle import cycle
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import Range
from jamtrain.training.reaching import train

STEEPEST = Optimizer("steepest", 1e-2, 1e-2)


class Layer(NamedTuple):
    weights: np.ndarray
    bias: float


def test_a_pytree_trains_to_the_nearest_point_on_the_target():
    start = {"layer": Layer(np.zeros((2, 2), np.float32), 0), "scale": [0, 0.0]}

    def total(p):
        return p["layer"].weights.sum() + 2 * p["layer"].bias + p["scale"] @ jnp.array([1.0, 0.0])

    landscape = FunctionLandscape(total, start)
    leg = train(landscape, 0.9, optimizer=STEEPEST)
    trained = landscape.parameters(leg.end.theta)
    assert leg.converged
    np.testing.assert_allclose(trained["layer"].weights, np.full((2, 2), 0.1), atol=1e-8)
    np.testing.assert_allclose([trained["layer"].bias, *trained["scale"]], [0.2, 0.1, 0], atol=1e-8)


def test_one_number_is_a_start():
    leg = train(FunctionLandscape(jnp.exp, 0), 2.0, optimizer=STEEPEST)
    assert leg.end.theta == pytest.approx([math.log(2)], abs=1e-8)


def test_crossings_are_counted_when_the_kinks_are_given():
    def ramps(p):
        return p[0] + jnp.maximum(p[0] - jnp.array([0.105, 0.205, 5.0]), 0).sum()

    landscape = FunctionLandscape(
        ramps, [0.0], kinks=lambda p: (p - 0.105, {"rest": p - np.array([0.205, 5])})
    )
    leg = train(landscape, 1.0, optimizer=STEEPEST)
    assert (leg.ncc_net, leg.ncc_cum) == (2, 2)
    assert train(FunctionLandscape(ramps, [0.0]), 1.0, optimizer=STEEPEST).ncc_cum == 0


def test_several_features_are_cycled_by_name():
    landscape = FunctionLandscape({"x": lambda p: p[0], "y": lambda p: p[1]}, [0.0, 0.0])
    ranges = [Range(0, 0.1, 1), Range(0.2, 0.3, 1, observable="y")]
    training = cycle(landscape, ranges, optimizer=STEEPEST)
    np.testing.assert_allclose(training.cycles[-1].end.theta, [0.1, 0.3], atol=1e-8)
    with pytest.raises(InputError, match="target=z is unknown; choose from x, y"):
        train(landscape, 1.0, "z")


def test_the_unit_scales_the_loss():
    landscape = FunctionLandscape(lambda p: 1e12 * jnp.sin(p[0]), [0.0], unit=1e12)
    assert train(landscape, 5e11, optimizer=STEEPEST).end.theta == pytest.approx([math.pi / 6], abs=1e-7)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda p: jnp.log(-p[0]), "returns nan at the start"),
        (lambda p: p[0] / 0.0, "returns inf at the start"),
        (lambda p: p[0] + jnp.sqrt(p[1] - 2), "gradient .* is NaN or infinite at the start, in parameter 1"),
        (lambda p: 2 * p, r"shape \(2,\); it must return a scalar"),
        (lambda p: p[:1], r"shape \(1,\); it must return a scalar"),
        (lambda p: (p[0], p[1]), "returns a tuple"),
        (lambda p: None, "returns a NoneType"),
        (lambda p: p[0] * 1j, "returns complex128"),
        (lambda p: p[0].astype(jnp.float32), "returns float32"),
        (lambda p: jnp.argmax(p), "returns int64"),
        (lambda p: jnp.round(p[0]), "zero gradient at the start"),
        (lambda p: 3.0, "zero gradient at the start"),
        (lambda p: p[0] if p[0] > 0 else p[1], "write it with jax.numpy"),
        (lambda p: np.sin(p).sum(), "write it with jax.numpy"),
        (lambda x, y: x + y, "fails at the start .*missing 1 required"),
        ("sin", "fails at the start .*not callable"),
        ({}, "system.function is empty"),
    ],
)
def test_a_function_that_cannot_be_trained_is_refused(function, message):
    with pytest.raises(InputError, match=message):
        FunctionLandscape(function, [1.0, 2.0])


@pytest.mark.parametrize("start", [[], None, [1.0, math.inf], "abc", {"a": 1j}, [[1, 2], [3]], [True]])
def test_a_start_that_is_not_real_numbers_is_refused(start):
    with pytest.raises(InputError, match=r"system\.start must"):
        FunctionLandscape(jnp.sum, start)


@pytest.mark.parametrize(
    ("function", "status", "words"),
    [
        (lambda p: p[0] + 0 * jnp.log(p[0] - 0.205), "not_finite", "not finite"),
        (lambda p: jnp.maximum(p[0], 0.205), "zero_gradient", "gradient"),
    ],
)
def test_trouble_on_the_way_gets_a_verdict_that_names_it(function, status, words):
    training = cycle(FunctionLandscape(function, [0.4]), Range(0, 0.5, 0.25), optimizer=STEEPEST)
    assert training.verdict.status == "stalled"
    assert words in training.verdict.reason
    assert training.cycles[-1].legs[1].status == status
    assert np.isfinite(training.cycles[-1].end.theta).all()


def test_a_function_has_no_environment_to_cycle():
    with pytest.raises(InputError, match=r"range\.hold"):
        cycle(FunctionLandscape(jnp.sum, [0.0]), Range(0.8, 0.9, 0.1, hold=1.0))
