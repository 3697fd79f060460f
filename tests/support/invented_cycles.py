"""Legs and cycles that no training made, for testing the rules between cycles."""

import numpy as np

from jamtrain.landscapes.interface import Point
from jamtrain.training.history import Cycle
from jamtrain.training.leg import LegResult
from jamtrain.training.protocol import Leg

HOT, COLD = 1e-3, 1e-5


def leg(place, status="converged", loss=0.0, losses=(1.0, 0.0), changes=(0, 0), ncc_cum=0, rate=HOT):
    theta = np.array([1e-5 * place, 0.0])
    traces = np.array(losses), np.array(changes)
    return LegResult(
        Leg("nu", 0.1), status, Point(theta), theta, 100, 0.2, loss, 1.0, rate, 0, ncc_cum, *traces
    )


def made(rate, retry="", flaws=None, dtheta=1e-3, dropped=False, **last_leg):
    return Cycle(0, (leg(0), leg(1, **last_leg)), rate, False, dtheta, 0.0, retry, flaws, None, dropped)
