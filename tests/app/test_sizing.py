"""The final rate follows the size of a packing, unless it is given."""

import pytest

import jamtrain
from jamtrain import CycleProtocol, Mixture, Optimizer, Range
from jamtrain.records.run_folder import read_config

BRIEF = ("protocol.max_cycles=1", "protocol.max_first_steps=2", "protocol.max_steps=2", "readout.cycles=[]")


@pytest.mark.parametrize(
    ("words", "rate"),
    [
        ("system.n_particles=64", 1e-5),
        ("system.n_particles=256", 4e-6),
        ("system.n_particles=256 optimizer.final_learning_rate=1e-5", 1e-5),
        ("system.n_particles=256 protocol=anneal", 1e-5),
        ("system.n_particles=256 optimizer=rmsprop", 1e-6),
        ("system.n_particles=256 optimizer.learning_rate=1e-5", 1e-5),
    ],
)
def test_a_run_trains_at_the_rate_that_its_folder_records(words, rate):
    run = jamtrain.run(*words.split(), *BRIEF, "tracking=none", "output.figures=false")
    assert run.training.optimizer.final_learning_rate == rate
    assert read_config(run.folder).settings["optimizer"]["final_learning_rate"] == rate


@pytest.mark.parametrize(("optimizer", "rate"), [(None, 4e-6), (Optimizer(), 1e-5)])
def test_python_follows_the_size_only_if_it_is_given_no_optimiser(optimizer, rate):
    landscape = jamtrain.PackingLandscape(jamtrain.prepare(Mixture(256, 64)))
    protocol = CycleProtocol(max_cycles=1, max_first_steps=2, max_steps=2)
    training = jamtrain.cycle(landscape, Range(), optimizer=optimizer, protocol=protocol)
    assert training.optimizer.final_learning_rate == rate
