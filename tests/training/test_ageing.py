"""The default rule: its schedule on invented histories, and its promises on a small packing."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from invented_cycles import COLD, HOT, made

import jamtrain
from jamtrain import CycleProtocol, Optimizer, Range
from jamtrain.training import ageing, drifting, looking

RANGE = Range(0.4, 0.6)
QUICK = CycleProtocol(ageing_cycles=8, dwell=20, max_retries=0)
# F = x - |y| has a ridge along y = 0, and F = x + |y| a valley.
RIDGE = jamtrain.FunctionLandscape(lambda p: p[0] - abs(p[1]), np.array([0.0, -0.1]))


@pytest.fixture(scope="module")
def landscape():
    return jamtrain.PackingLandscape(jamtrain.prepare(jamtrain.Mixture(32, 16), seed=1))


def ends(cycles):
    return np.array([cycle.end.theta for cycle in cycles])


def decide(*stages, **settings):
    history = [replace(cycle, index=index, stage=stage) for index, (stage, cycle) in enumerate(stages)]
    return ageing.decide(history, Optimizer("steepest", HOT, COLD), CycleProtocol(**settings))


def attempt(*flaws, retry=""):
    return ("warm", made(HOT, retry)), ("age", made(COLD)), ("settle", made(COLD, flaws=flaws))


def test_a_training_warms_ages_and_settles_and_never_looks_past_an_end(landscape, monkeypatch):
    monkeypatch.setattr(looking, "flaws", lambda *_: pytest.fail("it looked past an end"))
    targets = set()
    training = jamtrain.cycle(
        landscape, RANGE, protocol=QUICK, on_progress=lambda _, leg, *__: targets.add(leg.target)
    )
    stages = {stage: list(cycles) for stage, cycles in groupby(training.cycles, lambda each: each.stage)}
    assert list(stages) == ["warm", "age", "settle"]
    assert len(stages["age"]) == QUICK.ageing_cycles
    assert all(each.plan.drift is None for each in stages["settle"])
    assert (min(targets), max(targets)) == (RANGE.min, RANGE.max)
    assert training.retries == 0


def test_retries_leave_the_first_attempt_as_it_was_and_never_repeat_it_or_each_other(landscape, monkeypatch):
    monkeypatch.setattr(looking, "flaws", lambda *_: ("lower_unmarked", "upper_unmarked"))
    protocol = replace(QUICK, ageing_cycles=3)
    alone = jamtrain.cycle(landscape, RANGE, protocol=protocol)
    retried = jamtrain.cycle(landscape, RANGE, protocol=replace(protocol, max_retries=2))
    np.testing.assert_array_equal(ends(retried.without_retries().cycles), ends(alone.cycles))
    starts = [each for each in retried.cycles if each.index == 1 or each.retry == "reheat"]
    assert len(np.unique(ends(starts), axis=0)) == len(starts) == 3


def test_a_near_miss_is_nudged_once_and_any_other_flaw_is_reheated():
    assert decide(*attempt()).reason.endswith("by cycling alone")
    assert decide(*attempt("rough")).retry == "nudge"
    assert decide(*attempt("rough"), *attempt("rough", retry="nudge")).retry == "reheat"
    reheat = decide(*attempt("lower_unmarked", "upper_unmarked"))
    assert (reheat.retry, reheat.follows, reheat.kick) == ("reheat", 0, CycleProtocol.kick)
    assert decide(*attempt("rough"), *attempt(retry="nudge")).reason.endswith("after 1 retry")


def test_when_retries_run_out_the_best_state_is_taken_up_again():
    plan = decide(*attempt("rough"), *attempt("rough", "lower_unmarked", retry="nudge"), max_retries=1)
    assert (plan.retry, plan.follows, plan.stage) == ("return", 2, "settle")


@pytest.mark.parametrize("stage", ["age", "settle"])
def test_an_attempt_that_keeps_missing_its_targets_or_gives_out_is_ended(stage):
    start, missed = attempt()[:2], (stage, made(COLD, status="not_converged", loss=0.01))
    assert decide(*start, missed, missed, max_retries=0).stage == stage
    assert decide(*start, missed, missed, missed, max_retries=0).status == "stalled"
    assert decide(*start, (stage, made(COLD, status="unjammed")), max_retries=0).status == "unjammed"
    assert decide(*start, missed, missed, missed).retry == "reheat"


def test_a_noisy_run_ends_once_it_has_had_its_cycles_to_settle_and_is_not_retried():
    settling = [("settle", made(COLD))] * ageing.MOST_SETTLING_CYCLES
    assert decide(*attempt()[:2], *settling[1:], noise=1e-5).stage == "settle"
    verdict = decide(*attempt()[:2], *settling, noise=1e-5)
    assert verdict.status == "not_absorbed"
    assert "protocol.noise" in verdict.reason


@pytest.mark.parametrize(
    "stages",
    [
        [("warm", made(HOT, status="not_converged", loss=0.01))] * ageing.MOST_WARM_CYCLES
        + [("warm", made(HOT))],
        [*attempt()[:2], *[("settle", made(COLD))] * ageing.MOST_SETTLING_CYCLES],
    ],
    ids=["warm", "settle"],
)
def test_a_stalled_run_is_not_told_to_raise_a_limit_that_it_never_met(stages):
    verdict = decide(*stages, max_retries=0)
    assert verdict.status == "stalled"
    assert "max_cycles" not in verdict.reason


def test_ageing_is_cut_short_to_fit_max_cycles(landscape):
    training = jamtrain.cycle(landscape, RANGE, protocol=replace(QUICK, ageing_cycles=150, max_cycles=14))
    assert len(training.cycles) <= 15
    assert {"age", "settle"} <= {each.stage for each in training.cycles}


def test_a_drift_keeps_the_value_and_loses_only_its_part_along_the_gradient():
    plane = jamtrain.FunctionLandscape(lambda p: p[0] + p[1], np.zeros(3))
    moved = drifting.drift(plane, plane.start, plane.default_observable, np.array([0.2, 0, 0.3]), 0.01)
    np.testing.assert_allclose(moved.theta, [0.1, -0.1, 0.3], atol=1e-12)


def test_the_waypoints_of_the_cycles_fill_the_range_and_stay_inside_it():
    stops = [drifting.waypoint(RANGE, done, index) for done in range(12) for index in range(1, 21)]
    targets = np.sort([stop.target for stop in stops if stop])
    assert RANGE.min < targets[0] < targets[-1] < RANGE.max
    assert np.diff([RANGE.min, *targets, RANGE.max]).max() < 0.02 * RANGE.width


def test_the_look_tells_an_end_at_a_ridge_from_one_without():
    steady, protocol = Optimizer("steepest", 1e-3, 1e-3), CycleProtocol(absorbed_below=2)
    training = jamtrain.cycle(RIDGE, Range(0, 0.5, 0.5), optimizer=steady, protocol=protocol)
    found = looking.flaws(RIDGE, training.ranges, training.cycles[-1], steady, protocol)
    assert found == ("lower_unmarked",)
