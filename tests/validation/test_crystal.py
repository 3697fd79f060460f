"""Both engines against the closed forms for a triangular crystal, in which nothing moves non-affinely.

With spacing a and pair energy U(r) between nearest neighbours only, p = -sqrt(3) U'/a,
B = sqrt(3)/2 U'' and G = sqrt(3)/4 (U'' + U'/a).
"""

import math

import numpy as np
import pytest

from jamtrain.mechanics.equilibrium import measure
from jamtrain.mechanics.potentials import PowerLaw
from jamtrain.packing.particles import Packing

DIAMETER, SPACING, STIFFNESS, SIDE = 2.0, 1.9, 7.0, 8


def crystal():
    cell = SPACING * np.array([[1, 0], [0.5, math.sqrt(3) / 2]])
    sites = np.indices((SIDE, SIDE)).reshape(2, -1).T @ cell
    return Packing(sites, np.full(SIDE**2, DIAMETER), SIDE * cell, stiffness=np.full(SIDE**2, STIFFNESS))


def check_closed_forms(potential, engine):
    alpha, overlap = potential.exponent, DIAMETER - SPACING
    k = STIFFNESS / DIAMETER**alpha if potential.normalised else STIFFNESS
    slope, curvature = -k * overlap ** (alpha - 1), k * (alpha - 1) * overlap ** (alpha - 2)
    expected = {
        "energy": 3 * SIDE**2 * k * overlap**alpha / alpha,
        "pressure": -math.sqrt(3) * slope / SPACING,
        "B": math.sqrt(3) / 2 * curvature,
        "G": math.sqrt(3) / 4 * (curvature + slope / SPACING),
    }
    found = measure(crystal(), potential, engine)
    assert {name: found.values[name] for name in expected} == pytest.approx(expected, rel=1e-10)
    assert len(found.contacts) == 3 * SIDE**2


@pytest.mark.parametrize("exponent", [2.0, 2.5])
def test_the_usual_potentials_give_the_closed_forms(engine, exponent):
    check_closed_forms(PowerLaw(exponent), engine)


@pytest.mark.parametrize("normalised", [True, False])
@pytest.mark.parametrize("exponent", [1.5, 2.0, 3.0, 4.2])
def test_every_power_law_gives_the_closed_forms(exponent, normalised):
    check_closed_forms(PowerLaw(exponent, normalised), "sparse")
