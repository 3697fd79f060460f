import numpy as np
import pytest

import jamtrain
from jamtrain import Optimizer, Range, ReadoutSettings
from jamtrain.memory.backing import backing
from jamtrain.memory.readings import Reading, theta_perp

STEP = 1e-3
# A ridge along y = 0. Uphill of where a path meets it, the path follows it, and comes back another way.
RIDGE = jamtrain.FunctionLandscape(lambda p: p[0] - abs(p[1]), np.array([0.0, -0.1]), kinks=lambda p: p[1])


@pytest.fixture(scope="module")
def training():
    return jamtrain.cycle(
        RIDGE,
        Range(0, 0.5, 0.5),
        optimizer=Optimizer("steepest", STEP, STEP),
        protocol=jamtrain.CycleProtocol(absorbed_below=2),
    )


def test_the_targets_reach_half_a_width_past_each_end_and_miss_both():
    targets = np.array(ReadoutSettings().targets_for(Range(0.2, 0.3)))
    assert targets[0] <= 0.15
    assert targets[-1] >= 0.35
    np.testing.assert_allclose(np.diff(targets), 0.005)
    assert min(abs(targets - 0.2).min(), abs(targets - 0.3).min()) > 0.001


def test_theta_perp_is_the_distance_from_the_line_through_the_ends():
    assert theta_perp(np.array([7.0, 3, 4]), np.zeros(3), np.array([1.0, 0, 0])) == pytest.approx(5)


def test_the_measures_on_a_ridge_have_their_closed_forms(training):
    settings = ReadoutSettings(cycles=(-1,), targets=(0.2, 0.7))
    inside, outside = jamtrain.readout(RIDGE, training, settings).itertuples()
    assert inside.n_steps == pytest.approx(0.3 / np.sqrt(2) / STEP, abs=2)
    assert max(inside.dtheta_rp, inside.theta_perp) < 2 * STEP
    assert inside.ncc_cum == inside.ncc_net
    # Out 0.2 along the ridge, then back down one flank: a net move of (0.1, 0.1).
    assert outside.theta_perp == pytest.approx(0.2 / np.sqrt(2), abs=2 * STEP)
    assert outside.dtheta_rp == pytest.approx(0.1, abs=2 * STEP)
    assert outside.ncc_cum > 100 > outside.ncc_net


def test_readings_do_not_depend_on_threads_and_those_done_are_kept(training):
    settings = ReadoutSettings(cycles=(0, -1), targets=(0.45, 0.55))
    alone = jamtrain.readout(RIDGE, training, settings, workers=1)
    assert alone.equals(jamtrain.readout(RIDGE, training, settings, workers=3))
    done = Reading(*alone.iloc[0])._replace(n_steps=-1)
    resumed = jamtrain.readout(RIDGE, training, settings, done=[done])
    assert resumed["n_steps"].tolist() == [-1, *alone["n_steps"][1:]]


def test_a_target_out_of_reach_is_marked(training):
    table = jamtrain.readout(RIDGE, training, ReadoutSettings(cycles=(-1,), targets=(0.2,), max_steps=5))
    assert table["status"].tolist() == ["not_converged"]


def test_readings_that_share_their_way_out_are_those_taken_one_by_one(training):
    settings = ReadoutSettings(cycles=(-1,), resolution=3)
    shared = jamtrain.readout(RIDGE, training, settings)
    alone = [
        jamtrain.readout(RIDGE, training, ReadoutSettings(cycles=(-1,), targets=(target,))).iloc[0]
        for target in shared["target"]
    ]
    for measure in ("n_steps", "theta_perp", "dtheta_rp", "ncc_net", "ncc_cum"):
        np.testing.assert_allclose(shared[measure], [each[measure] for each in alone], atol=1e-12)


def test_an_edge_at_the_ridge_is_backed_by_its_kink(training):
    table = jamtrain.readout(RIDGE, training, ReadoutSettings(cycles=(-1,), resolution=10))
    memory = jamtrain.assess(training, table, landscape=RIDGE)
    assert (memory.kind, memory.formed_by) == ("upper_only", "cycling")
    assert (memory.lower_backing, memory.upper_backing) == (None, "function")
    assert backing(RIDGE, training, 0, end=0, edge=0.0) == "none"
