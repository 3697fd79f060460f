"""How a training ended, in words: what happened, and which setting to try."""

from collections.abc import Sequence

from jamtrain.training import looking, soft_modes
from jamtrain.training.history import Cycle, Verdict, count_retries
from jamtrain.training.leg import LegResult
from jamtrain.training.optimizers import Optimizer

# A failed leg whose last loss is below this has found its target, and only fails to settle on it.
CIRCLING_LOSS = 1e-6

EXPLANATIONS = soft_modes.EXPLANATIONS | looking.EXPLANATIONS

_GAVE_OUT = {
    "unjammed": "the packing unjammed {where}; try constraints=area_fraction or a lower "
    "optimizer.learning_rate",
    "unstable": "no stable equilibrium was found {where}; try a lower optimizer.learning_rate",
    "out_of_bounds": "a parameter left its allowed values {where}; try constraints=bounds or a lower "
    "optimizer.learning_rate",
    "not_finite": "the value or its gradient was not finite {where}; check the function there, or try a "
    "lower optimizer.learning_rate",
    "zero_gradient": "the gradient is zero {where}, so there is no way to go; try another start",
}


def absorbed(history: Sequence[Cycle]) -> Verdict:
    last, n_retries = history[-1], count_retries(history)
    retried = f"after {n_retries} {'retry' if n_retries == 1 else 'retries'}"
    after = f", {retried if n_retries else 'by cycling alone'}"
    warnings = tuple(f"absorbed, but {EXPLANATIONS[flaw]}" for flaw in dict.fromkeys(last.flaws or ()))
    return Verdict(
        "absorbed", f"cycle {last.index} met every target and returned to its start{after}", warnings
    )


def kept_moving_by_noise(last: Cycle) -> Verdict:
    return Verdict(
        "not_absorbed",
        f"after {last.index} cycles, protocol.noise keeps the parameters moving by {last.dtheta:.2g} a cycle",
    )


def gave_out(last: Cycle) -> Verdict:
    leg = last.legs[-1]
    where = f"in cycle {last.index}, on the way to {_aim(leg)}"
    return Verdict(
        "unjammed" if leg.status == "unjammed" else "stalled", _GAVE_OUT[leg.status].format(where=where)
    )


def unfinished(history: Sequence[Cycle], optimizer: Optimizer, status: str) -> Verdict:
    """Name the cause from the last cycle: trapped, circling, rearranging, drifting or still cooling."""
    last = history[-1]
    missed = [leg for leg in last.legs if not leg.converged]
    if missed:
        worst = max(missed, key=lambda leg: leg.loss)
        if worst.loss < CIRCLING_LOSS or not (
            optimizer.landing or worst.losses.min(initial=1) > CIRCLING_LOSS
        ):
            cause = (
                f"circling: {len(missed)} legs came near their targets and never settled; try "
                "optimizer.landing=true, or a higher protocol.tolerance or protocol.max_steps"
            )
        else:
            cause = (
                f"trapped at {worst.value:.4g} on the way to {_aim(worst)}; try a larger protocol.kick, "
                "optimizer.learning_rate or protocol.max_steps, or a narrower range"
            )
    elif status == "stalled" and last.stage == "warm":
        cause = (
            "the long steps never met every target in two cycles running; try a lower "
            "optimizer.learning_rate, a higher protocol.max_steps, or a narrower range"
        )
    elif status == "stalled" and last.stage == "settle":
        cause = (
            f"still moving by {last.dtheta:.2g} a cycle, with {last.ncc_cum} contact changes, long after the "
            "drift ended; try a higher protocol.ageing_cycles or protocol.absorbed_below, or a narrower range"
        )
    elif last.rate > optimizer.final_learning_rate:
        cause = f"every target is met, but the rate is still {last.rate:.2g}; raise protocol.max_cycles"
    elif last.ncc_cum > sum(leg.ncc_net for leg in last.legs):
        cause = (
            f"rearranging every cycle, with {last.ncc_cum} contact changes and dtheta = {last.dtheta:.2g}; "
            "raise protocol.max_cycles, or try a narrower range"
        )
    else:
        cause = (
            f"drifting by {last.dtheta:.2g} a cycle; raise protocol.max_cycles or protocol.absorbed_below, "
            "or lower optimizer.final_learning_rate"
        )
    return Verdict(status, f"after {last.index} cycles, {cause}")


def _aim(leg: LegResult) -> str:
    held_at = "" if leg.leg.environment is None else f" at packing fraction {leg.leg.environment:g}"
    return f"{leg.leg.observable} = {leg.leg.target:g}{held_at}"
