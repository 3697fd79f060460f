"""The main result on the paper's packing, and its controls. tests/landscapes has the smooth control."""

import numpy as np
import pytest

import jamtrain
from jamtrain import CycleProtocol, Optimizer, Range, ReadoutSettings

pytestmark = pytest.mark.slow

# Of the paper's ranges this has the shortest path, and so is the quickest.
RANGE = Range(-0.25, 0.25)
# Which seeds remember depends on the processor's rounding. At the rate in docs/results.md, too few do on
# about one kind of processor in 300. With rule="anneal", hardly any do.
SEEDS, LEAST_REMEMBERING = range(24), 4


def read(landscape, training, cycle):
    return jamtrain.readout(landscape, training, ReadoutSettings(cycles=(cycle,), max_steps=2000))


@pytest.fixture(scope="module")
def remembering():
    found = []
    for seed in SEEDS:
        landscape = jamtrain.PackingLandscape(jamtrain.prepare(seed=seed))
        training = jamtrain.cycle(landscape, RANGE, protocol=CycleProtocol(max_retries=0), seed=seed)
        table = read(landscape, training, -1)
        if jamtrain.assess(training, table).kind == "two_sided":
            found.append((landscape, training, table))
        if len(found) == LEAST_REMEMBERING:
            break
    return found


def test_cycling_alone_often_makes_a_two_sided_memory(remembering):
    assert len(remembering) == LEAST_REMEMBERING
    assert [training.retries for _, training, _ in remembering] == [0] * LEAST_REMEMBERING


def test_a_contact_backs_most_lower_edges(remembering):
    memories = [jamtrain.assess(training, table, landscape=each) for each, training, table in remembering]
    assert sum(memory.lower_backing == "contact" for memory in memories) >= 3


def test_the_packing_has_no_edge_at_the_lower_end_before_cycling(remembering):
    edges = [jamtrain.find_edges(read(each, training, 0)).lower for each, training, _ in remembering[:2]]
    assert [edge for edge in edges if edge is not None and abs(edge - RANGE.min) < 0.05] == []


def test_the_memory_is_in_the_packings_file(remembering, tmp_path):
    landscape, training, table = remembering[0]
    jamtrain.write_packing(landscape.packing_at(training.cycles[-1].end), tmp_path / "final.csv")
    alone = jamtrain.PackingLandscape(jamtrain.read_packing(tmp_path / "final.csv"))
    steady = Optimizer(learning_rate=1e-5, final_learning_rate=1e-5)
    at_the_top = jamtrain.cycle(alone, RANGE, optimizer=steady, protocol=CycleProtocol(max_cycles=1))
    stored, again = jamtrain.find_edges(table), jamtrain.find_edges(read(alone, at_the_top, 0))
    np.testing.assert_allclose([again.lower, again.upper], [stored.lower, stored.upper], atol=0.026)
