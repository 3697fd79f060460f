"""The toys against their closed forms, and against the outcomes that the paper describes."""

import math

import numpy as np
import pytest

from jamtrain.errors import InputError
from jamtrain.landscapes.function import FormulaLandscape, FunctionLandscape
from jamtrain.landscapes.toys import Toy2D, Toy3D
from jamtrain.memory.assessment import assess
from jamtrain.memory.discontinuities import probe_line
from jamtrain.memory.edges import find_edges
from jamtrain.memory.readout import ReadoutSettings, readout
from jamtrain.training.cycle import cycle
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol, Range
from jamtrain.training.reaching import train

STEP = 2e-4
STEEPEST = Optimizer("steepest", STEP, STEP)
LAST_CYCLE = ReadoutSettings(cycles=(-1,))
WITHIN_TWO_STEPS = CycleProtocol(max_cycles=5, absorbed_below=2)

# The smaller roots of 3.9 x^2 - 23.4 x + c, for the gradient on the right of the kink and on its left.
TYPE_2_FROM, TYPE_2_TO = (3 - math.sqrt(9 - c / 3.9) for c in (-0.79, 1.9))

CASES = {
    "I": ((-0.04, 0.06202), Range(0.0, 0.1, 1)),
    "II": ((0.125, 0.0966), Range(0.2, 0.45, 1)),
    "III": ((-0.004, -0.01996), Range(0.0, 0.1, 1)),
    "IV": ((0.07, 0.02795), Range(0.05, 0.25, 1)),
}


def run_case(name):
    start, trained = CASES[name]
    toy = Toy2D(start)
    training = cycle(toy, trained, optimizer=STEEPEST, protocol=WITHIN_TWO_STEPS)
    assert training.verdict.status == "absorbed"
    shift = np.linalg.norm(training.ends(training.cycles[1])[0].theta - start)
    return toy, training, shift


def test_toy2d_is_the_papers_formula_with_its_gradient():
    from jamtrain.float64_jax import jnp

    def papers(p):
        x, y = p
        f = 1.3 * x - y - 0.03
        return x + x**2 + 10 * y**2 + x**3 - f * jnp.where(f > 0, 1.0, 0.0)

    trackers = [each.follow(each.start, "F") for each in (Toy2D(), FunctionLandscape(papers, [0.1, 0.1]))]
    for theta in np.random.default_rng(0).uniform(-0.3, 0.3, (30, 2)):
        ours, theirs = (tracker.evaluate(theta) for tracker in trackers)
        assert ours.value == pytest.approx(theirs.value, abs=1e-14)
        np.testing.assert_allclose(ours.gradient, theirs.gradient, atol=1e-14)


def test_toy3d_has_the_gradient_of_its_value_on_every_side():
    sides = set()
    for theta in np.random.default_rng(0).uniform(-2, 2, (40, 3)):
        _, gradient, outside = Toy3D.formula(theta)
        slopes = [Toy3D.formula(theta + h)[0] - Toy3D.formula(theta - h)[0] for h in 1e-6 * np.eye(3)]
        np.testing.assert_allclose(gradient, np.array(slopes) / 2e-6, atol=1e-8)
        sides.add(tuple(outside))
    assert {(False, False), (True, False), (False, True)} <= sides


@pytest.mark.parametrize(("x", "types"), [(TYPE_2_FROM, ["1", "2"]), (TYPE_2_TO, ["2", "1"])])
def test_the_kink_changes_type_at_its_closed_form(x, types):
    across = np.array([0.013, -0.004])
    points = [Toy2D.on_kink(x + shift) for shift in (-1e-6, 1e-6)]
    found = [probe_line(Toy2D(), each - across, each + 2 * across).discontinuities for each in points]
    assert [kink.type for (kink,) in found] == types
    assert Toy2D.type_2_interval() == pytest.approx((TYPE_2_FROM, TYPE_2_TO), abs=1e-14)


@pytest.mark.parametrize(("name", "crossings"), [("I", 0), ("II", 1)])
def test_cases_i_and_ii_return_to_their_start_and_remember_nothing(name, crossings):
    toy, training, shift = run_case(name)
    assert training.cycles[0].ncc_cum == crossings
    assert shift < 2 * STEP
    assert assess(training, readout(toy, training, LAST_CYCLE, workers=1)).kind == "none"


