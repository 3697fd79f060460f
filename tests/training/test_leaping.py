"""Leaps against closed forms, and against the plain steps that they stand for."""

from pathlib import Path

import numpy as np
import pytest

import jamtrain
from jamtrain import CycleProtocol, Optimizer, Range, ReadoutSettings
from jamtrain.landscapes.function import FormulaLandscape
from jamtrain.training import leaping
from jamtrain.training.leg import run_leg
from jamtrain.training.protocol import Leg

STEP = 1e-4
ABSORBED = Path(__file__).parents[2] / "benchmarks" / "absorbed.csv"


def valley(*walls):
    """F = x + a |y| + b |z|, for the slopes a and b of as many walls as are given."""

    def formula(theta):
        gradient = np.array([1.0, *(walls * np.where(theta[1:] < 0, -1, 1))])
        return gradient @ theta, gradient, theta[1:] < 0

    return formula


def bowl(theta):
    x, y = theta
    return x + 5 * y * y, np.array([1.0, 10 * y]), np.array([False])


def creased(theta):
    """The slope changes along x + y = -0.2, a kink that a descent crosses once."""
    beyond = theta.sum() < -0.2
    gradient = np.array([1.0, 0.0]) + beyond * np.array([1.0, 1.0])
    return gradient @ theta + 0.2 * beyond, gradient, np.array([beyond])


def descend(formula, start, target, leap, max_steps=100_000):
    """The leg, and how often it evaluated the formula."""
    calls = []
    landscape = FormulaLandscape({"F": lambda theta: calls.append(1) or formula(theta)}, np.array(start))
    steps = {"rate": STEP, "max_steps": max_steps, "tolerance": 1e-16, "leap": leap}
    return run_leg(landscape, landscape.start, Leg("F", target), Optimizer(), **steps), len(calls)


def test_leaps_along_a_valley_count_the_steps_and_the_crossings_that_they_save():
    (plain, _), (leg, n_calls) = (descend(valley(20), [0, STEP / 3], -0.1, leap) for leap in (False, True))
    assert leg.converged
    assert (leg.n_steps, leg.ncc_cum) == pytest.approx((plain.n_steps, plain.ncc_cum), rel=0.05)
    assert len(leg.losses) == len(leg.changes) == leg.n_steps + 1
    np.testing.assert_allclose(leg.end.theta, [-0.1, 0], atol=20 * STEP)
    assert n_calls < leg.n_steps / 10


@pytest.mark.parametrize("walls", [(20,), (20, 13)], ids=["one kink", "two kinks"])
def test_leaps_creep_at_the_pace_of_the_closed_form_until_the_steps_run_out(walls):
    start = [0, STEP / 3, STEP / 5][: 1 + len(walls)]
    leg, n_calls = descend(valley(*walls), start, -0.1, leap=True, max_steps=5000)
    assert (leg.status, leg.n_steps) == ("not_converged", 5000)
    assert leg.end.theta[0] == pytest.approx(-5000 * STEP / np.linalg.norm([1, *walls]), rel=0.01)
    assert n_calls < 500


def test_smooth_leaps_keep_the_error_of_finite_steps():
    (plain, _), (leapt, n_calls) = (descend(bowl, [0, 0.1], -0.2, leap) for leap in (False, True))

    def error(leg):  # the exact curve of steepest descent is y = 0.1 exp(10 x)
        return leg.end.theta[1] - 0.1 * np.exp(10 * leg.end.theta[0])

    assert leapt.n_steps == pytest.approx(plain.n_steps, abs=1)
    assert error(leapt) == pytest.approx(error(plain), rel=0.1)
    assert n_calls < plain.n_steps / 3


def test_no_smooth_leap_passes_a_kink():
    (plain, _), (leapt, n_calls) = (descend(creased, [0, STEP / 3], -0.5, leap) for leap in (False, True))
    np.testing.assert_allclose(leapt.end.theta, plain.end.theta, atol=1e-12)
    assert (leapt.n_steps, leapt.ncc_cum) == (plain.n_steps, 1)
    assert n_calls < plain.n_steps / 3


def test_a_packings_readout_has_the_same_edges_and_levels_with_leaps():
    landscape = jamtrain.PackingLandscape(jamtrain.read_packing(ABSORBED))
    fine = Optimizer(learning_rate=Optimizer().final_learning_rate)
    training = jamtrain.cycle(landscape, Range(), optimizer=fine, protocol=CycleProtocol(max_cycles=1))
    plain, leapt = (
        jamtrain.readout(landscape, training, ReadoutSettings((1,), 10, leap=leap)) for leap in (False, True)
    )
    assert jamtrain.find_edges(leapt) == jamtrain.find_edges(plain) != jamtrain.Edges()
    assert not leapt.equals(plain)
    for measure in ("dtheta_rp", "n_steps"):
        assert np.log(leapt[measure] / plain[measure]).abs().quantile(0.75) < 0.2


@pytest.mark.parametrize(("rule", "leaps"), [("age", True), ("anneal", False), ("paper", False)])
def test_only_the_default_rule_is_read_with_leaps_unless_they_are_asked_for(rule, leaps, monkeypatch):
    windows = []
    monkeypatch.setattr(leaping.Leaper, "after_window", lambda _, at: windows.append(at) or at)
    landscape = FormulaLandscape({"F": bowl}, np.zeros(2))
    steady, protocol = Optimizer("steepest", 1e-2, 1e-2), CycleProtocol(rule, max_cycles=1)
    training = jamtrain.cycle(landscape, Range(0, 0.5, 0.5), optimizer=steady, protocol=protocol)
    assert not windows
    jamtrain.readout(landscape, training, ReadoutSettings((1,), targets=(0.1,)))
    assert bool(windows) == leaps
