import numpy as np
import pytest

from jamtrain.figures.style import BLUE, ORANGE, RED
from jamtrain.figures.toys import ToyRun, draw_toy, plot_toy2d
from jamtrain.landscapes.constraints import Bounds, Constrained
from jamtrain.landscapes.toys import Toy2D, Toy3D
from jamtrain.training.cycle import cycle
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol, Range


def one_cycle(toy, upper, rate):
    optimizer = Optimizer("steepest", rate, rate)
    return cycle(toy, Range(0, upper, upper / 2), optimizer=optimizer, protocol=CycleProtocol(max_cycles=1))


def test_the_paths_end_on_their_targets_and_the_kink_is_coloured_by_its_type():
    toy = Toy2D()
    plane = plot_toy2d({"III": ToyRun(toy, one_cycle(toy, 0.2, 1e-3))}).axes[0]

    def paths(color):
        drawn = (line.get_xydata() for line in plane.lines if line.get_color() == color)
        return [each for each in drawn if len(each) > 1]

    assert toy.formula(paths(BLUE)[0][-1])[0] == pytest.approx(0.2, abs=1e-7)
    assert toy.formula(paths(RED)[-1][-1])[0] == pytest.approx(0.0, abs=1e-7)
    in_view = np.clip(toy.type_2_interval(), *plane.get_xlim())
    np.testing.assert_allclose(paths(ORANGE)[0][[0, -1], 0], in_view, atol=1e-3)


@pytest.mark.parametrize(
    "toy", [Toy3D(), Constrained(Toy2D(kink=False), Bounds(max=1.0))], ids=["3D", "smooth"]
)
def test_a_lone_run_is_drawn(toy, tmp_path):
    assert draw_toy(tmp_path, toy, one_cycle(toy, 0.9, 1e-2)).read_bytes().startswith(b"\x89PNG")
