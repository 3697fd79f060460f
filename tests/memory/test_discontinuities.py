import math
from ast import literal_eval

import numpy as np
import pytest

from jamtrain.errors import InputError
from jamtrain.float64_jax import jax, jnp
from jamtrain.landscapes.constraints import AreaFraction, Bounds, Constrained
from jamtrain.landscapes.function import FormulaLandscape, FunctionLandscape
from jamtrain.landscapes.packings import PackingLandscape
from jamtrain.landscapes.toys import Toy2D
from jamtrain.mechanics.equilibrium import prepare
from jamtrain.mechanics.potentials import PowerLaw
from jamtrain.memory.discontinuities import ProbeSettings, probe_line
from jamtrain.training.optimizers import Optimizer


def kinks_of(function, start, end, **options):
    return probe_line(FunctionLandscape(function, start), start, end, **options).discontinuities


def test_kinks_are_found_and_classed_from_the_gradients_alone():
    def folded(p):
        x, y = p
        # The slope in x goes 1, 3, -2, 4, 0, and the first two kinks lie between the same two samples.
        ramps = jax.nn.relu(x - jnp.array([0.3011, 0.3012, 0.7, 1.1])) @ jnp.array([2.0, -5.0, 6.0, -4.0])
        return x + ramps + jnp.sin(3 * y)

    kinks = kinks_of(folded, [0.0, 0.0], [1.0, 0.5])
    assert [each.gamma for each in kinks] == pytest.approx([0.3011, 0.3012, 0.7, 1.1], abs=1e-10)
    assert [each.type for each in kinks] == ["1", "2", "2", "marginal"]
    assert [each.binds for each in kinks] == ["neither", "ascent", "descent", "neither"]
    assert [each.perp_after for each in kinks] == pytest.approx([3, -2, 4, 0], abs=1e-6)
    np.testing.assert_allclose([each.normal for each in kinks], [[1, 0]] * 4, atol=1e-7)


def test_the_type_comes_from_the_normal_and_not_from_the_line():
    # Along the line the slope is 11 and then 9, but across the kink it is 1 and then -1.
    (kink,) = kinks_of(lambda p: 10 * p[1] - jnp.abs(p[0] - 0.5), [0.0, 0.0], [1.0, 1.0])
    assert (kink.type, kink.source) == ("2", "function")


@pytest.mark.parametrize("at", [0.0, 0.5, 0.5025, 0.502, 1.0])
def test_a_kink_exactly_on_a_sample_or_a_cut_is_found_once(at):
    ridge = FunctionLandscape(lambda p: p[0] - 2 * jnp.maximum(p[0], at), [-1.0])
    (kink,) = probe_line(ridge, [0.0], [1.0]).discontinuities
    assert (kink.gamma, kink.type) == (pytest.approx(at, abs=1e-10), "2")


def test_sharp_curvature_is_not_a_kink():
    assert kinks_of(lambda p: p[0] - 2e-4 * jax.nn.softplus((p[0] - 0.4) / 1e-4), [0.0], [1.0]) == ()


def test_a_gradient_that_diverges_on_one_side_is_one_kink_whose_type_is_that_of_the_limit():
    def contact(strength):
        def formula(theta):
            overlap = max(theta[0] - 0.4, 0.0)
            slope = 1 - strength / (2 * math.sqrt(overlap)) if overlap else 1.0
            return theta[0] - strength * math.sqrt(overlap), np.array([slope]), np.array([overlap > 0])

        (kink,) = probe_line(FormulaLandscape({"F": formula}, np.zeros(1)), [0.0], [1.0]).discontinuities
        return kink.type, kink.type_holds

    assert contact(0.1) == ("2", True)
    assert contact(2e-4) == ("2", False)  # the sign changes only within 1e-8 of the kink


def test_an_optimiser_that_scales_each_component_is_bound_to_other_kinks():
    def binds(name, along):
        # grad F is `along` on one side of a kink with the normal (1, 2), and near -9 (1, 2) on the other.
        along, normal = jnp.array(along), jnp.array([1.0, 2.0])
        tangent = along - (along @ normal) * normal / 5

        def function(p):
            return jnp.where(p @ normal < 0, along @ p, (tangent - 9 * normal) @ p)

        (kink,) = kinks_of(function, [-1.0, 0.0], [2.0, 0.0], optimizer=Optimizer(name))
        return kink.type, kink.binds_optimizer

    assert binds("steepest", [5.0, -1.0]) == ("2", "ascent")
    assert binds("rmsprop", [5.0, -1.0]) == ("2", "neither")
    assert binds("rmsprop", [-5.0, 1.0]) == ("1", "ascent")


