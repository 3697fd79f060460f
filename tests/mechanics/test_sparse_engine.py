"""The sparse engine's pair list, failures and memory. Its numbers are checked in tests/validation."""

import tracemalloc
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pytest
from kernel_doors import near_pairs_of

from jamtrain.landscapes.interface import branch_changes
from jamtrain.landscapes.packings import PackingLandscape
from jamtrain.mechanics.equilibrium import HERTZ, measure, prepare
from jamtrain.mechanics.observables import observable_named
from jamtrain.mechanics.potentials import PowerLaw
from jamtrain.mechanics.solid import Health
from jamtrain.mechanics.sparse.engine import SparseSolid
from jamtrain.packing.mixture import Mixture
from jamtrain.training.leg import Relay, run_leg
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import Leg

NU = observable_named("nu", 2)


@pytest.fixture(scope="module")
def packing():
    return prepare(Mixture(64, 16))


@pytest.mark.parametrize(("n", "d"), [(8, 2), (200, 2), pytest.param(100, 3, marks=pytest.mark.slow)])
def test_the_cell_list_finds_every_near_pair_in_a_tilted_box(n, d):
    start = Mixture(n, 2, d).scatter(0)
    inside = replace(start, box=start.box @ (np.eye(d) + 0.4 * np.tri(d, k=-1))).wrapped()
    far_images = np.random.default_rng(0).integers(-3, 4, (n, d)) @ inside.box
    packing = replace(inside, positions=inside.positions + far_images)
    pairs = near_pairs_of(packing)

    i, j = np.triu_indices(n, 1)
    images = np.array(list(product(range(-2, 3), repeat=d))) @ inside.box
    distances = np.linalg.norm((inside.positions[j] - inside.positions[i])[:, None] + images, axis=2)
    near, image = np.nonzero(
        distances < (inside.diameters[i] + inside.diameters[j])[:, None] / 2 + pairs.skin
    )
    np.testing.assert_array_equal(pairs.ends, np.column_stack([i[near], j[near]]))
    listed = np.diff(packing.positions[pairs.ends], axis=1)[:, 0] + pairs.image
    np.testing.assert_allclose(np.sort(np.linalg.norm(listed, axis=1)), np.sort(distances[near, image]))


def wandering(landscape, n_steps, size):
    """Parameters that swing to and fro, far enough to open contacts and to outdate the pair list."""
    direction = np.random.default_rng(0).normal(size=len(landscape.start.theta))
    return (landscape.start.theta + size * np.sin(k / 20) * direction for k in range(n_steps))


def test_what_it_has_followed_is_what_a_fresh_engine_finds_there(packing):
    landscape = PackingLandscape(packing)
    tracker, before, total = landscape.follow(landscape.start, "nu"), None, 0
    for theta in wandering(landscape, 100, 0.03):
        sample = tracker.evaluate(theta)
        fresh = measure(landscape.packing_at(tracker.point()))
        assert sample.value == pytest.approx(fresh.values["nu"], abs=1e-7)
        np.testing.assert_array_equal(tracker.branch(), fresh.contacts @ [64, 1])
        assert sample.changes == (0 if before is None else branch_changes(before, tracker.branch()))
        before, total = tracker.branch(), total + sample.changes
    assert total > 10


def test_the_same_path_gives_the_same_bits(packing):
    landscape = PackingLandscape(packing)
    trackers = [landscape.follow(landscape.start, "nu") for _ in range(2)]
    for theta in wandering(landscape, 200, 0.03):
        first, second = (tracker.evaluate(theta) for tracker in trackers)
        assert first.value == second.value
        np.testing.assert_array_equal(first.gradient, second.gradient)


