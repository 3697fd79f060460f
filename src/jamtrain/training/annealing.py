"""The rule `anneal`: cool until absorbed, and retry a state that only rides a soft mode."""

from collections.abc import Sequence

from jamtrain.training import cooling, retries, verdicts
from jamtrain.training.history import Cycle, Plan, Verdict
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol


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
    if not protocol.noise and cooling.is_hopeless(history):
        return verdicts.unfinished(history, optimizer, "stalled")
    return cooling.next_plan(history, optimizer, protocol)


def _improve(history: Sequence[Cycle], optimizer: Optimizer, protocol: CycleProtocol) -> Plan | Verdict:
    """Some cycle has been absorbed. Retry until one has no flaw, or else go back to the best."""
    last, best = history[-1], retries.best(history)
    begun = [cycle for cycle in history if cycle.retry]
    returned = bool(begun) and begun[-1].retry == "return"
    may_retry = optimizer.anneals and bool(best.flaws) and retries.has_room(history, begun, protocol)
    if last.absorbed and not may_retry and (returned or retries.badness(last) <= retries.badness(best)):
        return verdicts.absorbed(history)
    if last.index >= protocol.max_cycles:
        return verdicts.unfinished(history, optimizer, "not_absorbed")
    if begun and last.index + 1 < protocol.max_cycles and retries.is_worth_going_on(last, begun[-1]):
        plan = cooling.next_plan(history, optimizer, protocol)
        return plan._replace(trial=not plan.dwell and not returned)
    if may_retry:
        return retries.next_retry(history, best, optimizer, protocol)
    plan = cooling.plan_at(optimizer.final_learning_rate, optimizer, protocol)
    return plan._replace(retry="return", follows=best.index)
