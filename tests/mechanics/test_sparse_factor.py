"""The factorisation and its orderings, on made-up matrices, against numpy and SuperLU."""

import numba
import numpy as np
import pytest
from kernel_doors import near_pairs_of
from scipy.sparse import coo_array, eye_array
from scipy.sparse.linalg import splu

from jamtrain.mechanics.sparse.blocks import blocks, dot, minus_product, transpose
from jamtrain.mechanics.sparse.compiling import flat
from jamtrain.mechanics.sparse.factor import decompose
from jamtrain.mechanics.sparse.ordering import (
    MOST_FOR_GREEDY,
    blank_order,
    dissect,
    dissection_ranks,
    order_greedily,
)
from jamtrain.mechanics.sparse.particles import particles_at
from jamtrain.mechanics.sparse.pattern import SEPARATOR, WIDEST_PANEL, plan_factor, unplanned
from jamtrain.mechanics.sparse.record import contents, record
from jamtrain.mechanics.sparse.solving import solve
from jamtrain.packing.mixture import Mixture

slow = pytest.mark.slow


@numba.njit
def _planned(blank, pairs):
    return contents(plan_factor(record(blank), record(pairs)))


def planned(d, pairs, order):
    return _planned(unplanned(particles_at(np.zeros((1, d)), np.ones((2, 1))), order), pairs)


@numba.njit
def solved(factor, loads, definite):
    solution, factored = np.zeros_like(loads), decompose(record(factor), definite)
    if factored:
        solve(record(factor), factor.entries, flat(loads), flat(solution))
    return factored, solution


@numba.njit
def greedy_ranks(ends, n):
    rank = np.empty(n, np.uint32)
    order_greedily(ends, rank)
    return rank


def order_of(rank):
    return blank_order(len(rank))._replace(rank=rank)


def near_pairs(n, d):
    return near_pairs_of(Mixture(n, 2, d, 1.3).scatter(0))


def random_system(n, d, shift, order=None):
    """A factor that holds a matrix with random blocks where particles touch, and that matrix."""
    pairs, ranks = near_pairs(n, d), greedy_ranks if n <= MOST_FOR_GREEDY else dissection_ranks
    factor = planned(d, pairs, order or order_of(ranks(pairs.ends, n)))
    couplings = np.random.default_rng(0).uniform(-1, 1, (len(pairs.ends), d, d))
    entries = factor.entries[:-1].reshape(-1, d, d)
    entries[:] = 0
    entries[factor.diagonal_block], entries[factor.pair_block] = shift * np.eye(d), couplings
    i, j = pairs.ends.astype(int).T
    later, earlier = np.where(factor.order.rank[i] > factor.order.rank[j], [i, j], [j, i])
    a, b = np.indices((d, d))
    rows, columns = d * later[:, None, None] + a, d * earlier[:, None, None] + b
    half = coo_array((couplings.ravel(), (rows.ravel(), columns.ravel())), shape=(n * d, n * d))
    return factor, half + half.T + shift * eye_array(n * d)


def assert_solves(factor, matrix, definite=True):
    loads = np.random.default_rng(1).normal(size=matrix.shape[0])
    factored, solution = solved(factor, loads, definite)
    assert factored
    np.testing.assert_allclose(solution, splu(matrix.tocsc()).solve(loads), rtol=0, atol=1e-9)


@pytest.mark.parametrize(("n", "d"), [(64, 2), (300, 2), pytest.param(64, 3, marks=slow)])
def test_it_solves_what_superlu_solves(n, d):
    assert_solves(*random_system(n, d, 12.0))


@pytest.mark.parametrize("d", [2, pytest.param(3, marks=slow)])
@pytest.mark.parametrize("n", [900, 902, 906])
def test_it_solves_with_panels_of_any_height(n, d):
    """A random order fills the factor in, so that even a small one has panels."""
    factor, matrix = random_system(
        n, d, 12.0, order_of(np.random.default_rng(0).permutation(n).astype(np.uint32))
    )
    assert np.diff(factor.panel_start).max() > WIDEST_PANEL / 2
    assert_solves(factor, matrix)