def test_case_iii_gains_a_one_sided_memory():
    toy, training, shift = run_case("III")
    assert shift > 100 * STEP
    memory = assess(training, readout(toy, training, LAST_CYCLE, workers=1))
    assert memory.kind == "upper_only"
    assert memory.upper == pytest.approx(0.1, abs=0.005)


def test_case_iv_leaves_the_kink_where_it_turns_into_type_1():
    start, _ = CASES["IV"]
    misses, path, formula = [], [], Toy2D().formula

    def recording(theta):
        path.append(theta.copy())
        return formula(theta)

    for step in (STEP, STEP / 25):
        path.clear()
        toy = FormulaLandscape({"F": recording}, np.array(start))
        leg = train(toy, 0.17, optimizer=Optimizer("steepest", step, step), max_steps=200_000)
        assert leg.converged
        assert leg.ncc_cum > 20
        last_crossing = path[np.flatnonzero(leg.changes)[-1]]
        misses.append(np.linalg.norm(last_crossing - Toy2D.on_kink(TYPE_2_TO)))
    # The path leaves at a tangent, so a step of length h lets go about sqrt(h) early.
    assert misses[0] < math.sqrt(STEP)
    assert misses[1] < math.sqrt(STEP / 25)
    toy, training, shift = run_case("IV")
    assert shift > 100 * STEP
    assert assess(training, readout(toy, training, LAST_CYCLE, workers=1)).kind == "none"


def cycle_toy3d(start, trained=None):
    toy = Toy3D(start)
    optimizer, protocol = Optimizer("steepest", 1e-2, 1e-2), CycleProtocol(absorbed_below=1e-4)
    training = cycle(toy, trained or Range(0, 1, 1), optimizer=optimizer, protocol=protocol)
    assert training.verdict.status == "absorbed"
    return toy, training


@pytest.mark.parametrize(("lower", "upper"), [(0.0, 1.0), (0.15, 0.9)])
def test_toy3d_converges_on_its_limit_point(lower, upper):
    x = (upper - 0.8) / 0.5
    y = (lower - 0.2 - 0.3 * x) / 0.4
    _, training = cycle_toy3d((0, 0, 0.5), Range(lower, upper, 0.5))
    ends = [each.theta for each in training.ends(training.cycles[-1])]
    np.testing.assert_allclose(ends, [[x, y, lower], [x, y, upper]], atol=1e-5)
    np.testing.assert_allclose(Toy3D.limit_point(lower, upper), [x, y], atol=1e-14)
    # Each cycle projects on two lines in turn, and the cosine of the angle between them is 0.6.
    distances = np.array([abs(each.end.theta[1] - y) for each in training.cycles[:6]])
    np.testing.assert_allclose(distances[1:] / distances[:-1], 0.36, rtol=1e-3)


@pytest.mark.parametrize(
    ("start", "lower", "upper"),
    [((0, 0, 0.5), 0, 1), ((0, -3, 0.5), None, 1), ((2, -4, 0.5), None, None), ((3, -2, 0.5), 0, None)],
    ids=["i", "ii", "iii", "iv"],
)
def test_the_blind_finder_reads_each_quadrants_memory(start, lower, upper):
    toy, training = cycle_toy3d(start)
    edges = find_edges(readout(toy, training, LAST_CYCLE, workers=1))
    assert (edges.lower, edges.upper) == pytest.approx((lower, upper), abs=0.05)


def test_a_start_in_quadrant_ii_can_slide_into_quadrant_i():
    start = (-1.0, -0.5, 0.1)
    top, bottom = Toy3D.PLANES @ [1, *start[:2]]
    assert top < 1
    assert bottom < 0
    _, training = cycle_toy3d(start)
    np.testing.assert_allclose(training.cycles[-1].end.theta, [0.4, -0.8, 1], atol=1e-5)


@pytest.mark.parametrize("start", [(1.0,), (0, 0, 0), (0, math.nan), "ab", None])
def test_a_start_of_the_wrong_shape_is_refused(start):
    with pytest.raises(InputError, match=r"system\.start=.* must be 2 finite numbers"):
        Toy2D(start)
