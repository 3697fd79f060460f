"""Whether a cycle returned to its start, and if so, what flaws it has."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

from jamtrain.landscapes.interface import Landscape
from jamtrain.signals import safely_interruptible
from jamtrain.training import looking, soft_modes
from jamtrain.training.history import Cycle, Plan
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol, Range

# The default of `protocol.absorbed_below`. Steepest descent retraces a straight path to a small part of a
# step, and a curved one to about half a step: that is accepted after `SETTLING_CYCLES` at the final rate.
# The running averages of other optimisers lag behind the gradient, so they drift by tens of steps a cycle.
ABSORBED_BELOW = {"steepest": 0.3, "settled": 1.0, "other": 30.0}
SETTLING_CYCLES = 3
# A step is spread over all parameters, so its share of dtheta falls as they grow in number. In a cycle that
# `settles`, past this many, the default falls with it.
USUAL_PARAMETERS = 32


@safely_interruptible()
def judged(
    landscape: Landscape,
    ranges: Sequence[Range],
    optimizer: Optimizer,
    protocol: CycleProtocol,
    history: Sequence[Cycle],
    done: Cycle,
) -> Cycle:
    """The cycle with its `flaws`, if it is absorbed."""
    began, plan = time.perf_counter(), done.plan
    assert plan
    if not _returned_to_start(done, plan, history, optimizer, protocol):
        return done
    if not plan.settles:
        flaws = soft_modes.flaws(landscape, ranges, done.legs, optimizer.final_learning_rate)
    elif protocol.max_retries:
        flaws = looking.flaws(landscape, ranges, done, optimizer, protocol)
    else:  # a run that may not retry never looks past an end
        flaws = ()
    return replace(done, flaws=flaws, seconds=done.seconds + time.perf_counter() - began)


def _returned_to_start(
    done: Cycle, plan: Plan, history: Sequence[Cycle], optimizer: Optimizer, protocol: CycleProtocol
) -> bool:
    final = optimizer.final_learning_rate
    if plan.drift is not None or not (done.index and done.converged and done.rate <= final):
        return False
    if protocol.rule == "paper" and not plan.fixed_rate:
        return False
    allowed = protocol.absorbed_below
    if allowed is None:
        settled = done.retry == "return" or all(
            each.index and each.rate <= final and not each.retry and each.shape is None
            for each in (*history[-SETTLING_CYCLES:], done)
        )
        allowed = ABSORBED_BELOW[
            "other" if optimizer.name != "steepest" else "settled" if settled else "steepest"
        ]
        if plan.settles:
            allowed *= min(1.0, math.sqrt(USUAL_PARAMETERS / len(done.end.theta)))
    return done.dtheta < allowed * final