@pytest.mark.parametrize("exponent", [2.5, 2.2])
def test_the_gradient_is_finite_within_rounding_of_a_contact(exponent):
    """The third derivative diverges there, and training can close in on a contact to the last bit."""
    potential = PowerLaw(exponent)
    at_rest = measure(Mixture(64, 16).scatter(0), potential)
    packing, held = at_rest.packing, ~at_rest.rattlers
    i, j = np.triu_indices(64, 1)
    distance = np.linalg.norm(packing.minimum_image(packing.positions[i] - packing.positions[j]), axis=1)
    gaps = distance - (packing.diameters[i] + packing.diameters[j]) / 2
    solid, steepest = SparseSolid(packing, potential), 0.0
    for pair in np.argsort(np.where((gaps > 0) & held[i] & held[j], gaps, np.inf))[:30]:
        apart, touching = packing.diameters.copy(), packing.diameters.copy()
        touching[i[pair]] += 10 * gaps[pair]
        for _ in range(80):
            between = (apart + touching) / 2
            result = solid.respond(between, packing.stiffness, NU)
            assert np.isfinite(result.d_diameters).all()
            steepest = max(steepest, np.abs(result.d_diameters).max())
            closed = 64 * i[pair] + j[pair] in solid.contacts()
            apart, touching = (apart, between) if closed else (between, touching)
    assert steepest > 1e5, "the search must come close to a contact"


def test_memory_does_not_grow_with_the_steps(packing):
    landscape = PackingLandscape(packing)
    landscape.follow(landscape.start, "nu").evaluate(landscape.start.theta)
    tracemalloc.start()
    try:
        tracker, held = landscape.follow(landscape.start, "nu"), {}
        for step, theta in enumerate(wandering(landscape, 2001, 0.03)):
            tracker.evaluate(theta)
            if step % 1000 == 0:
                held[step] = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert held[0] > 50_000, "the engine's arrays must be among those that are counted"
    assert held[2000] - held[1000] < 40_000


@pytest.mark.parametrize(
    ("scale", "health"),
    [
        (0.7, Health.UNJAMMED),
        (0.0, Health.OUT_OF_BOUNDS),
        (np.nan, Health.OUT_OF_BOUNDS),
        (5.0, Health.OUT_OF_BOUNDS),
    ],
)
@pytest.mark.parametrize("relaxation_steps", [None, 10])
def test_particles_that_leave_no_solid_are_reported(packing, scale, health, relaxation_steps):
    solid = SparseSolid(packing, HERTZ, relaxation_steps)
    result = solid.respond(scale * packing.diameters, packing.stiffness, NU)
    assert result.health == health
    assert np.isnan(result.value)


def test_the_same_parameters_again_give_the_same_sample_whatever_became_of_the_last(packing):
    landscape = PackingLandscape(packing)
    tracker = landscape.follow(landscape.start, "nu")
    first = tracker.evaluate(landscape.start.theta)
    gradient = first.gradient.copy()
    first.gradient[:] = 0
    again = tracker.evaluate(landscape.start.theta)
    assert (again.value, again.changes) == (first.value, 0)
    np.testing.assert_array_equal(again.gradient, gradient)


def test_a_relay_hands_a_tracker_on_only_from_where_its_leg_ended(packing):
    landscape, relay = PackingLandscape(packing), Relay()
    run = partial(run_leg, landscape, optimizer=Optimizer(), rate=1e-3, max_steps=1000, tolerance=1e-16)
    nu = measure(packing).values["nu"]
    first = run(landscape.start, Leg("nu", nu - 0.002), relay=relay)
    tracker = relay.tracker
    handed, afresh = (run(first.end, Leg("nu", nu - 0.004), relay=each) for each in (relay, None))
    assert relay.tracker is tracker
    assert (handed.n_steps, handed.ncc_net, handed.ncc_cum) == (
        afresh.n_steps,
        afresh.ncc_net,
        afresh.ncc_cum,
    )
    np.testing.assert_allclose(handed.end.theta, afresh.end.theta, atol=1e-9)
    run(first.end, Leg("nu", nu), relay=relay)
    assert relay.tracker is not tracker
