import numpy as np
import pytest

from jamtrain.errors import InputError
from jamtrain.memory.principal_components import principal_components


def test_components_are_the_eigenvectors_of_the_covariance():
    points = np.random.default_rng(0).normal(size=(40, 5)) * [5, 1, 3, 0.2, 0.1] + 7
    variances, vectors = np.linalg.eigh(np.cov(points.T))
    found = principal_components(points, 3)
    np.testing.assert_allclose(found.share, variances[::-1][:3] / variances.sum())
    np.testing.assert_allclose(np.abs(found.directions), np.abs(vectors.T[::-1][:3]), atol=1e-12)
    np.testing.assert_allclose(found.project(points).var(axis=0, ddof=1), variances[::-1][:3])


def test_the_sign_does_not_depend_on_the_order_of_the_points():
    points = np.random.default_rng(1).normal(size=(9, 4))
    np.testing.assert_allclose(
        principal_components(points).directions, principal_components(-points[::-1]).directions
    )


@pytest.mark.parametrize(
    ("points", "share"),
    [([[1.0], [2.0]], [1, 0]), ([[0.1, 0.7]] * 3, [0, 0]), ([[1, 1], [1.1, 1.2], [1.3, 1.6]], [1, 0])],
)
def test_directions_that_the_points_do_not_span_are_zero(points, share):
    found = principal_components(points)
    np.testing.assert_allclose(found.share, share)
    assert not found.project(points)[:, 1].any()


@pytest.mark.parametrize("points", [[], [1.0, 2.0], [[1.0, np.nan]]])
def test_what_is_not_a_list_of_vectors_is_refused(points):
    with pytest.raises(InputError, match="thetas"):
        principal_components(points)
