"""The paper's rule between cycles: go on until a cycle is smooth, then refine once at the final rate."""

from collections.abc import Sequence

import numpy as np

from jamtrain.training import verdicts
from jamtrain.training.history import Cycle, Plan, Verdict
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol


def decide(history: Sequence[Cycle], optimizer: Optimizer, protocol: CycleProtocol) -> Plan | Verdict:
    if not history:
        return Plan(optimizer.learning_rate)
    last = history[-1]
    if not last.whole:
        return verdicts.gave_out(last)
    if last.absorbed:
        return verdicts.absorbed(history)
    if last.stage == "refine":
        return verdicts.unfinished(history, optimizer, "not_absorbed")
    if last.index and is_smooth(last):
        return Plan(optimizer.final_learning_rate, stage="refine", fixed_rate=True)
    if last.index >= protocol.max_cycles:
        return verdicts.unfinished(history, optimizer, "not_absorbed")
    return Plan(last.legs[-1].rate if protocol.reset_rate == "never" else optimizer.learning_rate)


def is_smooth(cycle: Cycle) -> bool:
    """Every leg meets its target without a spike: a step on which a contact changes and the loss rises."""
    return cycle.converged and not any(
        np.any((leg.changes[1:] > 0) & (np.diff(leg.losses) > 0)) for leg in cycle.legs
    )
