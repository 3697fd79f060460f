"""A kink belongs to states at rest, so a limit on the relaxation does not change which are found."""

import numpy as np
import pytest

import jamtrain
from jamtrain.memory.backing import kinks_behind
from jamtrain.training import soft_modes

RANGE = jamtrain.Range(0.5, 0.6, 0.05)


@pytest.fixture(scope="module")
def packing():
    return jamtrain.prepare(jamtrain.Mixture(32, 16), seed=0)


@pytest.fixture(scope="module")
def training(packing):
    protocol = jamtrain.CycleProtocol(max_retries=0, ageing_cycles=30)
    return jamtrain.cycle(jamtrain.PackingLandscape(packing), RANGE, protocol=protocol)


@pytest.fixture(params=["free", "constrained"])
def full_and_partial(request, packing):
    pair = [jamtrain.PackingLandscape(packing, relaxation_steps=steps) for steps in (None, 10)]
    if request.param == "free":
        return pair
    return [jamtrain.Constrained(each, jamtrain.AreaFraction(0.5)) for each in pair]


def described(kinks):
    return [(kink.name, kink.type, kink.gamma) for kink in kinks]


def test_a_line_has_the_same_kinks(full_and_partial):
    start = full_and_partial[0].start
    end = start.theta + np.random.default_rng(0).normal(0, 3e-3, len(start.theta))
    settings = jamtrain.ProbeSettings(samples=10)
    full, partial = (jamtrain.probe_line(each, start, end, settings=settings) for each in full_and_partial)
    assert full.discontinuities
    assert described(partial.discontinuities) == described(full.discontinuities)


@pytest.mark.parametrize("full_and_partial", ["free"], indirect=True)
def test_the_same_kinks_back_an_edge(full_and_partial, training):
    full, partial = (
        [described(kinks_behind(each, training, 0, *end)) for end in enumerate((RANGE.min, RANGE.max))]
        for each in full_and_partial
    )
    assert partial == full


def test_a_cycle_has_the_same_flaws(full_and_partial, training):
    legs = training.last_whole_cycle.legs
    full, partial = (soft_modes.flaws(each, [RANGE], legs, 1e-5) for each in full_and_partial)
    assert partial == full


def test_the_landscape_that_was_probed_keeps_its_limit(packing):
    landscape = jamtrain.PackingLandscape(packing, relaxation_steps=10)
    end = landscape.start.theta * (1 + 1e-4 * np.arange(16))
    jamtrain.probe_line(landscape, landscape.start, end, settings=jamtrain.ProbeSettings(samples=2))
    assert landscape.follow(landscape.start, "nu").evaluate(end).health == jamtrain.Health.RELAXING
