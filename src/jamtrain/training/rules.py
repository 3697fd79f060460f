"""What happens between cycles: the next rate, a kick, or the verdict."""

from collections.abc import Sequence
from typing import NamedTuple

from jamtrain.training.history import Cycle, Verdict
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol


class Plan(NamedTuple):
    rate: float
    kick: float = 0.0


def decide(history: Sequence[Cycle], optimizer: Optimizer, protocol: CycleProtocol) -> Plan | Verdict:
    if not history:
        return Plan(optimizer.learning_rate)
    last = history[-1]
    status = last.legs[-1].status
    if last.legs[-1].gave_out or status == "zero_gradient":
        return Verdict("unjammed" if status == "unjammed" else "stalled", f"{status} in cycle {last.index}")
    final = optimizer.final_learning_rate
    if last.index and last.converged and last.rate <= final and last.dtheta < protocol.absorbed_below * final:
        return Verdict("absorbed", f"cycle {last.index} met every target and returned to its start")
    if last.index >= protocol.max_cycles:
        return Verdict("not_absorbed", "raise protocol.max_cycles")
    return Plan(max(final, last.rate / 2) if last.index and last.converged else last.rate)
