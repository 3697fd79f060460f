"""The rate of the next cycle: lower after a cycle that meets its targets, higher after one that does not."""

import math
from collections.abc import Callable, Sequence
from itertools import takewhile

from jamtrain.training.history import Cycle, Plan
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol

# The rate is multiplied or divided by this.
COOLING = 0.4
# Above this many final rates, legs dwell at the ends of the range.
DWELL_ABOVE = 10
# At the final rate the steps are shortest, and a leg may take this many times `protocol.max_steps`.
FINAL_PATIENCE = 3
# Failed cycles in a row at the highest rate before a kick, and kicks in a row before giving up.
FAILURES_PER_KICK, MAX_KICKS = 2, 8
# A training has stalled once this many cycles fail to halve the least dtheta of as many or more before them.
STAGNANT_CYCLES = 30


def next_plan(history: Sequence[Cycle], optimizer: Optimizer, protocol: CycleProtocol) -> Plan:
    last, highest, final = history[-1], optimizer.learning_rate, optimizer.final_learning_rate
    if not optimizer.anneals:
        return plan_at(final, optimizer, protocol)
    # A kink that only longer steps get over would otherwise flip the rate back and forth for ever.
    failed_here_before = any(
        not cycle.converged and math.isclose(cycle.rate, last.rate) for cycle in history[-3:-1]
    )
    if last.index == 0 or (not last.converged and failed_here_before):
        rate = highest
    else:
        rate = max(final, last.rate * COOLING) if last.converged else min(highest, last.rate / COOLING)
    trapped = _count_back(history, lambda cycle: not cycle.converged and cycle.rate >= highest)
    kick = protocol.kick if trapped and trapped % FAILURES_PER_KICK == 0 else 0.0
    return plan_at(rate, optimizer, protocol)._replace(kick=kick)


def plan_at(rate: float, optimizer: Optimizer, protocol: CycleProtocol) -> Plan:
    final = optimizer.final_learning_rate
    dwell = protocol.dwell if rate > DWELL_ABOVE * final else 0
    return Plan(rate, dwell=dwell, patience=FINAL_PATIENCE if rate <= final else 1)


def is_hopeless(history: Sequence[Cycle]) -> bool:
    if _count_back(history, lambda cycle: not cycle.converged) > FAILURES_PER_KICK * (MAX_KICKS + 1):
        return True
    drifts = [cycle.dtheta for cycle in history[1:]]
    recent, earlier = drifts[-STAGNANT_CYCLES:], drifts[:-STAGNANT_CYCLES]
    return len(earlier) >= STAGNANT_CYCLES and min(recent) > min(earlier) / 2


def _count_back(history: Sequence[Cycle], test: Callable[[Cycle], bool]) -> int:
    """How many of the latest cycles pass the test without a break."""
    return sum(1 for _ in takewhile(test, reversed(history)))
