"""The default rule between cycles: cool, kick when trapped, and retry a state that rides a soft mode."""

import math
from collections.abc import Callable, Sequence
from itertools import takewhile

import numpy as np

from jamtrain.training import verdicts
from jamtrain.training.history import Cycle, Plan, Verdict
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol

# The rate is multiplied by this after a cycle that meets its targets, and divided by it after any other.
COOLING = 0.4
# Above this many final rates, legs dwell at the ends of the range.
DWELL_ABOVE = 10
# At the final rate the steps are shortest, and a leg may take this many times `protocol.max_steps`.
FINAL_PATIENCE = 3
# Failed cycles in a row at the highest rate before a kick, and kicks in a row before giving up.
FAILURES_PER_KICK, MAX_KICKS = 2, 8
# Nudges of one absorbed state before it is reheated, and their sizes in turn, in `protocol.nudge`.
NUDGES, NUDGE_SIZES = 12, (0.5, 1.0, 2.0)
# A nudge is trained away at a rate that would cross it in this many steps, or at the final rate.
NUDGE_STEPS = 50
# The best state is that with the least sum of these. Without a kink, a steep end has no edge at all.
FLAW_WEIGHTS = {"steep": 8, "unblocked": 4, "straight": 2, "open": 1}
# A retry that is not absorbed within this many cycles is dropped.
RETRY_CYCLES = {"nudge": 8, "reheat": 30}
# A training has stalled once this many cycles fail to halve the least dtheta of as many or more before them.
STAGNANT_CYCLES = 30


def decide(history: Sequence[Cycle], optimizer: Optimizer, protocol: CycleProtocol) -> Plan | Verdict:
    if not history:
        return Plan(optimizer.learning_rate)
    last = history[-1]
    if any(cycle.absorbed for cycle in history):
        return _improve(history, optimizer, protocol)
    if not last.whole:
        return verdicts.gave_out(last)
    if last.index >= protocol.max_cycles:
        return verdicts.unfinished(history, optimizer, "not_absorbed")
    if not protocol.noise and _hopeless(history, optimizer):
        return verdicts.unfinished(history, optimizer, "stalled")
    return _cool(history, optimizer, protocol)


def _cool(history: Sequence[Cycle], optimizer: Optimizer, protocol: CycleProtocol) -> Plan:
    last, highest, final = history[-1], optimizer.learning_rate, optimizer.final_learning_rate
    if not optimizer.anneals:
        return _plan(final, optimizer, protocol)
    # A kink that only longer steps get over would otherwise flip the rate back and forth for ever.
    failed_here_before = any(
        not cycle.converged and math.isclose(cycle.rate, last.rate) for cycle in history[-3:-1]
    )
    if last.index == 0 or (not last.converged and failed_here_before):
        rate = highest
    else:
        rate = max(final, last.rate * COOLING) if last.converged else min(highest, last.rate / COOLING)
    trapped = _tail(history, lambda cycle: not cycle.converged and cycle.rate >= highest)
    kick = protocol.kick if trapped and len(trapped) % FAILURES_PER_KICK == 0 else 0.0
    return _plan(rate, optimizer, protocol)._replace(kick=kick)


def _plan(rate: float, optimizer: Optimizer, protocol: CycleProtocol) -> Plan:
    final = optimizer.final_learning_rate
    dwell = protocol.dwell if rate > DWELL_ABOVE * final else 0
    return Plan(rate, dwell=dwell, patience=FINAL_PATIENCE if rate <= final else 1)


def _hopeless(history: Sequence[Cycle], optimizer: Optimizer) -> bool:
    if len(_tail(history, lambda cycle: not cycle.converged)) > FAILURES_PER_KICK * (MAX_KICKS + 1):
        return True
    recent, earlier = history[-STAGNANT_CYCLES:], history[1:-STAGNANT_CYCLES]
    return len(earlier) >= STAGNANT_CYCLES and _least_drift(recent) > _least_drift(earlier) / 2


def _least_drift(cycles: Sequence[Cycle]) -> float:
    return min(cycle.dtheta for cycle in cycles)


