import numpy as np
import pytest

import jamtrain
from jamtrain import CycleProtocol, InputError, Optimizer, Range
from jamtrain.training.protocol import cycle_legs, turning_legs

PLANE = jamtrain.FunctionLandscape(lambda p: p[0], np.zeros(200))
STEADY = Optimizer("steepest", 0.05, 0.05)


def ends(training):
    return np.array([cycle.end.theta for cycle in training.cycles])


def test_a_cycle_goes_down_and_back_in_equal_steps():
    assert [leg.target for leg in Range(0, 0.5, 0.2).legs()] == pytest.approx(
        [1 / 3, 1 / 6, 0, 1 / 6, 1 / 3, 0.5]
    )


def test_several_ranges_each_start_from_their_own_top_and_turn_at_their_own_ends():
    ranges = Range(0, 1, 0.5), Range(2, 3, 1)
    targets = [leg.target for block in cycle_legs(ranges) for leg in block]
    assert targets == [1, 0.5, 0, 0.5, 1, 3, 2, 3]
    assert [(targets[lower], targets[upper]) for lower, upper in turning_legs(ranges)] == [(0, 1), (2, 3)]


@pytest.mark.parametrize("rule", ["age", "anneal"])
def test_a_packing_resumed_after_any_cycle_repeats_the_unbroken_training(rule):
    landscape = jamtrain.PackingLandscape(jamtrain.prepare(jamtrain.Mixture(32, 16), seed=1))
    settings = {"protocol": CycleProtocol(rule, max_cycles=16, max_steps=1000, dwell=50), "seed": 1}
    whole = jamtrain.cycle(landscape, Range(0.4, 0.6), **settings)
    for stop in (1, len(whole.cycles) // 2, len(whole.cycles) - 1):
        resumed = jamtrain.cycle(landscape, Range(0.4, 0.6), history=whole.cycles[:stop], **settings)
        np.testing.assert_array_equal(ends(resumed), ends(whole))
        assert resumed.verdict == whole.verdict


@pytest.mark.parametrize(("every", "draws"), [("leg", 2), ("step", 2 * 9.5)])
def test_noise_has_the_size_asked_for_and_follows_the_seed(every, draws):
    protocol = CycleProtocol(max_cycles=1, noise=1e-3, noise_every=every)
    first, again, other = (
        jamtrain.cycle(PLANE, Range(0, 0.5, 0.5), optimizer=STEADY, protocol=protocol, seed=seed)
        for seed in (3, 3, 4)
    )
    assert first.cycles[1].converged
    assert first.cycles[1].dtheta == pytest.approx(1e-3 * np.sqrt(draws), rel=0.2)
    np.testing.assert_array_equal(ends(first), ends(again))
    assert not np.array_equal(ends(first), ends(other))


def test_a_trapped_training_gets_a_kick_that_keeps_the_mean_of_the_parameters():
    trapped = jamtrain.FunctionLandscape(lambda p: -abs(p[0]), np.full(50, 0.01))
    training = jamtrain.cycle(
        trapped,
        Range(0.1, 0.2),
        protocol=CycleProtocol("anneal", max_cycles=2, max_steps=20, dwell=0, max_first_steps=20),
    )
    assert [cycle.kicked for cycle in training.cycles] == [False, False, True]
    before, after = ends(training)[1:, 1:]
    assert np.std(after - before) == pytest.approx(0.02, rel=0.3)
    assert abs(np.mean(after - before)) < 1.5e-3


def test_the_papers_rule_ends_with_one_refinement_cycle_at_the_final_rate():
    optimizer = Optimizer("rmsprop", 1e-2, 1e-3, meta_learning_rate=3e-4)
    training = jamtrain.cycle(PLANE, Range(), optimizer=optimizer, protocol=CycleProtocol(rule="paper"))
    _, smooth, refinement = training.cycles
    assert training.verdict.status == "absorbed"
    assert smooth.legs[-1].rate > smooth.rate > 1e-2
    assert {leg.rate for leg in refinement.legs} == {1e-3}


@pytest.mark.parametrize(
    "setting",
    [{"rule": "fast"}, {"max_steps": 10**13}, {"noise": -1}, {"noise_every": "cycle"}, {"dwell": -1}],
)
def test_a_wrong_protocol_is_named(setting):
    with pytest.raises(InputError, match=f"protocol.{next(iter(setting))}"):
        CycleProtocol(**setting)
