"""A protocol is data: the legs of a cycle, and the rules for repeating it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple

from jamtrain.errors import InputError, require_at_least, require_positive, unknown_choice

# More legs than this in one direction is a slip of the step's exponent, not an experiment.
MAX_LEGS = 1000
# A leg keeps 16 bytes for each step that it may take.
MAX_STEPS = 10**7


class Leg(NamedTuple):
    """One training, to one target.

    Attributes:
        observable: the name of what is trained.
        target: the value to reach, in the observable's own units.
        environment: for a packing, a packing fraction to change the box to first.
    """

    observable: str
    target: float
    environment: float | None = None


@dataclass(frozen=True)
class Range:
    """The values that a cycle visits: from `max` down to `min` and back, in equal steps of at most `step`.

    Attributes:
        min, max: the ends, in the observable's own units.
        step: the longest leg. The command's default is a fifth of the width.
        observable: the name of what is trained, by default the landscape's own.
        hold: keep the target at this value. The other numbers are then values of the environment, which for
            a packing is its packing fraction.
    """

    min: float = 0.0
    max: float = 0.5
    step: float = 0.1
    observable: str | None = None
    hold: float | None = None

    def __post_init__(self) -> None:
        for name in ("min", "max", "hold"):
            if not math.isfinite(getattr(self, name) or 0.0):
                raise InputError(f"range.{name}={getattr(self, name)} must be a finite number")
        if self.min >= self.max:
            raise InputError(f"range.min={self.min} must be below range.max={self.max}")
        require_positive("range.step", self.step)
        if self.width / self.step > MAX_LEGS:
            raise InputError(
                f"range.step={self.step} makes over {MAX_LEGS} legs; use at least {self.width / MAX_LEGS:g}"
            )

    @property
    def width(self) -> float:
        return self.max - self.min

    def leg(self, value: float) -> Leg:
        observable = self.observable or ""
        return Leg(observable, value) if self.hold is None else Leg(observable, self.hold, value)

    def legs(self) -> list[Leg]:
        """One cycle, from the first step below `max` until it is back at `max`."""
        n = max(1, math.ceil(self.width / self.step - 1e-9))
        inner = [float(f"{self.max - self.width * k / n:.14g}") for k in range(1, n)]
        return [self.leg(value) for value in (*inner, self.min, *reversed(inner), self.max)]


def cycle_legs(ranges: Sequence[Range]) -> list[list[Leg]]:
    """The legs of one cycle, range by range. With several ranges, each first goes to its own `max`."""
    return [[each.leg(each.max)] * (len(ranges) > 1) + each.legs() for each in ranges]


def turning_legs(ranges: Sequence[Range]) -> list[tuple[int, int]]:
    """For each range, the places in a cycle of the legs that end at its `min` and at its `max`."""
    lasts = accumulate(len(block) for block in cycle_legs(ranges))
    return [(last - 1 - len(each.legs()) // 2, last - 1) for each, last in zip(ranges, lasts, strict=True)]


RULES = ("age", "anneal", "paper")
NOISE_TIMES = ("leg", "step")
RESET_TIMES = ("never", "cycle", "leg")


@dataclass(frozen=True)
class CycleProtocol:
    """When a leg ends, what changes between cycles, and when cycling ends. docs/protocol.md has the reasons.

    An optimiser whose two rates are equal gets no dwell, kick, drift or retry.

    Attributes:
        rule: `age` cycles under a weak drift that dies away. `anneal` lowers the rate after each cycle that
            meets its targets. `paper` keeps the meta-learned rate until a cycle is smooth, and then runs one
            refinement cycle. Or a function of the cycles so far, the optimiser and this protocol, which
            returns the next `Plan` or a `Verdict`.
        max_cycles: cycles after the first training, retries included.
        max_steps: steps in a leg. `age` and `anneal` allow three times as many at the final rate.
        max_first_steps: steps in the first training.
        tolerance: a leg has met its target below this loss.
        absorbed_below: a cycle has returned to its start if its `dtheta` is below this many final rates.
            By default 0.3 for `steepest`, or 1 after three cycles at the final rate, and 30 for the others.
        dwell: steps of swinging across the target at each end of the range, while the rate is high.
        kick: the size of the random change of each parameter that frees a trapped training.
        nudge: the size of the random change that starts a retry from an absorbed state.
        max_retries: how often an absorbed state with a flaw is given up for another. 0 selects nothing.
        max_retry_steps: no retry begins once those before it have taken this many steps.
        noise: the standard deviation of noise on each parameter.
        noise_every: whether noise is added every `leg` or every `step`.
        drift: the length, in the units of theta, of the push that `age` adds to the drift in each cycle.
        ageing_cycles: the cycles for which `age` drifts.
        reset_rate: whether a meta-learned rate starts afresh on each `leg`, on each `cycle`, or `never`.
    """

    rule: str | Callable[..., Any] = "age"
    max_cycles: int = 2000
    max_steps: int = 3000
    max_first_steps: int = 30_000
    tolerance: float = 1e-16
    absorbed_below: float | None = None
    dwell: int = 500
    kick: float = 0.02
    nudge: float = 2.5e-4
    max_retries: int = 150
    max_retry_steps: int = 500_000
    noise: float = 0.0
    noise_every: str = "leg"
    drift: float = 1e-3
    ageing_cycles: int = 150
    reset_rate: str = "never"

    def __post_init__(self) -> None:
        # A stored training has only the name of a researcher's own rule, as FILE.py:NAME or MODULE:NAME.
        if not (callable(self.rule) or self.rule in RULES or ":" in str(self.rule)):
            raise unknown_choice("protocol.rule", self.rule, RULES)
        if self.noise_every not in NOISE_TIMES:
            raise unknown_choice("protocol.noise_every", self.noise_every, NOISE_TIMES)
        if self.reset_rate not in RESET_TIMES:
            raise unknown_choice("protocol.reset_rate", self.reset_rate, RESET_TIMES)
        require_at_least("protocol.max_cycles", self.max_cycles, 1)
        require_step_limit("protocol.max_steps", self.max_steps)
        require_step_limit("protocol.max_first_steps", self.max_first_steps)
        require_step_limit("protocol.dwell", self.dwell, least=0)
        for name in ("kick", "nudge", "max_retries", "max_retry_steps", "noise", "drift", "ageing_cycles"):
            require_at_least(f"protocol.{name}", getattr(self, name), 0)
        require_positive("protocol.tolerance", self.tolerance)
        if self.absorbed_below is not None:
            require_positive("protocol.absorbed_below", self.absorbed_below)


def require_step_limit(setting: str, steps: int, least: int = 1) -> None:
    if not least <= steps <= MAX_STEPS:
        raise InputError(f"{setting}={steps} must be between {least} and {MAX_STEPS:,}")
