"""Only a kink that training would meet at an edge backs that edge."""

import pytest

import jamtrain
from jamtrain.float64_jax import jnp
from jamtrain.memory.backing import backing


@pytest.mark.parametrize(("ridge", "expected"), [(1.2, "function"), (-0.8, "none")])
def test_a_ridge_at_the_edges_height_counts_only_on_its_own_side_of_the_range(ridge, expected):
    def height(p):
        """The path runs from x = 0.03 to 1. Below x = 0 the ground climbs again, as a mirror image."""
        past_the_ridge = jnp.maximum(p[0] / ridge - 1, 0)
        return 0.85 * jnp.tanh(20 * abs(p[0])) + 0.15 * abs(p[0]) - past_the_ridge

    landscape = jamtrain.FunctionLandscape(height, [0.9])
    steps = jamtrain.Optimizer("steepest", 0.01, 0.01)
    training = jamtrain.cycle(landscape, jamtrain.Range(0.4, 1.0, 0.6), optimizer=steps)
    assert backing(landscape, training, feature=0, end=1, edge=1.0) == expected
