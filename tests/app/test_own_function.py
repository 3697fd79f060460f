"""A function that is named in the settings, with no change to jamtrain."""

import math

import pytest
from command_line import BARE, refusal, result_in, succeed

FUNCTIONS = """
import jax.numpy as jnp

def growth(p):
    return jnp.exp(p["rate"])

def from_seed(seed):
    return {"rate": float(seed)}

def broken():
    raise KeyError("weights")

def nan(p):
    return jnp.log(p - 5).sum()

def vector(p):
    return p

def flat(p):
    return jnp.round(p).sum()
"""


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "mine.py").write_text(FUNCTIONS)
    return f"{tmp_path}/mine.py"


def test_a_start_is_made_from_the_seed(mine, tmp_path):
    system = f"system=function system.function={mine}:growth system.start={mine}:from_seed"
    succeed(f"{system} seed=2 task=measure {BARE} hydra.run.dir={tmp_path}/run")
    assert result_in(tmp_path / "run")["gradient"] == pytest.approx([math.exp(2)])


@pytest.mark.parametrize(
    ("function", "start", "words"),
    [
        ("nan", "[0,0]", "returns nan"),
        ("vector", "[0,0]", "must return a scalar"),
        ("flat", "[0,0]", "zero gradient"),
        ("missing", "[0,0]", "system.function="),
        ("growth", "{mine}:broken", "KeyError: 'weights'"),
    ],
)
def test_a_function_that_cannot_be_trained_is_refused_before_any_work(mine, tmp_path, function, start, words):
    system = f"system=function system.function={mine}:{function} system.start={start.format(mine=mine)}"
    assert words in refusal(f"{system} {BARE} hydra.run.dir={tmp_path}/run")
    assert not (tmp_path / "run").exists()
