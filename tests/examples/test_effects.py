"""The intervals that the manual puts on effects."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

sys.path.insert(0, str(Path(__file__).parents[2]))

from studies.effects import paired_effect, seeds_to_resolve


def arms(*counts):
    """From the seeds that succeed in both arms, the first only, the second only, and neither."""
    return (pd.Series(np.repeat(each, counts)) for each in ([True, True, False, False], [True, False] * 2))


@pytest.mark.parametrize(
    ("counts", "interval"), [((36, 12, 2, 0), (0.0569, 0.3404)), ((20, 12, 2, 16), (0.0562, 0.3292))]
)
def test_the_interval_is_that_of_newcombes_examples(counts, interval):
    assert paired_effect(*arms(*counts)) == pytest.approx((0.2, *interval), abs=1e-4)


def test_the_interval_covers_the_true_effect_about_as_often_as_it_says():
    draws = np.random.default_rng(0).multinomial(40, [0.3, 0.1, 0.35, 0.25], 400)
    effects = [paired_effect(*arms(*counts)) for counts in draws]
    assert 0.92 < np.mean([each.low <= -0.25 <= each.high for each in effects]) < 0.98


def test_the_seeds_needed_give_the_interval_that_was_asked_for():
    times = round(seeds_to_resolve(*arms(12, 8, 10, 10), reach=0.05) / 40)
    effect = paired_effect(*arms(12 * times, 8 * times, 10 * times, 10 * times))
    assert (effect.high - effect.low) / 2 == pytest.approx(0.05, rel=0.05)


def test_arms_are_paired_by_seed_and_not_by_place():
    arm, control = arms(5, 1, 1, 5)
    assert paired_effect(arm, control[::-1]) == paired_effect(arm, control)
    with pytest.raises(ValueError, match="same seeds"):
        paired_effect(arm, control[1:])
