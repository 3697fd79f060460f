from types import SimpleNamespace

import numpy as np
import optax
import pytest

from jamtrain import FunctionLandscape, InputError, Mixture, Optimizer, PackingLandscape, prepare, train
from jamtrain.float64_jax import jax, jnp
from jamtrain.landscapes.interface import Health
from jamtrain.training.descent import learn_rate
from jamtrain.training.optax_steppers import optax_names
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


START, TARGET, RATE = np.array([0.9, 1.1, 1.0, 0.7, 1.3]), 0.3, 1e-4
WITHOUT_LANDING = {"learning_rate": RATE, "landing": False}


def curved(theta):
    return jnp.sum(jnp.sin(theta * jnp.arange(1, 6)) ** 2) + theta[0] * theta[3]


def loss_of(theta):
    return (curved(theta) - TARGET) ** 2


@pytest.fixture(scope="module")
def landscape():
    return FunctionLandscape(curved, START)


def end_of_optax_loop(transformation):
    """The loop of optax's documentation, for ten steps."""
    transformation = optax.with_extra_args_support(transformation)

    @jax.jit
    def step(theta, state):
        loss, gradient = jax.value_and_grad(loss_of)(theta)
        updates, state = transformation.update(
            gradient, state, theta, value=loss, grad=gradient, value_fn=loss_of
        )
        return optax.apply_updates(theta, updates), state

    theta = jnp.asarray(START)
    state = transformation.init(theta)
    for _ in range(10):
        theta, state = step(theta, state)
    return np.array(theta)


def backtracking(learning_rate):
    return optax.chain(optax.sgd(1e4 * learning_rate), optax.scale_by_backtracking_linesearch(20))


def rate_in_state(learning_rate):
    return optax.inject_hyperparams(optax.adam)(learning_rate)


@pytest.mark.parametrize("name", [*optax_names(), optax.adagrad, backtracking, rate_in_state])
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_every_optimiser_follows_the_loop_of_optax_for_ten_steps(landscape, name):
    factory = name if callable(name) else getattr(optax, name, None) or getattr(optax.contrib, name)
    leg = train(landscape, TARGET, optimizer=Optimizer(name, **WITHOUT_LANDING), max_steps=10, tolerance=0)
    expected = end_of_optax_loop(factory(RATE)) - START
    assert leg.n_steps == 10 and expected.any()
    # A few optimisers keep part of their state in single precision.
    np.testing.assert_allclose(leg.last_theta - START, expected, rtol=1e-6, atol=1e-15)


def test_the_names_hold_those_that_need_the_loss_or_a_line_search():
    assert {"adam", "rmsprop", "rprop", "lbfgs", "polyak_sgd", "momo", "prodigy"} < set(optax_names())


def test_the_first_step_of_rprop_is_as_long_as_its_rate(landscape):
    # optax applies each of rprop's steps one call late.
    leg = train(landscape, TARGET, optimizer=Optimizer("rprop", **WITHOUT_LANDING), max_steps=2)
    np.testing.assert_allclose(np.abs(leg.last_theta - START), RATE, rtol=1e-9)


@pytest.fixture(scope="module")
def packing():
    return prepare(Mixture(64, 8, 2, 0.95), seed=0)


class Watched:
    """A landscape that notes the thetas given to each of its trackers, and their health."""

    def __init__(self, landscape):
        self._landscape, self.visits = landscape, []

    def __getattr__(self, name):
        return getattr(self._landscape, name)

    def follow(self, *arguments):
        tracker, visits = self._landscape.follow(*arguments), []
        self.visits.append(visits)

        def evaluate(theta):
            sample = tracker.evaluate(theta)
            visits.append((theta.copy(), sample.health))
            return sample

        return SimpleNamespace(evaluate=evaluate, point=tracker.point, branch=tracker.branch)


def test_the_trials_of_a_line_search_leave_no_trace_in_a_packing(packing):
    landscape = PackingLandscape(packing)
    watched = Watched(landscape)
    target = landscape.follow(landscape.start, "nu").evaluate(landscape.start.theta).value - 0.02
    leg = train(watched, target, optimizer=Optimizer("lbfgs", 30.0), max_steps=100)
    taken, *trials = watched.visits
    assert leg.converged and len(taken) == leg.n_steps + 1
    assert any(health != Health.OK for ((_, health),) in trials)
    alone = landscape.follow(landscape.start, "nu")
    for theta, _ in taken:
        alone.evaluate(theta)
    np.testing.assert_array_equal(leg.end.state, alone.point().state)


def test_a_line_search_refuses_states_that_are_not_relaxed(packing):
    with pytest.raises(InputError, match=r"engine\.relaxation_steps"):
        train(PackingLandscape(packing, relaxation_steps=2), 0.0, optimizer=Optimizer("lbfgs"))


def test_ctrl_c_in_a_line_search_stays_ctrl_c():
    def interrupted(theta):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Optimizer("lbfgs").stepper(START, interrupted).step(START, 1.0, START, 1.0)


def test_with_nothing_to_try_a_line_search_goes_down_the_gradient():
    step = Optimizer("lbfgs").stepper(START).step(START, 1.0, GRADIENTS[10], 1e-3)
    np.testing.assert_allclose(step / np.linalg.norm(step), -GRADIENTS[10] / np.linalg.norm(GRADIENTS[10]))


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
        ({"name": "scale_by_rprop"}, "optimizer.name=scale_by_rprop is unknown"),
        ({"name": "tree"}, "optimizer.name=tree is unknown"),
        ({"name": "sophia"}, "sophia cannot be used: it needs second derivatives"),
        ({"name": "dpsgd"}, "dpsgd cannot be used: it needs a gradient for each example"),
        ({"name": "sam"}, "sam cannot be used: it wraps"),
        ({"name": "polyak_sgd", "options": {"max_learning_rate": 1}}, "set by optimizer.learning_rate"),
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
