import math
from dataclasses import replace

import numpy as np
import pytest

from jamtrain.errors import InputError
from jamtrain.landscapes.constraints import AreaFraction, Bounds, Constrained, Inequality
from jamtrain.landscapes.function import FunctionLandscape
from jamtrain.landscapes.packings import PackingLandscape
from jamtrain.landscapes.parameters import Parameters
from jamtrain.landscapes.toys import Toy2D
from jamtrain.mechanics.equilibrium import prepare
from jamtrain.memory.assessment import assess
from jamtrain.memory.edges import find_edges
from jamtrain.memory.predictions import probe
from jamtrain.memory.readout import ReadoutSettings, readout
from jamtrain.packing.mixture import Mixture
from jamtrain.training.cycle import cycle
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol, Range
from jamtrain.training.reaching import train

SMOOTH = Toy2D((-0.04, 0.06202), kink=False)
STEEPEST = Optimizer("steepest", 2e-4, 2e-4)
RMSPROP = Optimizer("rmsprop", 1e-4, 1e-6)
LAST_CYCLE = ReadoutSettings(cycles=(-1,))
WITHIN_TWO_STEPS = CycleProtocol(max_cycles=5, absorbed_below=2)


@pytest.fixture(scope="module")
def packing():
    """In a unit of length in which the small diameter is 3."""
    small = prepare(Mixture(n_particles=32, n_species=8), seed=0)
    return replace(small, positions=3 * small.positions, diameters=3 * small.diameters, box=3 * small.box)


def test_the_penalty_is_the_papers_sum_over_active_constraints():
    circle = Inequality(lambda p: p @ p - 0.25, strength=3, name="circle")
    landscape = Constrained(Constrained(SMOOTH, Bounds([-0.1, None], 0.2, strength=7)), circle)
    assert landscape.names == ["theta[0] >= -0.1", "theta[0] <= 0.2", "theta[1] <= 0.2", "circle"]
    tracker = landscape.follow(landscape.start, "F")
    inside = tracker.evaluate(np.array([0.0, 0.1]))
    assert (inside.penalty, inside.penalty_gradient.any(), len(tracker.branch())) == (0, False, 0)
    outside = tracker.evaluate(np.array([-0.6, 0.8]))
    assert outside.penalty == pytest.approx(7 * 0.5 + 7 * 0.6 + 3 * 0.75)
    np.testing.assert_allclose(outside.penalty_gradient, [-7 - 3 * 1.2, 7 + 3 * 1.6])
    assert outside.value == SMOOTH.formula(np.array([-0.6, 0.8]))[0]
    assert (outside.changes, tracker.branch().tolist()) == (3, [-4, -3, -1])


def test_a_smooth_function_has_no_edge():
    training = cycle(SMOOTH, Range(0, 0.1, 0.1), optimizer=STEEPEST, protocol=WITHIN_TWO_STEPS)
    edges = find_edges(readout(SMOOTH, training, LAST_CYCLE, workers=1))
    assert (training.verdict.status, edges.lower, edges.upper) == ("absorbed", None, None)


@pytest.mark.parametrize("upper", [0.1, 0.14])
def test_one_bound_makes_it_remember_whichever_upper_end_was_trained(upper):
    landscape = Constrained(SMOOTH, Bounds(max=[None, 0.08]))
    training = cycle(landscape, Range(0, upper, 1), optimizer=STEEPEST, protocol=WITHIN_TWO_STEPS)
    memory = assess(training, readout(landscape, training, LAST_CYCLE, workers=1))
    assert memory.kind == "upper_only"
    assert memory.upper == pytest.approx(upper, rel=0.05)
    kink = probe(landscape, training).findings["P2_upper"].kink
    assert (kink.source, kink.name, kink.type, kink.binds) == (
        "constraint",
        "theta[1] <= 0.08",
        "2",
        "ascent",
    )


def test_two_constraints_give_a_linear_function_of_a_pytree_a_two_sided_memory():
    walls = (
        Inequality(lambda p: p["z"] - 0.8 - 0.5 * p["x"]),
        Inequality(lambda p: 0.2 + 0.3 * p["x"] + 0.4 * p["y"] - p["z"]),
    )
    landscape = Constrained(FunctionLandscape(lambda p: p["z"], {"x": 0.3, "y": -0.6, "z": 0.5}), walls)
    optimizer, protocol = Optimizer("steepest", 1e-2, 1e-2), CycleProtocol(absorbed_below=1e-2)
    training = cycle(landscape, Range(0, 1, 1), optimizer=optimizer, protocol=protocol)
    settings = ReadoutSettings(cycles=(-1,), resolution=10)
    assert assess(training, readout(landscape, training, settings, workers=1)).kind == "two_sided"


