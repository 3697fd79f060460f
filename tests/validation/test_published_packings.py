"""Both engines against the energies, pressures and elastic constants in JAX MD's test data."""

from itertools import product

import numpy as np
import pytest

from jamtrain.mechanics.equilibrium import measure
from jamtrain.mechanics.potentials import PowerLaw

NAMES = ["_".join(parts) for parts in product(("2d", "3d"), ("dense", "marginal"), "0123")]


@pytest.mark.parametrize("name", NAMES)
def test_every_published_value_is_reproduced(published, engine, name):
    packing, expected = published(name)
    found = measure(packing, PowerLaw(2.0), engine).values
    assert len(expected) == {2: 2 + 6, 3: 2 + 21}[packing.dimension]
    np.testing.assert_allclose([found[key] for key in expected], [*expected.values()], rtol=1e-5, atol=1e-8)
