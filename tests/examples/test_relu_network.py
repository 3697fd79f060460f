"""The worked example of docs/own-function.md."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from jamtrain import ProbeSettings, probe

EXAMPLE = Path(__file__).parents[2] / "examples" / "relu_network.py"


@pytest.mark.slow
def test_the_example_runs_and_its_kinks_are_where_a_unit_switches(capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", [str(EXAMPLE), "0"])
    example = runpy.run_path(str(EXAMPLE), run_name="__main__")
    assert "seed 0: absorbed" in capsys.readouterr().out
    assert example["memory"].kind == "none"

    scan = example["probe"].scan
    network = scan.line.landscape

    def pre_activations(theta):
        return np.ravel(example["pre_activations"](network.parameters(theta)))

    # The inputs are fixed, so each pre-activation is linear along the line and its zero is known.
    upper, lower = (pre_activations(scan.line.origin.theta + g * scan.line.direction) for g in (0, 1))
    moves = upper != lower  # a unit that is off for every input is never trained
    zeros = np.sort(upper[moves] / (upper - lower)[moves])
    expected = zeros[np.abs(zeros - 0.5) < 0.5 + ProbeSettings().margin]
    assert len(expected) > 3

    unlisted = type(network)(example["output"], example["random_parameters"](0))
    for found in (scan, probe(unlisted, example["training"]).scan):
        assert [each.gamma for each in found.discontinuities] == pytest.approx(expected, abs=1e-9)
