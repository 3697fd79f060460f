"""Leaving an absorbed state that has a flaw, in search of a better one."""

from collections.abc import Sequence

import numpy as np

from jamtrain.training import looking
from jamtrain.training.cooling import plan_at
from jamtrain.training.history import Cycle, Plan
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol

# The best state is that with the least sum of these. Without a kink, a steep end has no edge at all.
FLAW_WEIGHTS = {"steep": 8, "unblocked": 4, "straight": 2, "open": 1} | dict.fromkeys(looking.EXPLANATIONS, 1)
# Nudges of one absorbed state before it is reheated, and their sizes in turn, in `protocol.nudge`.
NUDGES, NUDGE_SIZES = 12, (0.5, 1.0, 2.0)
# A nudge is trained away at a rate that would cross it in this many steps, or at the final rate.
NUDGE_STEPS = 50
# A retry that is not absorbed within this many cycles is dropped.
MOST_CYCLES = {"nudge": 8, "reheat": 30, "return": 30}


def best(cycles: Sequence[Cycle]) -> Cycle:
    """The first of the absorbed cycles with the least flaws."""
    return min((cycle for cycle in cycles if cycle.absorbed), key=badness)


def badness(cycle: Cycle) -> int:
    return sum(FLAW_WEIGHTS[flaw] for flaw in cycle.flaws or ())


def has_room(history: Sequence[Cycle], begun: Sequence[Cycle], protocol: CycleProtocol) -> bool:
    """Whether another retry fits, and the return after it. `begun` has the first cycle of each so far."""
    steps = sum(cycle.n_steps for cycle in history[begun[0].index :]) if begun else 0
    return (
        len(begun) < protocol.max_retries
        and steps < protocol.max_retry_steps
        and history[-1].index + 1 < protocol.max_cycles
    )


def is_worth_going_on(last: Cycle, first: Cycle) -> bool:
    """`first` is the cycle with which the present retry began."""
    return last.whole and not last.absorbed and last.index - first.index + 1 < MOST_CYCLES[first.retry]


def next_retry(
    history: Sequence[Cycle], to_beat: Cycle, optimizer: Optimizer, protocol: CycleProtocol
) -> Plan:
    """A nudge can bring a kink to the steeper end. Any other flaw takes another soft mode, and so heat."""
    reheats = [cycle.index for cycle in history if cycle.retry == "reheat"]
    since_reheat = history[reheats[-1] :] if reheats else history
    n_nudges = sum(cycle.retry == "nudge" for cycle in since_reheat)
    found_any = any(cycle.absorbed for cycle in since_reheat)
    base = best(since_reheat) if found_any else to_beat
    if found_any and protocol.nudge and n_nudges < NUDGES and _is_worth_nudging(base, to_beat):
        size = max(protocol.nudge, _shortest_leg(base)) * NUDGE_SIZES[n_nudges % len(NUDGE_SIZES)]
        rate = min(max(optimizer.final_learning_rate, size / NUDGE_STEPS), optimizer.learning_rate)
        plan = plan_at(rate, optimizer, protocol)
        return plan._replace(kick=size, dwell=0, retry="nudge", follows=base.index, trial=True)
    plan = plan_at(optimizer.learning_rate, optimizer, protocol)
    kick = protocol.kick if len(reheats) % 2 else 0.0
    if not kick and any(
        history[index].follows == base.index and not history[index].kicked for index in reheats
    ):
        kick = protocol.nudge or protocol.kick or optimizer.final_learning_rate  # or it would repeat that one
    return plan._replace(kick=kick, retry="reheat", follows=base.index)


def _is_worth_nudging(base: Cycle, to_beat: Cycle) -> bool:
    flaws = base.flaws or ()
    at_best = badness(base) - FLAW_WEIGHTS["unblocked"]
    return "unblocked" in flaws and "steep" not in flaws and at_best < badness(to_beat)


def _shortest_leg(cycle: Cycle) -> float:
    return float(np.linalg.norm(np.diff([leg.end.theta for leg in cycle.legs], axis=0), axis=1).min())
