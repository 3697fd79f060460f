import numpy as np

from jamtrain.landscapes.toys import Toy3D
from jamtrain.training.cycle import cycle
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol, Range
from jamtrain.training.replay import replay


def test_a_replay_takes_the_steps_that_the_training_took():
    optimizer, protocol = Optimizer("steepest", 1e-2, 1e-2), CycleProtocol(max_cycles=2)
    training = cycle(Toy3D(), Range(0, 1, 0.5), optimizer=optimizer, protocol=protocol)
    for done in training.cycles:
        legs = [[] for _ in done.legs]

        def note(leg, sample, tracker, legs=legs):
            legs[leg].append(tracker.point().theta)

        replay(Toy3D(), training, done.index, note)
        assert [len(steps) - 1 for steps in legs] == [leg.n_steps for leg in done.legs]
        np.testing.assert_array_equal([steps[-1] for steps in legs], [leg.end.theta for leg in done.legs])
