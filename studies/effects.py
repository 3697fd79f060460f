"""The effect of a change on a rate, from two arms that were run on the same seeds."""

import math
from statistics import NormalDist
from typing import NamedTuple

import pandas as pd

from jamtrain.records.tables.sweep_statistics import CONFIDENCE, wilson_interval


class Effect(NamedTuple):
    """The arm's rate less the control's, and its interval."""

    difference: float
    low: float
    high: float


def paired_effect(arm: pd.Series, control: pd.Series) -> Effect:
    """Both are true or false, by seed. Method 10 of Newcombe, Statistics in Medicine 17, 2635 (1998)."""
    both, arm_only, control_only, neither = _counts(arm, control)
    n, in_arm, in_control = len(arm), both + arm_only, both + control_only
    agreement = both * neither - arm_only * control_only
    margins = in_arm * (n - in_arm) * in_control * (n - in_control)
    correlation = (max(agreement - n / 2, 0) if agreement > 0 else agreement) / math.sqrt(margins or math.inf)

    def reach(first: float, second: float) -> float:
        return math.sqrt(max(first**2 - 2 * correlation * first * second + second**2, 0))

    (arm_down, arm_up), (control_down, control_up) = (
        [abs(end - count / n) for end in wilson_interval(count, n)] for count in (in_arm, in_control)
    )
    difference = (in_arm - in_control) / n
    return Effect(
        difference, difference - reach(arm_down, control_up), difference + reach(arm_up, control_down)
    )


def seeds_to_resolve(arm: pd.Series, control: pd.Series, reach: float) -> int:
    """The seeds an arm for an interval of plus or minus `reach`, if the arms go on differing as often."""
    _, arm_only, control_only, _ = _counts(arm, control)
    variance = (arm_only + control_only) / len(arm) - ((arm_only - control_only) / len(arm)) ** 2
    return math.ceil(variance * (NormalDist().inv_cdf((1 + CONFIDENCE) / 2) / reach) ** 2)


def _counts(arm: pd.Series, control: pd.Series) -> tuple[int, int, int, int]:
    if not (arm.index.is_unique and sorted(arm.index) == sorted(control.index)):
        raise ValueError("paired arms must have the same seeds, once each")
    control = control[arm.index]
    both, arm_only, control_only = (
        int(each.sum()) for each in (arm & control, arm & ~control, ~arm & control)
    )
    return both, arm_only, control_only, len(arm) - both - arm_only - control_only
