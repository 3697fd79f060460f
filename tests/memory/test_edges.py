"""The blind edge finder, on curves whose edges are known."""

import numpy as np
import pandas as pd
import pytest

from jamtrain import Range, ReadoutSettings, find_edges
from jamtrain.memory.edges import Edges

TARGETS = np.array(ReadoutSettings().targets_for(Range(0, 1)))
SPACING = 0.05


def table(drift, targets=TARGETS, noise=0.0, seed=0, **columns):
    scatter = np.exp(np.random.default_rng(seed).normal(0, noise, len(targets)))
    return pd.DataFrame({"target": targets, "dtheta_rp": drift * scatter, **columns})


def hinged(lower, upper, floor=1e-6, slope=4e-4, targets=TARGETS):
    return floor + slope * (np.maximum(lower - targets, 0) + np.maximum(targets - upper, 0))


@pytest.mark.parametrize("seed", range(25))
def test_edges_anywhere_are_found_through_noise(seed):
    random = np.random.default_rng(seed)
    lower, upper = random.uniform(-0.3, 0.25), random.uniform(0.8, 1.3)
    edges = find_edges(table(hinged(lower, upper, 10 ** random.uniform(-7.5, -6)), noise=0.25, seed=seed))
    assert edges.lower == pytest.approx(lower, abs=1.2 * SPACING)
    assert edges.upper == pytest.approx(upper, abs=1.2 * SPACING)


def test_a_side_without_an_edge_has_none():
    assert find_edges(table(hinged(-9, 1), noise=0.25)) == Edges(None, pytest.approx(1, abs=SPACING))
    assert find_edges(table(hinged(0, 9), noise=0.25)) == Edges(pytest.approx(0, abs=SPACING), None)


@pytest.mark.parametrize("seed", range(25))
def test_noise_alone_has_no_edge(seed):
    assert find_edges(table(np.full(len(TARGETS), 1e-5), noise=0.5, seed=seed)) == Edges()


@pytest.mark.parametrize("power", [0.5, 1, 2, 3])
@pytest.mark.parametrize("start", [1.0, 0.5])
@pytest.mark.parametrize("size", [1e-6, 1e-2])
def test_smooth_growth_from_the_start_of_the_readout_has_no_edge(power, start, size):
    assert find_edges(table(size * abs(TARGETS - start) ** power)) == Edges()


def test_the_units_of_the_targets_and_their_order_do_not_matter():
    edges = find_edges(table(hinged(0, 1)))
    moved = find_edges(table(hinged(0, 1), targets=0.04 * TARGETS + 0.12).sample(frac=1, random_state=0))
    assert (moved.lower, moved.upper) == pytest.approx((0.04 * edges.lower + 0.12, 0.04 * edges.upper + 0.12))


def test_strays_inside_the_range_are_no_edge():
    drift = hinged(0, 1)
    drift[[17, 24, 25]] = 1e-3
    edges = find_edges(table(drift))
    assert (edges.lower, edges.upper) == pytest.approx((0, 1), abs=SPACING)


def test_targets_at_which_the_landscape_gave_out_lie_past_an_edge():
    edges = find_edges(table(np.where(TARGETS > 1, np.nan, 1e-6)))
    assert edges == Edges(None, pytest.approx(1, abs=SPACING))


def test_more_than_two_edges_are_reported():
    drift = hinged(0.25, 0.75, slope=1e-4) + 1e-2 * ((TARGETS < -0.2) | (TARGETS > 1.2))
    edges = find_edges(table(drift))
    assert (edges.lower, edges.upper, *edges.others) == pytest.approx((0.25, 0.75, -0.2, 1.2), abs=SPACING)


def test_one_flat_step_without_chatter_is_not_the_end_of_the_reversible_stretch():
    drift = hinged(0, 1, floor=np.where(TARGETS < 0.4, 3e-7, 1e-8))
    edges = find_edges(table(drift, ncc_net=1, ncc_cum=np.where(abs(TARGETS - 0.5) > 0.5, 50, 1)))
    assert (edges.lower, edges.upper) == pytest.approx((0, 1), abs=SPACING)


def test_a_rise_from_the_very_start_of_the_readout_is_no_lower_edge():
    drift = np.where(TARGETS < 1, 1e-4, 1e-6)
    assert find_edges(table(drift, n_steps=abs(TARGETS - 1))).lower is None
    assert find_edges(table(drift, n_steps=abs(TARGETS - 1.3))).lower == pytest.approx(1, abs=SPACING)


@pytest.mark.parametrize("n_steps", [0, np.nan])
def test_readings_that_gave_out_are_not_taken_for_the_start(n_steps):
    gave_out = TARGETS < -0.3
    steps = np.where(gave_out, n_steps, 1 + abs(TARGETS - 1))
    edges = find_edges(table(np.where(gave_out, np.nan, hinged(0, 1)), n_steps=steps))
    assert edges.lower == pytest.approx(0, abs=SPACING)


def test_a_gradual_rise_without_chatter_gives_way_to_the_edge_behind_it():
    drift = np.where(TARGETS < 0, 1e-3, 1e-8 * 10 ** (4 * np.clip(0.6 - TARGETS, 0, 1)))
    edges = find_edges(table(drift, ncc_net=0, ncc_cum=np.where(TARGETS < 0, 50, 0)))
    assert edges.lower == pytest.approx(0, abs=SPACING)


def test_a_sudden_rise_is_an_edge_even_if_its_first_target_has_barely_left_the_floor():
    drift = hinged(0, 9, floor=2e-7)
    drift[TARGETS > 1] = [5e-7, 3e-5, 3e-5, 8e-4, 1e-3, *[1e-1] * 6]
    edges = find_edges(table(drift, ncc_net=1, ncc_cum=np.where(TARGETS > 1.25, 50, 1)))
    assert edges.upper == pytest.approx(1, abs=SPACING)


def test_a_rise_that_two_neighbouring_targets_come_back_from_is_no_edge():
    drift = hinged(0, 1)
    drift[[26, 27, 28]] = 1e-3
    assert find_edges(table(drift)).upper == pytest.approx(1, abs=SPACING)


@pytest.mark.parametrize("rows", [0, 1, 5])
def test_too_few_targets_give_no_edge(rows):
    assert find_edges(table(hinged(0, 1)).head(rows)) == Edges()
