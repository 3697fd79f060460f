"""Two operations on vectors that `compiled_descent` replaces with loops.

numba's own versions of them allocate, and take seconds to compile.
"""

from jamtrain.arrays import Floats


def inner(first: Floats, second: Floats) -> float:
    return float((first * second).sum())


def assign(vector: Floats, values: Floats) -> None:
    vector[:] = values
