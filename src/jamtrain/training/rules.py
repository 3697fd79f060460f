"""The one door between cycles: a rule sees the cycles so far, and gives the next plan or a verdict."""

from collections.abc import Callable, Sequence

import numpy as np

from jamtrain.errors import InputError, require_at_least, require_positive
from jamtrain.training import ageing, annealing, paper_rule, verdicts
from jamtrain.training.history import STATUSES, Cycle, Plan, Verdict
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol, require_step_limit

Rule = Callable[[Sequence[Cycle], Optimizer, CycleProtocol], Plan | Verdict]

BUILT_IN: dict[str, Rule] = {"age": ageing.decide, "anneal": annealing.decide, "paper": paper_rule.decide}


def decide(history: Sequence[Cycle], optimizer: Optimizer, protocol: CycleProtocol) -> Plan | Verdict:
    """Ask the protocol's rule, and hold it to `protocol.max_cycles` and to what the cycles show."""
    rule = protocol.rule if callable(protocol.rule) else BUILT_IN.get(protocol.rule)
    if rule is None:
        raise InputError(f"protocol.rule={protocol.rule} is only a name here; pass the function itself")
    decision = rule(tuple(history), optimizer, protocol)
    if isinstance(decision, Verdict):
        _check_verdict(decision, history)
        return decision
    if not isinstance(decision, Plan):
        raise InputError(f"protocol.rule returned {decision!r}; it must return a Plan or a Verdict")
    # The paper's rule keeps to the limit itself, and its refinement cycle comes on top of that.
    if len(history) > protocol.max_cycles + (protocol.rule == "paper"):
        last = history[-1]
        if last.absorbed:
            return verdicts.absorbed(history)
        if not (last.whole or last.dropped):
            return verdicts.gave_out(last)
        return verdicts.unfinished(history, optimizer, "not_absorbed")
    _check_plan(decision, history)
    return decision


def _check_verdict(verdict: Verdict, history: Sequence[Cycle]) -> None:
    if not history:
        raise InputError("protocol.rule gave a Verdict before cycle 0; with no cycles it must return a Plan")
    if verdict.status not in STATUSES:
        raise InputError(f"protocol.rule gave the status {verdict.status!r}; use {', '.join(STATUSES)}")
    if verdict.status == "absorbed" and not history[-1].absorbed:
        raise InputError(
            f"protocol.rule called cycle {history[-1].index} absorbed, and it is not; test `cycle.absorbed`"
        )


def _check_plan(plan: Plan, history: Sequence[Cycle]) -> None:
    require_positive("protocol.rule: Plan.rate", plan.rate)
    require_at_least("protocol.rule: Plan.kick", plan.kick, 0)
    require_at_least("protocol.rule: Plan.patience", plan.patience, 1)
    require_at_least("protocol.rule: Plan.slide", plan.slide, 0)
    if plan.drift is not None and not (
        history and np.shape(plan.drift) == history[0].end.theta.shape and np.isfinite(plan.drift).all()
    ):
        raise InputError("protocol.rule: Plan.drift needs a finite number for each parameter, after cycle 0")
    require_step_limit("protocol.rule: Plan.dwell", plan.dwell, least=0)
    if plan.follows is not None and not 0 <= plan.follows < len(history):
        raise InputError(f"protocol.rule: Plan.follows={plan.follows} is not one of the cycles so far")
