"""The two optimisers that compiled code can run. Each takes a microsecond, and a call into JAX fifty."""

from typing import NamedTuple

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.training.vectors import assign, inner


class Steepest(NamedTuple):
    """The path of the paper's theory: steps of length `rate` straight down the gradient."""

    sign: float = -1.0  # numba cannot call a method of a tuple with no fields

    def step(self, theta: Floats, loss: float, gradient: Floats, rate: float) -> Floats:
        return self.sign * rate * gradient / np.sqrt(inner(gradient, gradient))


class RMSProp(NamedTuple):
    """The twin of optax.rmsprop."""

    mean_square: Floats
    decay: float
    eps: float

    def step(self, theta: Floats, loss: float, gradient: Floats, rate: float) -> Floats:
        """v <- decay v + (1 - decay) g^2, and the step is -rate g / sqrt(v + eps)."""
        assign(self.mean_square, self.decay * self.mean_square + (1 - self.decay) * gradient * gradient)
        return -rate * gradient / np.sqrt(self.mean_square + self.eps)


COMPILED_STEPPERS = (Steepest, RMSProp)
