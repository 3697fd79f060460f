"""Leaps: many steps of steepest descent in one move, where the last few steps show what they would do.

A leg that is caught on a kink zigzags across it, and creeps along it by a few hundredths of a step. A leg far
from any kink hardly turns. Either way it goes on steadily for thousands of steps. The steps that a leap
stands for are counted, with their contact changes, so that it shortens only the wait.
"""

import math

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.landscapes.interface import Health, Tracker
from jamtrain.training.descent import Descent, Trace

# A leg is watched for this many steps before each leap.
WINDOW = 12
# A leap goes at most this share of the way to the target.
SHARE_OF_THE_WAY = 0.5

# A leg zigzags if the gradient turns back in at least this many steps of a window.
LEAST_TURNS = 3
# The gradient jumps across a kink if it varies that way by this share of what is left of it along the kinks.
LEAST_JUMP = 0.3
# The creep is steady if it has changed by less than this share since the last window.
STEADY = 0.5
# A leap along a kink is at most as long as this many full steps.
LONGEST_CREEP = 30.0

# A smooth leap stands for this many steps at least, and this many at most.
FEWEST_SMOOTH, MOST_SMOOTH = WINDOW, 200
# The direction at its end may differ from the one foreseen by this many times the turn of one step. What
# is left after correcting for that is then well below the error of the steps themselves.
MOST_SURPRISE = 4.0
# A turn of one step below this is rounding.
LEAST_TURN = 1e-9


class Leaper:
    """Watches one leg from `start`, which must pause after every `WINDOW` steps."""

    def __init__(self, tracker: Tracker, trace: Trace, start: Descent) -> None:
        self._tracker, self._trace = tracker, trace
        self._window_began = start.theta.copy()
        self._creep: Floats | None = None
        self._steady_since = 0
        self._smooth_steps = 2 * FEWEST_SMOOTH

    def after_window(self, at: Descent) -> Descent:
        """Where the leg goes on from."""
        order = np.arange(at.n_steps - WINDOW, at.n_steps) % WINDOW
        gradients, errors = self._trace.gradients[order], self._trace.errors[order]
        n_turns = np.count_nonzero(np.einsum("ij,ij->i", gradients[1:], gradients[:-1]) < 0)
        # A packing that relaxes only partly needs every step, to relax in.
        may_leap = at.health == Health.OK and errors.min() * errors.max() > 0
        if may_leap and n_turns >= LEAST_TURNS:
            at = self._along_a_kink(at, gradients, errors)
        else:
            self._creep = None
            if may_leap and not n_turns and not self._trace.changes[at.n_steps - WINDOW : at.n_steps].any():
                at = self._along_a_curve(at, gradients, errors)
        self._window_began = at.theta.copy()
        return at

    def _along_a_kink(self, at: Descent, gradients: Floats, errors: Floats) -> Descent:
        """No leap stands for more steps than the creep has been steady for."""
        first, normals = at.n_steps, _normals(gradients)
        move = (at.theta - self._window_began) / WINDOW
        earlier, self._creep = self._creep, (creep := move - (normals @ move) @ normals)
        length, slope = float(np.linalg.norm(creep)), float(gradients.mean(axis=0) @ creep)
        if earlier is None or not np.linalg.norm(creep - earlier) < STEADY * length:
            self._steady_since = first - WINDOW
            return at
        wanted = min(first - self._steady_since, LONGEST_CREEP * at.rate / length)
        n_steps = self._allowed(wanted, at, errors, slope)
        for record in self._trace.losses, self._trace.changes:
            record[first : first + n_steps] = np.resize(record[first - WINDOW : first], n_steps)
        return at._replace(theta=at.theta + n_steps * creep, n_steps=first + n_steps)

    def _along_a_curve(self, at: Descent, gradients: Floats, errors: Floats) -> Descent:
        """Carry the turn of the steps on, and keep the leap only if the path is as foreseen at its end.

        This follows the steps and not the curve that they approximate, since a readout measures their error.
        """
        n_steps = self._allowed(self._smooth_steps, at, errors, float(gradients[-1] @ at.step))
        if n_steps < FEWEST_SMOOTH:
            self._smooth_steps = min(MOST_SMOOTH, self._smooth_steps + FEWEST_SMOOTH // 4)
            return at
        length = -math.copysign(at.rate, errors[0])
        earliest, latest = (length * each / np.linalg.norm(each) for each in gradients[[0, -1]])
        if np.linalg.norm(at.step - latest) > LEAST_TURN * at.rate:  # a constraint has a part in the step
            return at
        turn, ahead = (latest - earliest) / (WINDOW - 1), np.arange(1, n_steps + 2)
        theta = at.theta + n_steps * latest + ahead[:-1].sum() * turn
        sample = self._tracker.evaluate(theta)
        surprise = np.full_like(theta, np.inf)
        if sample.health == Health.OK and not (sample.changes or sample.penalty) and sample.gradient.any():
            surprise = length * sample.gradient / np.linalg.norm(sample.gradient) - latest - ahead[-1] * turn
        share = np.linalg.norm(surprise) / (MOST_SURPRISE * np.linalg.norm(turn) + LEAST_TURN * at.rate)
        if not share <= 1:
            # The trial can harm nothing that the leg would have spared, since the leg must pass there too.
            self._tracker.evaluate(at.theta - at.step)
            self._smooth_steps = n_steps // 2
            return at
        self._smooth_steps = min(MOST_SMOOTH, int(n_steps / math.sqrt(max(1.5 * share, 0.25))))
        first, growth = at.n_steps, ahead * (ahead + WINDOW - 1)
        self._trace.losses[first : first + n_steps] = self._trace.losses[first - 1]
        self._trace.changes[first : first + n_steps] = 0
        return at._replace(theta=theta + surprise * growth[:-1].sum() / growth[-1], n_steps=first + n_steps)

    def _allowed(self, wanted: float, at: Descent, errors: Floats, slope: float) -> int:
        """The steps that a leap may stand for, if F changes by `slope` in each."""
        if not slope * errors[0] < 0:
            return 0
        left = len(self._trace.losses) - 1 - at.n_steps
        return int(min(wanted, SHARE_OF_THE_WAY * np.abs(errors).min() / abs(slope), left))


def _normals(gradients: Floats) -> Floats:
    """Orthonormal rows that span the kinks' normals. Across a kink, the gradient jumps along its normal."""
    along = gradients.mean(axis=0)
    _, spreads, directions = np.linalg.svd(gradients - along, full_matrices=False)
    for count, (spread, direction) in enumerate(zip(spreads, directions, strict=True)):
        if spread < LEAST_JUMP * math.sqrt(WINDOW) * np.linalg.norm(along):
            return directions[:count]
        along = along - direction * (direction @ along)
    return directions
