"""Packings that several of the comparisons share.

The reference engine compiles for each number of particles, so all have 64 in 2D and 128 in 3D.
"""

import json
from pathlib import Path

import pytest

from jamtrain.packing.formats import read_packing

PUBLISHED = Path(__file__).parents[3] / "shared" / "reference" / "packings"


@pytest.fixture(params=["sparse", pytest.param("reference", marks=pytest.mark.slow)])
def engine(request):
    return request.param


@pytest.fixture(scope="session")
def published():
    """Gives a packing from JAX MD's test data by name, with the values published for it."""
    if not PUBLISHED.is_dir():
        pytest.skip("the published packings are not in ../shared/reference")
    expected = json.loads((PUBLISHED / "expected.json").read_text())
    return lambda name: (read_packing(PUBLISHED / f"{name}.csv"), expected[f"{name}.csv"])
