"""The default rule between cycles: warm up, age under a weak drift, and settle without it.

An attempt has a fixed schedule, and sees only its own steps and losses. Once it is absorbed, and only if
retries are allowed, a look past its ends decides whether to make another.
"""

from collections.abc import Sequence
from itertools import takewhile

from jamtrain.training import annealing, cooling, retries, steering, verdicts
from jamtrain.training.history import Cycle, Plan, Verdict
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol

# Warming up ends after this many cycles in a row that meet every target. It is given up after this many
# cycles, or once the landscape has given out in this many.
GOOD_CYCLES, MOST_WARM_CYCLES, MOST_GIVING_OUT = 2, 10, 3
# Ageing leaves this many of `protocol.max_cycles` for settling, which is given up after this many.
SPARE_CYCLES, MOST_SETTLING_CYCLES = 5, 15
# Ageing and settling are given up after this many cycles in a row that go on past a missed target.
MOST_MISSING = 3
# A nudged state is already flat, so it is aged for only this share of `protocol.ageing_cycles`.
NUDGED_SHARE = 0.5


def decide(history: Sequence[Cycle], optimizer: Optimizer, protocol: CycleProtocol) -> Plan | Verdict:
    # With one rate there is nothing to anneal or age. A history with no stages was begun by annealing.
    if not optimizer.anneals or (history and not history[0].stage):
        return annealing.decide(history, optimizer, protocol)
    if not history:
        return Plan(optimizer.learning_rate, stage="warm", restarts=True)
    begun = [cycle for cycle in history if cycle.retry]
    attempt = history[begun[-1].index if begun else 0 :]
    step = _within(attempt, history, optimizer, protocol)
    absorbed = [cycle for cycle in history if cycle.absorbed]
    left = protocol.max_cycles - history[-1].index
    # The last cycle allowed is kept for going back to the best state.
    if isinstance(step, Plan) and (left > 1 or not absorbed):
        return step
    last, best = history[-1], retries.best(absorbed) if absorbed else None
    returned, aged = attempt[0].retry == "return", any(cycle.stage == "age" for cycle in history)
    if (
        (best.flaws if best else aged and not protocol.noise)  # no retry would outlast the noise
        and not returned
        and (protocol.kick or protocol.nudge)
        and left > protocol.ageing_cycles * NUDGED_SHARE + SPARE_CYCLES
        and retries.has_room(history, begun, protocol)
    ):
        return _retry(history, begun, optimizer, protocol)
    if last.absorbed and (returned or best is None or retries.badness(last) <= retries.badness(best)):
        return verdicts.absorbed(history)
    if best and not returned:
        return _settle(optimizer)._replace(retry="return", follows=best.index)
    return step if isinstance(step, Verdict) else verdicts.unfinished(history, optimizer, "not_absorbed")


def _within(
    attempt: Sequence[Cycle], history: Sequence[Cycle], optimizer: Optimizer, protocol: CycleProtocol
) -> Plan | Verdict:
    """The next cycle of the present attempt, or how it ended."""
    last = attempt[-1]
    if last.absorbed:
        return verdicts.absorbed(history)
    if last.stage == "warm" and (step := _warm(attempt, history, optimizer, protocol)):
        return step
    if last.stage != "warm" and not last.whole and not (last.plan and last.plan.trial):
        return verdicts.gave_out(last)
    missing = takewhile(
        lambda cycle: cycle.stage != "warm" and cycle.whole and not cycle.converged, attempt[::-1]
    )
    if not protocol.noise and len(list(missing)) >= MOST_MISSING:
        return verdicts.unfinished(history, optimizer, "stalled")
    if last.stage != "settle":
        aged = [cycle for cycle in attempt if cycle.stage == "age"]
        wanted = round(protocol.ageing_cycles * (NUDGED_SHARE if attempt[0].retry == "nudge" else 1))
        n_cycles = min(wanted, protocol.max_cycles - (last.index - len(aged)) - SPARE_CYCLES)
        if protocol.drift and len(aged) < n_cycles:
            return steering.next_plan(history, aged, n_cycles, optimizer, protocol)
        return _settle(optimizer)._replace(follows=steering.last_sound(history))
    if sum(cycle.stage == "settle" for cycle in attempt) < MOST_SETTLING_CYCLES:
        return _settle(optimizer)
    if protocol.noise:
        return verdicts.kept_moving_by_noise(last)
    return verdicts.unfinished(history, optimizer, "stalled")


def _warm(
    attempt: Sequence[Cycle], history: Sequence[Cycle], optimizer: Optimizer, protocol: CycleProtocol
) -> Plan | Verdict | None:
    """Long steps find a soft mode that spans the range. None once they have."""
    last = attempt[-1]
    if not last.whole:
        if not (last.index and protocol.kick) or sum(not cycle.whole for cycle in attempt) >= MOST_GIVING_OUT:
            return verdicts.gave_out(last)
        return _reheat(optimizer, protocol)
    n_good = len(list(takewhile(lambda cycle: cycle.index and cycle.converged, reversed(attempt))))
    if n_good >= GOOD_CYCLES:
        return None
    if len(attempt) > MOST_WARM_CYCLES:
        # Noise keeps legs from their targets by design, so that is no reason to give up.
        return None if protocol.noise else verdicts.unfinished(history, optimizer, "stalled")
    rate = max(optimizer.final_learning_rate, optimizer.learning_rate * cooling.COOLING**n_good)
    return cooling.plan_at(rate, optimizer, protocol)._replace(stage="warm", restarts=not n_good)


def _reheat(optimizer: Optimizer, protocol: CycleProtocol) -> Plan:
    """Start again from a kick of the first training. Each kick is new, so no attempt repeats another."""
    plan = cooling.plan_at(optimizer.learning_rate, optimizer, protocol)
    return plan._replace(stage="warm", restarts=True, follows=0, kick=protocol.kick)


def _settle(optimizer: Optimizer) -> Plan:
    return Plan(optimizer.final_learning_rate, patience=cooling.FINAL_PATIENCE, stage="settle", settles=True)


def _retry(
    history: Sequence[Cycle], begun: Sequence[Cycle], optimizer: Optimizer, protocol: CycleProtocol
) -> Plan:
    """A state that lacks only one thing is nudged and aged further, once. Any other is given up."""
    last = history[-1]
    near_miss = len(last.flaws or ()) == 1 and not (begun and begun[-1].retry == "nudge")
    if protocol.nudge and (near_miss or not protocol.kick):
        plan = steering.next_plan(history, [], protocol.ageing_cycles, optimizer, protocol)
        return plan._replace(retry="nudge", kick=protocol.nudge)
    return _reheat(optimizer, protocol)._replace(retry="reheat")
