"""The flaws of an absorbed cycle, on functions of one variable whose shape is known."""

import numpy as np
import pytest

import jamtrain
from jamtrain.float64_jax import jax

STEP = 1e-3


def flaws_of(function, start, trained):
    landscape = jamtrain.FunctionLandscape(lambda p: function(p[0]), np.array([start]))
    training = jamtrain.cycle(landscape, trained, optimizer=jamtrain.Optimizer("steepest", STEP, STEP))
    assert training.verdict.status == "absorbed"
    assert len(training.verdict.warnings) == len(training.cycles[-1].flaws)
    return set(training.cycles[-1].flaws)


def zigzag(x):
    """A valley at F = -1e-4, steep above it, and a ridge at F = 0.5001."""
    return jax.numpy.interp(
        x, np.array([-1.0, 0.0, 0.05, 0.3, 1.0]), np.array([1.0, -1e-4, 0.25, 0.5001, 0.0])
    )


@pytest.mark.parametrize(
    ("function", "start", "trained", "expected"),
    [
        (lambda x: x, 0.5, jamtrain.Range(0, 0.5), {"unblocked", "straight"}),
        (lambda x: 1000 * x, 0.0, jamtrain.Range(0, 0.5), {"steep", "unblocked", "straight"}),
        (zigzag, 0.2, jamtrain.Range(0, 0.5), set()),
        (zigzag, 0.2, jamtrain.Range(0, 0.4), {"straight"}),
        (zigzag, 0.2, jamtrain.Range(0.1, 0.5), {"unblocked"}),
    ],
)
def test_the_flaws_are_those_of_the_shape(function, start, trained, expected):
    assert flaws_of(function, start, trained) == expected


def test_a_mode_that_fades_marks_its_end_only_if_the_other_end_is_far_steeper():
    def saturating(x):
        return 0.502 - 0.002 * jax.numpy.exp(-20 * x)

    assert flaws_of(saturating, -0.01, jamtrain.Range(0, 0.5)) == {"unblocked"}
    assert "open" in flaws_of(jax.numpy.sin, 1.0, jamtrain.Range(0, 0.999, 0.2))
