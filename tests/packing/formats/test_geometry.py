"""The faults that show in the positions alone, and the sound packings that must not be taken for them."""

from dataclasses import replace

import numpy as np
import pytest

from jamtrain.errors import InputError
from jamtrain.packing.formats import read_packing, write_packing
from jamtrain.packing.formats.geometry import coincident_pair, refuse_empty_slab
from jamtrain.packing.mixture import Mixture


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_periodic_copy_is_found_anywhere_and_a_near_miss_is_not(dimension):
    box = 10 * np.eye(dimension) + np.tri(dimension, k=-1)
    for seed in range(20):
        rng = np.random.default_rng(seed)
        positions = rng.random((500, dimension)) @ box
        positions[7] *= seed % 2  # on the corner, where wrapping parts close neighbours
        copy, direction = positions[7] + rng.integers(-1, 2, dimension) @ box, rng.normal(size=dimension)
        for distance, expected in ((0, (7, 300)), (3e-7, (7, 300)), (3e-6, None)):
            positions[300] = copy + distance * direction / np.linalg.norm(direction)
            assert coincident_pair(positions, np.ones(500), box) == expected


def test_crystals_and_random_scatters_have_no_walls():
    grid = np.mgrid[:30, :30].reshape(2, -1).T.astype(float)
    triangular = np.array([[1, 0], [0.5, 0.75**0.5]])
    refuse_empty_slab(grid, np.ones(900), 30 * np.eye(2))
    refuse_empty_slab(grid @ triangular, np.ones(900), 30 * triangular)
    assert coincident_pair(grid, np.ones(900), 30 * np.eye(2)) is None
    for seed in range(300):
        packing = Mixture(8 << seed % 5, 2, 2 + seed % 2).scatter(seed)
        refuse_empty_slab(packing.positions, packing.diameters, packing.box)


def test_signs_of_a_wrong_box_or_wrong_sizes(tmp_path, caplog):
    packing, path = Mixture().scatter(0), tmp_path / "packing.csv"
    side = packing.box[0, 0]
    write_packing(packing, path)
    with pytest.raises(InputError, match=r"slab .* across y, so the packing has walls"):
        read_packing(path, box=[side, 1.3 * side])
    assert read_packing(path, box=[side, 1.3 * side], periodic=True).box[1, 1] == 1.3 * side
    with pytest.raises(InputError, match="in one unit"):
        read_packing(path, box=side * 1e-9)
    read_packing(path, columns={"diameter": "radius"})
    assert "packing fraction is 3.8" in caplog.text
    write_packing(replace(packing, positions=packing.positions / side), path)
    with pytest.raises(InputError, match="if they are fractions of the box"):
        read_packing(path)
