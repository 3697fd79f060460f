import numpy as np
import optax
import pytest

from jamtrain import InputError, Optimizer
from jamtrain.float64_jax import jax
from jamtrain.training.descent import learn_rate
from jamtrain.training.steppers import RMSProp

GRADIENTS = np.random.default_rng(0).normal(size=(40, 5)) * np.logspace(2, -6, 40)[:, None]


def steps_of_optax(transformation):
    state, steps = transformation.init(np.zeros(5)), []
    for gradient in GRADIENTS:
        step, state = transformation.update(gradient, state)
        steps.append(step)
    return np.array(steps)


def steps_of(optimizer, rate):
    stepper = optimizer.stepper(np.zeros(5))
    return np.array([stepper.step(np.zeros(5), 1.0, gradient, rate) for gradient in GRADIENTS])


@pytest.mark.parametrize("options", [{}, {"decay": 0.5, "eps": 1e-12}])
def test_the_compiled_rmsprop_takes_the_steps_of_optax(options):
    optimizer = Optimizer("rmsprop", options=options)
    assert isinstance(optimizer.stepper(np.zeros(5)), RMSProp)
    expected = steps_of_optax(optax.rmsprop(1e-4, **options))
    np.testing.assert_allclose(steps_of(optimizer, 1e-4), expected, rtol=1e-12)


@pytest.mark.parametrize("name", ["adam", "sgd", optax.adagrad])
def test_any_optimiser_of_optax_can_be_named(name):
    factory = name if callable(name) else getattr(optax, name)
    np.testing.assert_allclose(steps_of(Optimizer(name), 1e-3), steps_of_optax(factory(1e-3)), rtol=1e-12)


def test_steepest_descent_takes_steps_of_one_length_against_the_gradient():
    expected = -2e-3 * GRADIENTS / np.linalg.norm(GRADIENTS, axis=1, keepdims=True)
    np.testing.assert_allclose(steps_of(Optimizer("steepest"), 2e-3), expected, rtol=1e-14)


def test_the_learned_rate_follows_adam_on_its_logit():
    slopes = GRADIENTS[:12, 0]
    adam, eta = optax.adam(0.05), np.log(1e-4 / (1 - 1e-4))
    state, rate, mean, mean_square = adam.init(eta), 1e-4, 0.0, 0.0
    for count, slope in enumerate(slopes, 1):
        change, state = adam.update(slope, state)
        eta += change
        rate, mean, mean_square = learn_rate(rate, slope, mean, mean_square, count, 0.05)
    assert rate == pytest.approx(float(jax.nn.sigmoid(eta)), rel=1e-10)


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"name": "adamm"}, "optimizer.name"),
        ({"learning_rate": 0}, "optimizer.learning_rate"),
        ({"name": "rmsprop", "options": {"decay": "abc"}}, "optimizer.options.decay"),
        ({"name": "rmsprop", "options": {"decay": 1.5}}, "optimizer.options.decay"),
        ({"name": "adam", "options": {"b1": [1, 2]}}, "optimizer.options.b1"),
        ({"name": "adam", "options": {"b3": 0.5}}, "optimizer.options"),
        ({"options": {"decay": 0.5}}, "steepest takes no options"),
    ],
)
def test_a_wrong_setting_is_named(settings, named):
    with pytest.raises(InputError, match=named):
        Optimizer(**settings)
