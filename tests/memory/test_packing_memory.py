"""The main result on the paper's packing, and its control. tests/landscapes has the smooth control."""

import pytest

import jamtrain

RANGE = jamtrain.Range(0.0, 0.5)


def read(landscape, training, cycle):
    return jamtrain.readout(landscape, training, jamtrain.ReadoutSettings(cycles=(cycle,), max_steps=5000))


@pytest.fixture(scope="module")
def remembering():
    """Most seeds remember, but which ones depends on the processor's rounding.

    Seed 0 would prove nothing: by chance it has a Type 2 kink at 0.02 before it is ever cycled.
    """
    for seed in range(1, 7):
        landscape = jamtrain.PackingLandscape(jamtrain.prepare(seed=seed))
        training = jamtrain.cycle(landscape, RANGE, seed=seed)
        table = read(landscape, training, -1)
        if jamtrain.assess(training, table).kind == "two_sided":
            return landscape, training, table
    pytest.fail("none of six packings formed a two-sided memory")


def test_cycling_writes_a_range_that_is_reversible_inside_and_not_outside(remembering):
    *_, table = remembering
    inside = table[table["target"].between(0, 0.5)]
    assert inside["dtheta_rp"].median() < 1e-5
    assert (inside["ncc_cum"] - inside["ncc_net"]).median() == 0
    for outside in table[table["target"] < -0.1], table[table["target"] > 0.6]:
        assert outside["dtheta_rp"].median() > 5 * inside["dtheta_rp"].median()


def test_the_same_packing_has_no_lower_edge_before_cycling(remembering):
    landscape, training, _ = remembering
    assert jamtrain.find_edges(read(landscape, training, 0)).lower is None
