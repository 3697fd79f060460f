"""The built-in potentials in compiled form: U = k sigma^p u(x), with x = r / sigma."""

import math
from typing import NamedTuple

from jamtrain.errors import InputError
from jamtrain.mechanics.potentials import Morse, Potential, PowerLaw
from jamtrain.mechanics.sparse.compiling import inlined, kernel
from jamtrain.mechanics.sparse.pairs import CURVATURE, DISTANCE, ENERGY_SCALE, INVERSE_SIGMA, THIRD, Pairs

HERTZIAN, HARMONIC, POWER, MORSE = range(4)

# With an exponent below 2 a contact stiffens without limit as it opens. Beyond this u'' it counts as rigid,
# which changes the moduli by about the inverse, and so no more than rounding would.
STIFFEST = 1e9


class Law(NamedTuple):
    kind: int
    shape: float  # the exponent of a power law, or the steepness of Morse's
    sigma_power: float
    cutoff: float


def law_of(potential: Potential) -> Law:
    if isinstance(potential, PowerLaw):
        alpha = float(potential.exponent)
        kind = {2.5: HERTZIAN, 2.0: HARMONIC}.get(alpha, POWER)
        return Law(kind, alpha, 0.0 if potential.normalised else alpha, 1.0)
    if isinstance(potential, Morse):
        return Law(MORSE, float(potential.steepness), 0.0, float(potential.cutoff))
    raise InputError("engine=sparse runs the built-in potentials only; use engine=reference for your own")


@inlined
def derivatives(law: Law, x: float) -> tuple[float, float, float]:
    """u and its first two derivatives, for x below the cutoff."""
    if law.kind == MORSE:
        return _morse(law.shape, law.cutoff, x)[:3]
    alpha, overlap = law.shape, 1 - x
    power = overlap ** (alpha - 2)
    return power * overlap * overlap / alpha, -power * overlap, min((alpha - 1) * power, STIFFEST)


@kernel
def third_derivatives(law: Law, pairs: Pairs) -> None:
    """Fill in d^3U/dr^3, with 0 for a pair that is out of reach, has been dropped or counts as rigid."""
    bonds = pairs.bonds
    if law.kind == MORSE:
        for p in range(len(pairs.ends)):
            inverse_sigma = bonds[INVERSE_SIGMA, p]
            x = bonds[DISTANCE, p] * inverse_sigma
            third = _morse(law.shape, law.cutoff, x)[3] if x < law.cutoff else 0.0
            bonds[THIRD, p] = bonds[ENERGY_SCALE, p] * inverse_sigma**3 * third
        return
    for p in range(len(pairs.ends)):
        inverse_sigma, curvature = bonds[INVERSE_SIGMA, p], bonds[CURVATURE, p]
        rigid = 0.999 * STIFFEST * bonds[ENERGY_SCALE, p] * inverse_sigma * inverse_sigma
        third = (2 - law.shape) * curvature * inverse_sigma / (1 - bonds[DISTANCE, p] * inverse_sigma)
        bonds[THIRD, p] = third if (curvature > 0) & (curvature < rigid) else 0.0


@kernel
def _morse(a: float, cutoff: float, x: float) -> tuple[float, float, float, float]:
    """Leibniz's rule for the well m times the switch s."""
    e = math.exp(-a * (x - 1))
    m0, m1, m2, m3 = (e * e - 2 * e) / (2 * a * a), (e - e * e) / a, 2 * e * e - e, a * (e - 4 * e * e)
    width = cutoff - 1
    t = max(0.0, (x - 1) / width)
    q = t * (1 - t)
    s0 = 1 - t**4 * (35 - 84 * t + 70 * t * t - 20 * t**3)
    s1 = -140 * q**3 / width
    s2 = -420 * q * q * (1 - 2 * t) / width**2
    s3 = -840 * q * (1 - 5 * q) / width**3
    return (
        m0 * s0,
        m1 * s0 + m0 * s1,
        m2 * s0 + 2 * m1 * s1 + m0 * s2,
        m3 * s0 + 3 * (m2 * s1 + m1 * s2) + m0 * s3,
    )