@pytest.mark.parametrize("d", [2, pytest.param(3, marks=slow)])
@pytest.mark.parametrize("threaded", [False, True])
def test_it_solves_in_two_halves(d, threaded):
    order = blank_order(1200)._replace(threaded=threaded)
    dissect(near_pairs(1200, d).ends, order)
    assert np.diff(order.parts)[:2].min() > 300
    assert_solves(*random_system(1200, d, 12.0, order))


def test_particles_that_come_to_join_the_halves_move_to_the_separator():
    order = order_of(np.arange(300, dtype=np.uint32))
    order.parts[1] = 30
    factor, matrix = random_system(300, 2, 12.0, order)
    assert 30 < order.parts[SEPARATOR] < 300 and sorted(order.rank) == list(range(300))
    assert_solves(factor, matrix)


@pytest.mark.parametrize("margin", [-1e-6, 1e-6])
def test_it_succeeds_only_where_the_matrix_is_positive_definite(margin):
    lowest = np.linalg.eigvalsh(random_system(64, 2, 0.0)[1].toarray())[0]
    factor, _ = random_system(64, 2, margin - lowest)
    assert solved(factor, np.ones(128), True)[0] == (margin > 0)


def test_it_solves_an_indefinite_system_if_asked_to():
    factor, matrix = random_system(64, 2, 3.0)
    assert np.linalg.eigvalsh(matrix.toarray())[0] < 0
    assert_solves(factor, matrix, definite=False)


def blocks_after_elimination(ends, rank):
    coupled = np.zeros((len(rank),) * 2, bool)
    coupled[rank[ends[:, 0]], rank[ends[:, 1]]] = coupled[rank[ends[:, 1]], rank[ends[:, 0]]] = True
    for j in range(len(rank)):
        coupled[j:, j:] |= np.outer(coupled[j:, j], coupled[j:, j])
    return np.tril(coupled, -1).sum()


@pytest.mark.parametrize("ordering", [greedy_ranks, dissection_ranks])
def test_an_ordering_at_least_halves_the_factor(ordering):
    pairs = near_pairs(256, 2)
    rank = ordering(pairs.ends, 256)
    assert sorted(rank) == list(range(256))
    size = blocks_after_elimination(pairs.ends, rank)
    assert len(planned(2, pairs, order_of(rank)).row) == size + 256
    assert size < blocks_after_elimination(pairs.ends, np.arange(256)) / 2


def test_the_greedy_order_fills_nothing_in_a_tree():
    rng = np.random.default_rng(0)
    ends = np.array([(rng.integers(child), child) for child in range(1, 256)], np.uint32)
    assert blocks_after_elimination(ends, greedy_ranks(ends, 256)) == len(ends)


@numba.njit
def block_formula(a, b, c, rows, inner, columns):
    left, right, out = blocks(a, rows, inner)[1], blocks(b, inner, columns)[1], blocks(c, rows, columns)
    out[1] = minus_product(out[0], left, right) + 0.5 * transpose(transpose(right) @ transpose(left))
    return dot(left, left)


@pytest.mark.parametrize("shape", [(2, 2, 2), (3, 3, 3), (3, 2, 1)])
def test_blocks_do_numpys_arithmetic_and_leave_their_neighbours_alone(shape):
    rng = np.random.default_rng(0)
    a, b, c = (rng.normal(size=(3, shape[i], shape[j])) for i, j in ((0, 1), (1, 2), (0, 2)))
    expected = np.stack([c[0], c[0] - a[1] @ b[1] / 2, c[2]])
    squared = block_formula(a, b, c, *(tuple(range(size)) for size in shape))
    np.testing.assert_allclose(c, expected, atol=1e-14)
    assert squared == pytest.approx(np.sum(a[1] ** 2))