def _improve(history: Sequence[Cycle], optimizer: Optimizer, protocol: CycleProtocol) -> Plan | Verdict:
    """Some cycle has been absorbed. Retry until one has no flaw, or else go back to the best."""
    last, final = history[-1], optimizer.final_learning_rate
    best = _best(history)
    retries = [cycle for cycle in history if cycle.retry]
    may_retry = (
        optimizer.anneals
        and bool(best.flaws)
        and len(retries) < protocol.max_retries
        and _retry_steps(history, retries) < protocol.max_retry_steps
        and last.index + 1 < protocol.max_cycles
    )
    if last.absorbed and not may_retry and (_badness(last) <= _badness(best) or _returned(retries)):
        return verdicts.absorbed(last, len(retries))
    if last.index >= protocol.max_cycles:
        return verdicts.unfinished(history, optimizer, "not_absorbed")
    if last.index + 1 < protocol.max_cycles and _worth_going_on(last, retries):
        plan = _cool(history, optimizer, protocol)
        return plan._replace(trial=not plan.dwell and not _returned(retries))
    if not may_retry:
        return _plan(final, optimizer, protocol)._replace(retry="return", follows=best.index)
    return _retry(history, optimizer, protocol)


def _retry(history: Sequence[Cycle], optimizer: Optimizer, protocol: CycleProtocol) -> Plan:
    """A nudge can bring a kink to the steeper end. Any other flaw takes another soft mode, and so heat."""
    best = _best(history)
    reheats = [cycle.index for cycle in history if cycle.retry == "reheat"]
    since_reheat = history[reheats[-1] :] if reheats else history
    n_nudges = sum(cycle.retry == "nudge" for cycle in since_reheat)
    found_any = any(cycle.absorbed for cycle in since_reheat)
    base = _best(since_reheat) if found_any else best
    promising = "unblocked" in (base.flaws or ()) and _badness(base) - FLAW_WEIGHTS["unblocked"] < _badness(
        best
    )
    if found_any and promising and protocol.nudge and n_nudges < NUDGES and "steep" not in (base.flaws or ()):
        size = max(protocol.nudge, _shortest_leg(base)) * NUDGE_SIZES[n_nudges % len(NUDGE_SIZES)]
        rate = min(max(optimizer.final_learning_rate, size / NUDGE_STEPS), optimizer.learning_rate)
        plan = _plan(rate, optimizer, protocol)
        return plan._replace(kick=size, dwell=0, retry="nudge", follows=base.index, trial=True)
    plan = _plan(optimizer.learning_rate, optimizer, protocol)
    return plan._replace(kick=protocol.kick if len(reheats) % 2 else 0.0, retry="reheat", follows=base.index)


def _shortest_leg(cycle: Cycle) -> float:
    return float(np.linalg.norm(np.diff([leg.end.theta for leg in cycle.legs], axis=0), axis=1).min())


def _retry_steps(history: Sequence[Cycle], retries: Sequence[Cycle]) -> int:
    return sum(cycle.n_steps for cycle in history[retries[0].index :]) if retries else 0


def _returned(retries: Sequence[Cycle]) -> bool:
    return bool(retries) and retries[-1].retry == "return"


def _worth_going_on(last: Cycle, retries: Sequence[Cycle]) -> bool:
    if last.absorbed or not last.whole:
        return False
    return last.index - retries[-1].index + 1 < RETRY_CYCLES.get(retries[-1].retry, STAGNANT_CYCLES)


def _best(cycles: Sequence[Cycle]) -> Cycle:
    return min((cycle for cycle in cycles if cycle.absorbed), key=_badness)


def _badness(cycle: Cycle) -> int:
    return sum(FLAW_WEIGHTS[flaw] for flaw in cycle.flaws or ())


def _tail(history: Sequence[Cycle], test: Callable[[Cycle], bool]) -> list[Cycle]:
    """The latest cycles, as far back as all pass the test."""
    return list(takewhile(test, reversed(history)))