def test_a_target_that_the_constraints_forbid_is_not_met():
    leg = train(Constrained(SMOOTH, Bounds(-0.08, 0.08)), 1.0, optimizer=STEEPEST, max_steps=3000)
    assert not leg.converged
    np.testing.assert_allclose(leg.end.theta, [0.08, 0.08], atol=1e-3)


@pytest.mark.parametrize("environment", [None, 0.97])
@pytest.mark.parametrize("parameters", [Parameters(), Parameters("both", "particle", (1, 2))])
def test_the_area_penalty_is_that_of_the_packing_itself(packing, parameters, environment):
    packings = PackingLandscape(packing, parameters=parameters)
    tracker = Constrained(packings, AreaFraction(0.5, 0.9, strength=2)).follow(
        packings.start, "nu", environment
    )
    theta = packings.start.theta * (1 + 1e-3 * np.cos(np.arange(len(packings.start.theta))))
    sample, point = tracker.evaluate(theta), tracker.point()

    def penalty(at):
        return 2 * (packings.packing_at(replace(point, theta=at)).packing_fraction - 0.9)

    assert sample.penalty == pytest.approx(penalty(theta), rel=1e-12)
    slopes = [(penalty(theta + h) - penalty(theta - h)) / 2e-6 for h in 1e-6 * np.eye(len(theta))]
    np.testing.assert_allclose(sample.penalty_gradient, slopes, atol=1e-8)
    assert tracker.branch()[0] == -2
    assert (np.diff(tracker.branch()) > 0).all()


def test_bounds_and_own_constraints_on_a_packing_are_in_its_units(packing):
    packings = PackingLandscape(packing)
    for constraint in (Bounds(max=4.0), Inequality(lambda diameters: diameters - 4.0)):
        tracker = Constrained(packings, constraint).follow(packings.start, "nu")
        tracker.evaluate(packings.start.theta)
        assert np.count_nonzero(tracker.branch() < 0) == 4  # the large species, of diameter 4.2


@pytest.mark.slow
def test_a_compiled_leg_takes_the_steps_of_an_interpreted_one(packing):
    packings = PackingLandscape(packing)
    area, largest = packing.packing_fraction, packing.diameters.max()
    built_in = [AreaFraction(area - 1e-4, area + 1e-4), Bounds(max=largest + 1e-3)]
    # A constraint of one's own cannot be compiled, and this one is never active.
    landscapes = [Constrained(packings, built_in + own) for own in ([], [Inequality(lambda p: -p[0])])]
    assert [hasattr(each.follow(each.start, "nu"), "compiled") for each in landscapes] == [True, False]
    compiled, interpreted = (train(each, 0.0, optimizer=RMSPROP, max_steps=60) for each in landscapes)
    assert compiled.losses.max() > compiled.losses[0]  # it did run into a constraint
    assert compiled.ncc_cum > 4
    np.testing.assert_allclose(compiled.losses, interpreted.losses, rtol=1e-6)
    np.testing.assert_array_equal(compiled.changes, interpreted.changes)
    assert compiled.ncc_net == interpreted.ncc_net


@pytest.mark.slow
def test_training_a_packing_keeps_to_its_area_fraction(packing):
    packings = PackingLandscape(packing)
    target = packings.follow(packings.start, "nu").evaluate(packings.start.theta).value + 0.02
    free = train(packings, target, optimizer=RMSPROP, max_steps=5000)
    reached = packings.packing_at(free.end).packing_fraction
    wall = (reached + packing.packing_fraction) / 2
    limit = AreaFraction(min=wall) if reached < wall else AreaFraction(max=wall)
    held = train(Constrained(packings, limit), target, optimizer=RMSPROP, max_steps=5000)
    assert free.converged
    assert held.converged
    assert (packings.packing_at(held.end).packing_fraction - wall) * (reached - wall) <= 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Bounds(), "constraints.bounds limits nothing"),
        (lambda: Bounds(1, 0), "min=1 must be below constraints.bounds.max=0"),
        (lambda: Bounds(max=[1, 2, 3]), "or a list of 2, one for each parameter"),
        (lambda: Bounds(max=math.nan), "max=nan must be a number"),
        (lambda: Bounds(max="high"), "max=high must be a number"),
        (lambda: Bounds(max=1, strength=0), "strength=0 must be"),
        (lambda: AreaFraction(0.9), "needs a packing"),
        (lambda: AreaFraction(-0.9), "min=-0.9 must be"),
        (lambda: Inequality(lambda p: p[0] * math.nan), "the constraint c or its gradient is NaN"),
        (lambda: Inequality(lambda p: p["x"]), "the constraint c fails at the start"),
        (lambda: [], "constraints is empty"),
    ],
)
def test_a_constraint_that_makes_no_sense_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        Constrained(SMOOTH, make())
