"""The rules `anneal` and `paper`, on invented histories."""

from dataclasses import replace

import pytest
from invented_cycles import COLD, HOT, leg, made

from jamtrain import CycleProtocol, Optimizer
from jamtrain.training import annealing, paper_rule
from jamtrain.training.history import Cycle, Plan


def failed(rate, loss=0.01, **more):
    return made(rate, status="not_converged", loss=loss, **more)


def decide(*cycles, rule=annealing, optimizer=None, **settings):
    history = [replace(cycle, index=index) for index, cycle in enumerate((made(HOT), *cycles))]
    return rule.decide(history, optimizer or Optimizer("steepest", HOT, COLD), CycleProtocol(**settings))


def test_the_rate_falls_after_a_good_cycle_and_dwells_stop_near_the_final_rate():
    cycles, plans = [], []
    for _ in range(7):
        plans.append(decide(*cycles))
        cycles.append(made(plans[-1].rate))
    assert [plan.rate for plan in plans] == pytest.approx(
        [1e-3, 4e-4, 1.6e-4, 6.4e-5, 2.56e-5, 1.024e-5, COLD]
    )
    assert [plan.dwell for plan in plans] == [500] * 3 + [0] * 4


def test_the_rate_rises_after_a_failure_and_all_the_way_after_a_second_at_that_rate():
    assert decide(failed(COLD)).rate == pytest.approx(2.5e-5)
    assert decide(failed(COLD), made(2.5e-5), failed(COLD)).rate == HOT


def test_every_second_failure_at_the_highest_rate_brings_a_kick_until_there_is_no_hope():
    assert [decide(*[failed(HOT)] * n).kick for n in (1, 2, 3, 4)] == [0, 0.02, 0, 0.02]
    verdict = decide(*[failed(HOT)] * 19)
    assert verdict.status == "stalled"
    assert "trapped at 0.2 on the way to nu = 0.1" in verdict.reason


def test_equal_rates_get_no_dwell_no_kick_and_no_retry():
    steady = Optimizer(learning_rate=HOT, final_learning_rate=HOT)
    assert decide(failed(HOT), failed(HOT), optimizer=steady) == Plan(HOT, patience=3)
    assert decide(made(HOT, flaws=("steep",)), optimizer=steady).status == "absorbed"


def test_a_drift_that_stops_falling_is_given_up_unless_it_is_noise():
    assert decide(*[made(COLD)] * 60).status == "stalled"
    assert isinstance(decide(*[made(COLD)] * 60, noise=1e-4), Plan)
    assert isinstance(decide(*[made(COLD, dtheta=0.9**n) for n in range(60)]), Plan)


@pytest.mark.parametrize(
    ("last", "cause", "setting"),
    [
        (failed(HOT), "trapped", "protocol.kick"),
        (failed(HOT, loss=1e-9), "circling", "optimizer.landing"),
        (made(COLD, ncc_cum=40), "rearranging every cycle", "protocol.max_cycles"),
        (made(COLD), "drifting", "protocol.absorbed_below"),
        (made(HOT), "the rate is still", "protocol.max_cycles"),
        (made(HOT, status="unjammed"), "unjammed", "constraints=area_fraction"),
    ],
)
def test_a_failure_says_why_and_what_to_try(last, cause, setting):
    verdict = decide(last, max_cycles=1)
    assert verdict.status == ("unjammed" if cause == "unjammed" else "not_absorbed")
    assert cause in verdict.reason
    assert setting in verdict.reason


def test_a_state_without_a_flaw_ends_the_training():
    assert decide(made(COLD, flaws=()))[::2] == ("absorbed", ())


def test_an_unblocked_end_is_nudged_from_the_same_state_twelve_times_and_then_reheated():
    base, nudged = made(COLD, flaws=("unblocked",)), made(COLD, "nudge", ("unblocked",))
    plans = [decide(base, *[nudged] * n) for n in (0, 1, 11, 12)]
    assert [(plan.retry, plan.follows) for plan in plans] == [("nudge", 1)] * 3 + [("reheat", 1)]
    assert [plan.rate for plan in plans] == [COLD] * 3 + [HOT]


def test_a_state_beside_an_instability_is_reheated_and_warned_of_if_it_is_kept():
    steep = made(COLD, flaws=("steep", "unblocked"))
    assert decide(steep).retry == "reheat"
    assert "beside an instability" in decide(steep, max_retries=0).warnings[0]


@pytest.mark.parametrize("limit", [{"max_retries": 1}, {"max_retry_steps": 150}, {"max_cycles": 4}])
def test_when_retries_run_out_the_best_state_is_taken_up_again(limit):
    cycles = made(COLD, flaws=("straight",)), made(HOT, "reheat"), made(COLD, flaws=("steep",))
    plan = decide(*cycles, **limit)
    assert (plan.retry, plan.follows, plan.kick) == ("return", 1, 0)
    verdict = decide(*cycles, made(COLD, "return", ("straight",)), **limit)
    assert (verdict.status, len(verdict.warnings)) == ("absorbed", 1)


def test_a_retry_that_unjams_does_not_lose_the_absorbed_state():
    plan = decide(made(COLD, flaws=("straight",)), made(HOT, "reheat", status="unjammed"))
    assert (plan.retry, plan.follows) == ("reheat", 1)


def test_the_papers_rule_carries_the_rate_until_a_cycle_has_no_spike():
    def after(**last_leg):
        return decide(Cycle(0, (leg(0, **last_leg),), HOT, False, 1e-3, 0.0), rule=paper_rule)

    assert after(losses=(1, 2, 0), changes=(0, 1, 0), rate=3e-5) == Plan(3e-5)
    assert after(losses=(1, 0.5, 0), changes=(0, 1, 0)) == Plan(COLD, stage="refine", fixed_rate=True)
    assert decide(made(COLD, "refine"), rule=paper_rule).status == "not_absorbed"
    assert decide(made(COLD, "refine", ()), rule=paper_rule).status == "absorbed"
