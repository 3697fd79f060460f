"""The paper's two toy functions, and what is known about them in closed form."""

import math
from collections.abc import Sequence

import numpy as np

from jamtrain.arrays import Bools, Floats
from jamtrain.errors import InputError
from jamtrain.landscapes.function import FormulaLandscape


class Toy2D(FormulaLandscape):
    """F = x + x^2 + 10 y^2 + x^3 - f step(f), which has a kink on the line f = 1.3 x - y - 0.03 = 0.

    Args:
        start: (2,), the x and y that training starts from. They are pure numbers, and so is F.
        kink: false leaves out the last term, so that F is smooth.
    """

    SLOPE, OFFSET = 1.3, 0.03

    def __init__(self, start: Sequence[float] = (-0.004, -0.02), kink: bool = True) -> None:
        self.kink = kink
        super().__init__({"F": self.formula}, _coordinates(start, "xy"))

    def formula(self, theta: Floats) -> tuple[float, Floats, Bools]:
        x, y = theta.tolist()
        f = self.SLOPE * x - y - self.OFFSET
        right = self.kink and f > 0
        value = x + x * x + 10 * y * y + x * x * x - f * right
        gradient = [1 + 2 * x + 3 * x * x - self.SLOPE * right, 20 * y + right]
        return value, np.array(gradient), np.array([right])

    @classmethod
    def on_kink(cls, x: float) -> Floats:
        return np.array([x, cls.SLOPE * x - cls.OFFSET])

    @classmethod
    def type_2_interval(cls) -> tuple[float, float]:
        """The x between which the kink is of Type 2.

        On the kink, grad F . grad f is 3.9 x^2 - 23.4 x + 1.9 on the left and 2.69 less, the square of
        grad f, on the right. The interval runs from the second's smaller root to the first's.
        """
        a, b, left = 3 * cls.SLOPE, -18 * cls.SLOPE, cls.SLOPE + 20 * cls.OFFSET
        low, high = ((-b - math.sqrt(b * b - 4 * a * c)) / (2 * a) for c in (left - cls.SLOPE**2 - 1, left))
        return low, high


class Toy3D(FormulaLandscape):
    """F = z between two planes: the top one z = 0.8 + 0.5 x, and the bottom one z = 0.2 + 0.3 x + 0.4 y.

    F = z - 2 u step(u) + 2 v step(v), where u is the height above the top plane and v the depth below the
    bottom one. That makes the first a ridge and the second a valley: both are of Type 2 everywhere.

    Args:
        start: (3,), the x, y and z that training starts from. They are pure numbers, and so is F.
    """

    # Each plane's height is (1, x, y) times its row.
    PLANES = np.array([[0.8, 0.5, 0.0], [0.2, 0.3, 0.4]])
    FOLD = 2.0

    # A descent leaves a ridge on whichever side the ascent stopped, and the paper's argument needs the
    # inner one. So F = z holds this far past each plane: just outside, F is then twice this from any
    # target that is met on the plane, too far for a leg to stop there.
    SKIN = 1e-7

    def __init__(self, start: Sequence[float] = (0.0, 0.0, 0.5)) -> None:
        super().__init__({"F": self.formula}, _coordinates(start, "xyz"))

    @classmethod
    def formula(cls, theta: Floats) -> tuple[float, Floats, Bools]:
        x, y, z = theta.tolist()
        value, gradient, outside = z, np.array([0.0, 0.0, 1.0]), []
        for outwards, (height, along_x, along_y) in zip((1, -1), cls.PLANES.tolist(), strict=True):
            above = z - (height + along_x * x + along_y * y)
            outside.append(outwards * above > cls.SKIN)
            if outside[-1]:
                value -= cls.FOLD * above
                gradient += cls.FOLD * np.array([along_x, along_y, -1.0])
        return value, gradient, np.array(outside)

    @classmethod
    def limit_point(cls, lower: float, upper: float) -> Floats:
        """The paper's (x*, y*): where the top plane is at F = upper and the bottom one at F = lower."""
        return np.linalg.solve(cls.PLANES[:, 1:], [upper, lower] - cls.PLANES[:, 0]).astype(np.float64)


def _coordinates(start: Sequence[float], axes: str) -> Floats:
    problem = InputError(f"system.start={start} must be {len(axes)} finite numbers: [{','.join(axes)}]")
    try:
        theta = np.array(start, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise problem from error
    if theta.shape != (len(axes),) or not np.isfinite(theta).all():
        raise problem
    return theta
