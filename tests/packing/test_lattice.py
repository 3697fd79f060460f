"""A sheared box stands for the same periodic copies as the compact one, and must give the same answers."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from jamtrain.landscapes.packings import PackingLandscape
from jamtrain.mechanics.equilibrium import measure, prepare
from jamtrain.packing.lattice import compact_box
from jamtrain.packing.mixture import Mixture


def shears(dimension, rng, most):
    """A matrix of whole numbers with determinant 1."""
    lower, upper = (np.tril(rng.integers(-most, most + 1, (dimension,) * 2), -1) for _ in range(2))
    return (np.eye(dimension) + lower) @ (np.eye(dimension) + upper.T)


def least_width(boxes):
    return (1 / np.linalg.norm(np.linalg.inv(boxes), axis=-2)).min(axis=-1)


@pytest.mark.parametrize("dimension", [2, 3])
def test_no_box_of_the_lattice_is_wider(dimension):
    others = np.array(list(product((-1, 0, 1), repeat=dimension**2))).reshape(-1, dimension, dimension)
    others = others[np.abs(np.linalg.det(others)).round() == 1]
    for seed in range(20):
        rng = np.random.default_rng(seed)
        first = (np.eye(dimension) + rng.uniform(-0.4, 0.4, (dimension,) * 2)) * 10 ** rng.uniform(-9, 9)
        box = shears(dimension, rng, 5) @ first
        compact = compact_box(box)
        steps = compact @ np.linalg.inv(box)
        np.testing.assert_allclose(steps, steps.round(), atol=1e-6)
        assert np.linalg.det(steps.round()) == pytest.approx(1)
        assert least_width(compact) >= (1 - 1e-8) * max(
            least_width(others @ compact).max(), least_width(first)
        )


@pytest.mark.parametrize("tilt", [0, 0.3, 0.5, -0.5])
def test_a_box_that_is_compact_already_keeps_every_bit(tilt):
    box = np.array([[7.1, 0], [7.1 * tilt, 6.3]])
    assert compact_box(box) is box


@pytest.mark.parametrize(
    ("dimension", "engine"),
    [(2, "sparse"), (3, "sparse"), pytest.param(2, "reference", marks=pytest.mark.slow)],
)
def test_a_sheared_box_gives_the_same_moduli_and_comes_back(dimension, engine):
    packing = prepare(Mixture(64, 2, dimension, {2: 0.95, 3: 0.75}[dimension]))
    tilts = np.eye(dimension) + np.tril([[0, 0, 0], [3, 0, 0], [-2, 7, 0]])[:dimension, :dimension]
    sheared = replace(packing, box=tilts @ packing.box)
    found = measure(sheared, engine=engine)
    assert found.values == pytest.approx(measure(packing).values, rel=1e-7, abs=1e-10)
    assert np.array_equal(found.packing.box, sheared.box)
    landscape = PackingLandscape(sheared, engine=engine)
    sample = landscape.follow(landscape.start, "nu").evaluate(landscape.start.theta)
    assert sample.value == pytest.approx(found.values["nu"], rel=1e-7)
    np.testing.assert_allclose(landscape.packing_at(landscape.start).box, sheared.box)
