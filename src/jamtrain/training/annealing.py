"""The default rule between cycles: cool, kick when trapped, and retry a state that rides a soft mode."""

from collections.abc import Callable, Sequence
from itertools import takewhile

from jamtrain.training import verdicts
from jamtrain.training.history import Cycle, Plan, Verdict
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol

# The rate is multiplied by this after a cycle that meets its targets, and divided by it after any other.
COOLING = 0.4
# Above this many final rates, legs dwell at the ends of the range.
DWELL_ABOVE = 10
# Failed cycles in a row at the highest rate before a kick, and kicks in a row before giving up.
PATIENCE, MAX_KICKS = 2, 8
# Nudges of one absorbed state before it is reheated, and their sizes in turn, in `protocol.nudge`.
NUDGES, NUDGE_SIZES = 12, (0.5, 1.0, 2.0)
# A retry that is not absorbed within this many cycles is dropped.
RETRY_CYCLES = {"nudge": 6, "reheat": 30}
# Cycles since the start, or since a kick, that a training may go on without ever cooling to the final rate,
# or once there without its dtheta falling by half.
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
        return Plan(final)
    if last.index == 0:
        rate = highest
    else:
        rate = max(final, last.rate * COOLING) if last.converged else min(highest, last.rate / COOLING)
    trapped = _tail(history, lambda cycle: not cycle.converged and cycle.rate >= highest)
    kick = protocol.kick if trapped and len(trapped) % PATIENCE == 0 else 0.0
    return Plan(rate, kick, protocol.dwell if rate > DWELL_ABOVE * final else 0)


def _hopeless(history: Sequence[Cycle], optimizer: Optimizer) -> bool:
    if len(_tail(history, lambda cycle: not cycle.converged)) > PATIENCE * (MAX_KICKS + 1):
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
        and last.index + 1 < protocol.max_cycles
    )
    if last.absorbed and not may_retry and (_badness(last) <= _badness(best) or _returned(retries)):
        return verdicts.absorbed(last, len(retries))
    if last.index >= protocol.max_cycles:
        return verdicts.unfinished(history, optimizer, "not_absorbed")
    if not last.absorbed and last.index + 1 < protocol.max_cycles and _worth_going_on(last, retries[-1]):
        return _cool(history, optimizer, protocol)
    if not may_retry:
        return Plan(final, retry="return", follows=best.index)

    reheats = [cycle.index for cycle in retries if cycle.retry == "reheat"]
    since_reheat = history[reheats[-1] :] if reheats else history
    n_nudges = sum(cycle.retry == "nudge" for cycle in since_reheat)
    base = _best(since_reheat) if any(cycle.absorbed for cycle in since_reheat) else None
    if base and protocol.nudge and n_nudges < NUDGES and "steep" not in (base.flaws or ()):
        size = protocol.nudge * NUDGE_SIZES[n_nudges % len(NUDGE_SIZES)]
        return Plan(final, size, retry="nudge", follows=base.index)
    base = base or best
    kick = 0.0 if base.flaws == ("unblocked",) else protocol.kick
    return Plan(optimizer.learning_rate, kick, protocol.dwell, "reheat", base.index)


def _returned(retries: Sequence[Cycle]) -> bool:
    return bool(retries) and retries[-1].retry == "return"


def _worth_going_on(last: Cycle, retry: Cycle) -> bool:
    if not last.whole or (retry.retry == "nudge" and not last.converged):
        return False
    return last.index - retry.index + 1 < RETRY_CYCLES.get(retry.retry, STAGNANT_CYCLES)


def _best(cycles: Sequence[Cycle]) -> Cycle:
    return min((cycle for cycle in cycles if cycle.absorbed), key=_badness)


def _badness(cycle: Cycle) -> int:
    return sum(2 if flaw == "steep" else 1 for flaw in cycle.flaws or ())


def _tail(history: Sequence[Cycle], test: Callable[[Cycle], bool]) -> list[Cycle]:
    """The latest cycles, as far back as all pass the test."""
    return list(takewhile(test, reversed(history)))
