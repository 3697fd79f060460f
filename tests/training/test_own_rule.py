"""A researcher's own rule between cycles."""

import numpy as np
import pytest

import jamtrain
from jamtrain import CycleProtocol, InputError, Optimizer, Range
from jamtrain.training.history import Plan, Verdict

PLANE = jamtrain.FunctionLandscape(lambda p: p[0], np.zeros(2))


def run(rule, **settings):
    protocol = CycleProtocol(rule, **settings)
    return jamtrain.cycle(PLANE, Range(0, 0.5), optimizer=Optimizer("steepest", 0.4, 0.1), protocol=protocol)


def test_a_rule_sets_each_cycle_and_ends_the_training():
    def halve(history, optimizer, protocol):
        if history and history[-1].absorbed:
            return Verdict("absorbed", "it came back")
        return Plan(optimizer.learning_rate / 2 ** len(history))

    training = run(halve)
    assert [cycle.rate for cycle in training.cycles] == [0.4, 0.2, 0.1]
    assert training.verdict.reason == "it came back"


def test_a_rule_that_never_ends_is_stopped_at_max_cycles():
    training = run(lambda *_: Plan(0.4), max_cycles=3)
    assert (training.cycles[-1].index, training.verdict.status) == (3, "not_absorbed")


@pytest.mark.parametrize(
    ("decision", "words"),
    [
        (None, "must return a Plan or a Verdict"),
        (Verdict("absorbed", ""), "called cycle 0 absorbed, and it is not"),
        (Verdict("done", ""), "the status 'done'"),
        (Plan(-1.0), "Plan.rate=-1"),
        (Plan(0.1, follows=7), "Plan.follows=7"),
    ],
)
def test_a_wrong_decision_is_refused_by_name(decision, words):
    with pytest.raises(InputError, match=words):
        run(lambda history, *_: decision if history else Plan(0.4))


def test_a_rule_that_retried_and_met_max_cycles_is_not_said_to_have_cycled_alone():
    training = run(lambda history, *_: Plan(0.1, retry="again" * (len(history) == 2)), max_cycles=3)
    assert training.verdict.status == "absorbed"
    assert training.verdict.reason.endswith("after 1 retry")


@pytest.mark.parametrize("stage", ["settle", "refine"])
def test_the_name_of_a_stage_changes_nothing(stage):
    named, unnamed = (run(lambda *_, name=name: Plan(0.1, stage=name), max_cycles=2) for name in (stage, ""))
    assert [cycle.flaws for cycle in named.cycles] == [cycle.flaws for cycle in unnamed.cycles]
