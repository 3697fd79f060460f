from pathlib import Path

import numpy as np
import pytest

from jamtrain.errors import InputError
from jamtrain.packing.formats import read_packing
from jamtrain.packing.particles import Packing


@pytest.fixture(scope="session")
def square():
    """Four discs in a 4 by 5 box: the packing that the files written out in these tests hold."""
    return Packing([[0.5, 1.25], [2.5, 1.0], [1.5, 3.75], [3.25, 3.5]], [1.0, 1.4, 1.4, 1.0], [4.0, 5.0])


@pytest.fixture
def read(tmp_path):
    """Saves text or bytes under a name, and reads the file."""

    def save_and_read(content, name="packing.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_packing(path, **options)

    return save_and_read


@pytest.fixture
def refusal(read):
    """The message with which a file is refused."""

    def message(content, name="packing.csv", **options):
        with pytest.raises(InputError) as caught:
            read(content, name, **options)
        return str(caught.value).split(": ", 1)[1]

    return message


@pytest.fixture(scope="session")
def assert_same():
    """Holds two packings to the same bits, or to a tolerance up to periodic copies."""

    def check(found, expected, tolerance=0.0):
        size = np.abs(expected.box).max()
        moves = found.positions - expected.positions
        assert np.abs(expected.minimum_image(moves) if tolerance else moves).max() <= tolerance * size
        assert np.abs(found.box - expected.box).max() <= tolerance * size
        for name in ("diameters", "species", "stiffness"):
            np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=tolerance)

    return check


@pytest.fixture(scope="session")
def discs():
    """36 jammed discs of two sizes, with coordinates of full length."""
    return read_packing(Path(__file__).parents[1] / "field" / "clean.csv")
