"""The drift of the next ageing cycle, worked out from the steps of the cycles before it.

Cycling moves a kink from inside the range to an end, and does nothing for one outside. The drift keeps
bringing kinks in. It has three parts, and momentum:

- towards a lower gain, which lengthens the path until it meets kinks;
- against whatever the cycles undid, so that a kink that has been met stays within reach;
- a little at random, to leave a dead end.

It shrinks where the cycles undo it, and dies away on a fixed schedule. It never looks past an end.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.training.drifting import unit
from jamtrain.training.history import Cycle, Plan, Shape
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol

# The push keeps its full length for this share of the cycles. It then falls steadily, to the greater of
# this share of `protocol.drift` and this share of the path's length.
PLATEAU, LAST_PUSH, LAST_PUSH_OF_PATH = 0.6, 5e-3, 5e-3
# Likewise the step falls from this many final rates to one, unless the path would then take more than
# this many steps at first, and this many at last.
FIRST_RATES, FIRST_STEPS_ACROSS, LAST_STEPS_ACROSS = 10, 200, 600
# A path of this many final rates is half-way between short, when one soft mode spans the range and gives it
# all a high gain, and long, when an end lies off the soft mode.
LONG_PATH = 200
# The share of a cycle's net move that is carried into the next drift.
MOMENTUM = 0.85
# Averages over past cycles fade by this factor a cycle, and stop after this many.
FADING, RECALLED = 0.9, 40
# The weights of the parts of a push. That of flattening the flatter end of a short path is 1.
STEEP_END, PRESSING, WANDERING = 0.1, 0.6, 0.5
# The flatter end of a long path needs no more flattening, and loses this share of its weight.
FLAT_END_FADING = 0.8
# The random part changes after this many cycles.
WANDER_CYCLES = 30
# An end counts as half resisting if it undoes this share of the drift, and as wholly resisting if the path
# turns by this many radians on the way into it.
HALF_RESISTING, SHARP_BEND = 0.01, 0.5
# Finite steps alone shift a long, curved path by up to this many steps a cycle, which is no resistance.
STEP_ERROR = 3.0
# The push is this much shorter where both ends resist it, and this much after each cycle that it spoiled.
RESISTED, SPOILED = 0.03, 0.3
# After this many spoiled cycles in a row the fault is not the drift's, and the path has to be found again.
MOST_SPOILED = 3
# A slide along a kink is at most this many steps long, and this share of the drift that it has to undo.
SLIDE_RATES, SLIDE_SHARE = 10, 0.5


class _Push(NamedTuple):
    """The direction that one range asks for, and from 0 to 1 how far both of its ends resist."""

    direction: Floats
    resistance: float


def next_plan(
    history: Sequence[Cycle],
    aged: Sequence[Cycle],
    n_cycles: int,
    optimizer: Optimizer,
    protocol: CycleProtocol,
) -> Plan:
    """`aged` are the cycles of this ageing so far, of `n_cycles` in all."""
    final, follows = optimizer.final_learning_rate, last_sound(history)
    shapes = [cycle.shape for cycle in aged[-RECALLED:] if cycle.shape and cycle.converged]
    length = float(np.median([shape.length for shape in shapes[-5:]])) if shapes else 0.0
    late = max(0.0, (len(aged) / max(n_cycles - 1, 1) - PLATEAU) / (1 - PLATEAU))
    first_rate = max(FIRST_RATES * final, length / FIRST_STEPS_ACROSS)
    rate = min(_between(first_rate, max(final, length / LAST_STEPS_ACROSS), late), optimizer.learning_rate)
    spoiled = 0 if follows is None else history[-1].index - follows
    if not shapes or spoiled > MOST_SPOILED:
        still = np.zeros_like(history[-1].end.theta)
        return Plan(rate, follows=follows, stage="age", drift=still, slide=SLIDE_RATES * rate)

    # A rule has no seed of its own. The end of the first training stands in for it.
    seed = [*history[0].end.theta[:2].view(np.uint32).tolist(), aged[0].index, len(aged) // WANDER_CYCLES]
    wander = unit(np.random.default_rng(seed).normal(size=len(history[0].end.theta)))
    pushes = [
        _push(shapes, feature, length / final, min(rate, length / 5), wander)
        for feature in range(len(shapes[0].bends))
    ]
    last_size = min(protocol.drift, max(LAST_PUSH * protocol.drift, LAST_PUSH_OF_PATH * length))
    resisted = protocol.drift * RESISTED ** min(push.resistance for push in pushes)
    size = min(_between(protocol.drift, last_size, late), max(resisted, last_size)) * SPOILED**spoiled
    drift = size * unit(np.sum([push.direction for push in pushes], axis=0))
    if len(shapes) > 1 and not spoiled:
        # A kink can throw the path back farther than it was pushed, and momentum must not add to that.
        move = shapes[-1].crossings[0, 2] - shapes[-2].crossings[0, 2]
        made = np.linalg.norm(np.diff(shapes[-1].crossings[:, :2], axis=1), axis=2).sum()
        drift += MOMENTUM * unit(move) * min(np.linalg.norm(move), made)
    slide = min(SLIDE_RATES * rate, SLIDE_SHARE * float(np.linalg.norm(drift)))
    return Plan(rate, follows=follows, trial=True, stage="age", drift=drift, slide=slide)


def last_sound(history: Sequence[Cycle]) -> int | None:
    """The cycle to go on from, if the latest ageing cycles were broken off; None for the very last."""
    sound = next(cycle for cycle in reversed(history) if cycle.whole or cycle.stage != "age")
    return None if sound is history[-1] else sound.index


def _push(shapes: Sequence[Shape], feature: int, n_rates: float, step: float, wander: Floats) -> _Push:
    """`n_rates` is the path's length in final rates. Arrays have a row for the lower and the upper end."""
    long = n_rates / (n_rates + LONG_PATH)
    weights = FADING ** np.arange(len(shapes))[::-1]
    crossings = np.array([shape.crossings[feature] for shape in shapes])
    undone = np.average(_undone(crossings, STEP_ERROR * long * step), axis=0, weights=weights)
    pressed = _size(undone) / (_size(undone) + HALF_RESISTING)
    bends = np.average([_size(shape.bends[feature]) for shape in shapes], axis=0, weights=weights)
    bent = np.minimum(bends / SHARP_BEND, 1)

    flat = int(np.argmax(np.median([shape.end_lengths[feature] for shape in shapes[-5:]], axis=0)))
    flattening = np.full(2, STEEP_END + (1 - STEEP_END) * long)
    flattening[flat] = 1 - FLAT_END_FADING * long
    direction = WANDERING * max(pressed[flat], bent[flat]) * (1 - pressed.prod()) * wander
    for end in range(2):
        direction += flattening[end] * unit(shapes[-1].bends[feature, end])
        direction -= PRESSING * pressed[end] * unit(undone[end])
    return _Push(direction, float(np.maximum(pressed, (1 - long) * bent).prod()))


def _undone(crossings: Floats, error: float) -> Floats:
    """For each cycle and end, how the path came back from that end displaced, as a share of the drift.

    A smooth path comes back the way it went, so only a kink displaces it by more than `error`. The share is
    squared, so that one real push back outweighs many small errors.
    """
    before, after, back = crossings.swapaxes(0, 1)
    shifts = np.stack([back - after, before - np.concatenate([before[:1], back[:-1]])], axis=1)
    excess = np.maximum(_size(shifts) - error, 0)
    share = excess / np.maximum(np.maximum(excess, _size(after - before)[:, None]), 1e-300)
    return shifts * (share**2 / np.maximum(_size(shifts), 1e-300))[..., None]


def _size(vectors: Floats) -> Floats:
    return np.linalg.norm(vectors, axis=-1)


def _between(first: float, last: float, share: float) -> float:
    return first * (last / first) ** share