@pytest.mark.parametrize(("strength", "expected"), [(0.33, "2"), (0.31, "1")])
def test_a_constraint_is_of_type_2_once_it_outweighs_the_error(strength, expected):
    # At y = 0.08, 2 (F - target) dF/dy = 2 * 0.1 * 1.6.
    landscape = Constrained(Toy2D(kink=False), Bounds(max=[None, 0.08], strength=strength))
    (kink,) = probe_line(landscape, [0.0, 0.05], [0.03, 0.1], error=0.1).discontinuities
    assert (kink.gamma, kink.source, kink.change) == (pytest.approx(0.6), "constraint", "on")
    assert kink.type == expected


def random_line(landscape, seed):
    return landscape.start, landscape.start.theta + np.random.default_rng(seed).normal(0, 2e-3, 32)


@pytest.fixture(scope="module", params=[1, 5])
def packing_line(request):
    landscape = PackingLandscape(prepare(seed=request.param))
    ends = random_line(landscape, request.param)
    return landscape, ends, probe_line(landscape, *ends).discontinuities


def test_the_named_pair_just_touches_at_each_contact_change(packing_line):
    landscape, _, kinks = packing_line
    assert {each.type for each in kinks} == {"1", "2"}
    for kink in kinks:
        packing, (i, j) = landscape.packing_at(kink.crossing.before.point), literal_eval(kink.name)
        distance = np.linalg.norm(packing.minimum_image(packing.positions[i] - packing.positions[j]))
        assert distance == pytest.approx(packing.diameters[[i, j]].mean(), abs=1e-10)


def test_the_relaxed_gap_and_the_jump_of_the_gradient_give_one_normal(packing_line):
    landscape, _, kinks = packing_line
    for kink in kinks:
        assert kink.normal_angle < 2e-4
        assert kink.type_holds
        # With the positions held, the gap would depend on the pair's two diameters alone.
        pair = list(literal_eval(kink.name))
        held = np.bincount(landscape.packing_at(landscape.start).species[pair], minlength=32)
        assert abs(kink.normal @ held) / np.linalg.norm(held) < math.cos(0.2)


@pytest.mark.slow
@pytest.mark.parametrize("packing_line", [1], indirect=True)
def test_a_packings_gradients_alone_give_the_same_kinks(packing_line):
    landscape, ends, kinks = packing_line
    blind = probe_line(landscape, *ends, settings=ProbeSettings(contacts=False)).discontinuities
    assert [each.type for each in blind] == [each.type for each in kinks]
    assert [each.gamma for each in blind] == pytest.approx([each.gamma for each in kinks], abs=1e-7)


def test_a_constraint_is_told_from_a_contact(packing_line):
    landscape, (start, end), kinks = packing_line
    halfway = probe_line(landscape, start, end).stations[150]
    limit = landscape.packing_at(halfway.point).packing_fraction
    found = probe_line(Constrained(landscape, AreaFraction(max=limit)), start, end).discontinuities
    (wall,) = (each for each in found if each.source == "constraint")
    assert wall.gamma == pytest.approx(0.5, abs=1e-8)
    assert [(each.name, each.type) for each in found if each is not wall] == [(k.name, k.type) for k in kinks]


def test_harmonic_contacts_make_the_value_jump_and_leave_the_energy_smooth():
    landscape = PackingLandscape(prepare(seed=5, potential=PowerLaw(2.0)), PowerLaw(2.0))
    ends = random_line(landscape, 5)
    assert {each.type for each in probe_line(landscape, *ends, "nu").discontinuities} == {"jump"}
    assert "smooth" in {each.type for each in probe_line(landscape, *ends, "energy").discontinuities}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: probe_line(Toy2D(), [0, 0], [0, 0]), "the same point"),
        (lambda: probe_line(Toy2D(), [0, 0], [0, 1, 2]), "flat theta of 2 finite numbers"),
        (lambda: ProbeSettings(samples=1), "samples=1"),
        (lambda: ProbeSettings(samples=10**9), "over 50,000"),
        (lambda: ProbeSettings(margin=0.001), "margin=0.001"),
        (lambda: ProbeSettings(verge=0.6, margin=1), "verge=0.6"),
    ],
)
def test_a_line_that_cannot_be_probed_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
