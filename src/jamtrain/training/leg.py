"""One leg: train an observable to a target."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.landscapes.interface import Health, Landscape, Point, Tracker, branch_changes
from jamtrain.signals import safely_interruptible
from jamtrain.training.descent import Descent, Goal, Outcome, Trace, descend
from jamtrain.training.leaping import WINDOW, Leaper
from jamtrain.training.optimizers import Optimizer, Stepper
from jamtrain.training.protocol import Leg
from jamtrain.training.steppers import COMPILED_STEPPERS
from jamtrain.training.trials import trial_beside

# A leg comes up for air about this often, to report progress and to let signals through.
PAUSE_SECONDS = 0.2
FIRST_STRIDE = 16

OnStep = Callable[[int, float], None]
# Goes on from a descent until it ends, or has taken this many steps in all.
Advance = Callable[[Descent, int], Descent]

_OUTCOMES = {
    Outcome.CONVERGED: "converged",
    Outcome.OUT_OF_STEPS: "not_converged",
    Outcome.ZERO_GRADIENT: "zero_gradient",
    Outcome.HALTED: "halted",
}
_FAILURES = {
    Health.UNJAMMED: "unjammed",
    Health.UNCONVERGED: "unstable",
    Health.OUT_OF_BOUNDS: "out_of_bounds",
    Health.NOT_FINITE: "not_finite",
}


@dataclass(frozen=True, eq=False)
class LegResult:
    """How a leg went.

    Attributes:
        leg: what it trained, and to which target.
        status: `converged`, `not_converged` (out of steps) or `zero_gradient`; or, where the landscape
            gave out, `unjammed`, `unstable`, `out_of_bounds` or `not_finite`.
        end: where it ended. Where the landscape gave out, this is the leg's start.
        last_theta: (P,), the last parameters tried, even if the landscape gave out there.
        n_steps: how many steps it took.
        value, loss, gradient_norm: F, the loss and the length of grad F / unit at the last sound step.
        rate: the learning rate at the end, which differs from the start's only if it is meta-learned.
        ncc_net, ncc_cum: the kinks (contacts) that differ between start and end, and all that changed.
        losses, changes: (K,), the loss and the number of contact changes after 0, 1, ... steps.
    """

    leg: Leg
    status: str
    end: Point
    last_theta: Floats
    n_steps: int
    value: float
    loss: float
    gradient_norm: float
    rate: float
    ncc_net: int
    ncc_cum: int
    losses: Floats
    changes: Ints

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def gave_out(self) -> bool:
        return self.status in _FAILURES.values()

    def __repr__(self) -> str:
        aim = f"{self.leg.observable} -> {self.leg.target:g}"
        return f"LegResult({aim}: {self.status} at {self.value:.6g} after {self.n_steps} steps)"

    def without_trace(self) -> "LegResult":
        return replace(self, losses=np.empty(0), changes=np.empty(0, np.int64))


@dataclass
class Relay:
    """Hands the tracker of a converged leg on to the next, which saves setting one up.

    Such a leg rounds differently from one with a new tracker. So a relay must begin wherever a run can be
    resumed, or the resumed run would not repeat an unbroken one.
    """

    tracker: Tracker | None = None
    last: LegResult | None = None

    def take(self, start: Point, leg: Leg) -> Tracker | None:
        """A tracker takes part by having the method `can_go_on`."""
        last, tracker = self.last, self.tracker
        self.last = self.tracker = None
        if not (last and last.converged and last.end is start and last.leg.observable == leg.observable):
            return None
        return tracker if leg.environment is None and getattr(tracker, "can_go_on", bool)() else None


@safely_interruptible()
def run_leg(
    landscape: Landscape,
    start: Point,
    leg: Leg,
    optimizer: Optimizer,
    *,
    rate: float,
    max_steps: int,
    tolerance: float,
    dwell: int = 0,
    noise: Floats | None = None,
    slide: float = 0.0,
    halt: bool = False,
    leap: bool = False,
    on_step: OnStep | None = None,
    relay: Relay | None = None,
) -> LegResult:
    """Train from `start`. `on_step(n_steps, loss)` is called a few times a second, and at the end.

    `dwell`, `noise`, `slide` and `halt` are those of `Goal`. The steps of a dwell come on top of `max_steps`.
    With `leap`, steepest descent makes the leaps of `leaping`.
    """
    leg = leg._replace(observable=leg.observable or landscape.default_observable)
    goal = Goal(
        target=float(leg.target),
        unit=float(landscape.unit(leg.observable)),
        tolerance=float(tolerance),
        landing=optimizer.landing,
        meta_learning_rate=float(optimizer.meta_learning_rate),
        dwell=dwell,
        noise=np.empty((0, len(start.theta))) if noise is None else noise,
        slide=float(slide),
        halt=halt,
    )
    handed = relay.take(start, leg) if relay else None
    tracker = handed or landscape.follow(start, leg.observable, leg.environment)
    stepper = optimizer.stepper(start.theta, trial_beside(landscape, tracker, leg.observable, goal.target))
    size, window = max_steps + dwell + 1, WINDOW if leap and optimizer.name == "steepest" else 0
    trace = Trace(
        np.empty(size), np.empty(size, np.int64), np.empty(window), np.empty((window, len(start.theta)))
    )
    advance = _descent(tracker, stepper, goal, trace)

    at = Descent(start.theta.copy(), np.zeros(len(start.theta)), np.zeros(len(start.theta)), float(rate))
    if not handed:
        at = advance(at, 1)
    first_branch = tracker.branch()
    go_on = _leaping(advance, Leaper(tracker, trace, at)) if window else _striding(advance)
    while at.outcome == Outcome.RUNNING:
        at = go_on(at)
        if on_step and at.outcome == Outcome.RUNNING:
            on_step(at.n_steps, float(trace.losses[at.n_steps - 1]))

    gave_out = at.outcome == Outcome.UNHEALTHY
    sound = at.n_steps + (not gave_out)
    loss = float(trace.losses[sound - 1]) if sound else np.nan
    if on_step:
        on_step(at.n_steps, loss)
    result = LegResult(
        leg=leg,
        status=_FAILURES[Health(at.health)] if gave_out else _OUTCOMES[Outcome(at.outcome)],
        end=start if gave_out else tracker.point(),
        last_theta=at.theta,
        n_steps=at.n_steps,
        value=float(at.value),
        loss=loss,
        gradient_norm=at.gradient_norm,
        rate=float(at.rate),
        ncc_net=0 if gave_out else branch_changes(first_branch, tracker.branch()),
        ncc_cum=int(trace.changes[:sound].sum()),
        losses=trace.losses[:sound].copy(),
        changes=trace.changes[:sound].copy(),
    )
    if relay:
        relay.tracker, relay.last = tracker, result
    return result


def _striding(advance: Advance) -> Callable[[Descent], Descent]:
    """Each call takes as many steps as fit in `PAUSE_SECONDS`."""
    stride = FIRST_STRIDE

    def go_on(at: Descent) -> Descent:
        nonlocal stride
        began = time.perf_counter()
        at = advance(at, at.n_steps + stride)
        stride = max(1, int(stride * min(64, PAUSE_SECONDS / (time.perf_counter() - began + 1e-9))))
        return at

    return go_on


def _leaping(advance: Advance, leaper: Leaper) -> Callable[[Descent], Descent]:
    """Each call takes one window of steps, and then any leap."""

    def go_on(at: Descent) -> Descent:
        at = advance(at, at.n_steps + WINDOW)
        return leaper.after_window(at) if at.outcome == Outcome.RUNNING else at

    return go_on


def _descent(tracker: Tracker, stepper: Stepper, goal: Goal, trace: Trace) -> Advance:
    """`descend`, compiled where both the tracker and the stepper can be."""
    if isinstance(stepper, COMPILED_STEPPERS) and hasattr(tracker, "compiled"):
        from jamtrain.training.compiled_descent import compiled_descend

        return partial(compiled_descend, tracker.compiled(), stepper, goal, trace)
    return partial(descend, tracker, stepper, goal, trace)


def joined(parts: Sequence[LegResult], ending: LegResult | None = None) -> LegResult:
    """Legs run one after another, as one leg that ends as `ending` does, by default the last of them."""
    if len(parts) == 1:
        return parts[0]
    first, *later = parts
    return replace(
        ending or parts[-1],
        n_steps=sum(part.n_steps for part in parts),
        ncc_cum=sum(part.ncc_cum for part in parts),
        losses=np.concatenate([first.losses, *(part.losses[1:] for part in later)]),
        changes=np.concatenate([first.changes, *(part.changes[1:] for part in later)]),
    )
