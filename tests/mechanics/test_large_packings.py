"""What only large packings do: solve on an old factor, and on two threads. Neither may change an answer."""

import os

import numpy as np
import pytest
from dense_hertz import hertzian_energy_force_and_hessian

from jamtrain.errors import InputError
from jamtrain.landscapes.packings import PackingLandscape
from jamtrain.mechanics.equilibrium import HERTZ, prepare
from jamtrain.mechanics.observables import observable_named
from jamtrain.mechanics.potentials import Morse, PowerLaw
from jamtrain.mechanics.solid import Health
from jamtrain.mechanics.sparse import refinement
from jamtrain.mechanics.sparse.engine import SparseSolid
from jamtrain.mechanics.sparse.threads import may_use_two_threads
from jamtrain.packing.mixture import Mixture
from jamtrain.packing.particles import Packing

SPHERES = Mixture(512, 32, 3, 0.75)


@pytest.mark.parametrize(
    ("mixture", "potential"),
    [
        (Mixture(2048, 32), HERTZ),
        (Mixture(2048, 32), PowerLaw(2)),
        pytest.param(Mixture(2048, 32), Morse(), marks=pytest.mark.slow),
        pytest.param(SPHERES, HERTZ, marks=pytest.mark.slow),
    ],
)
def test_an_old_factor_gives_what_a_new_one_gives(mixture, potential, monkeypatch):
    landscape = PackingLandscape(prepare(mixture, 0, potential), potential)
    reusing, theta = landscape.follow(landscape.start, "nu"), landscape.start.theta.copy()
    monkeypatch.setitem(refinement.FEWEST_PARTICLES, mixture.dimension, np.inf)
    errors = []
    for length in [1e-5] * 12 + [3e-4] * 4:
        found = reusing.evaluate(theta)
        exact = landscape.follow(reusing.point(), "nu").evaluate(theta)
        assert found.value == pytest.approx(exact.value, abs=1e-10)
        errors.append(np.linalg.norm(found.gradient - exact.gradient) / np.linalg.norm(exact.gradient))
        theta -= length * exact.gradient / np.linalg.norm(exact.gradient)
    assert 1e-10 < max(errors) < 1e-5, "an error within rounding would mean that no old factor was used"


def test_an_old_factor_does_not_hide_an_instability(monkeypatch):
    """As its discs grow, a triangular crystal stays balanced, and no strain loads it. Then it buckles."""
    monkeypatch.setitem(refinement.FEWEST_PARTICLES, 2, 0)
    rows, columns = np.indices((10, 10)).reshape(2, -1)
    sites = np.column_stack([columns + rows % 2 / 2, rows * np.sqrt(0.75)])
    crystal = Packing(sites, np.full(100, 1.3), np.array([10, 10 * np.sqrt(0.75)]))

    def lowest(positions, diameter):
        hessian = hertzian_energy_force_and_hessian(positions, np.full(100, diameter), crystal.box)[2]
        return np.linalg.eigvalsh(hessian)[0]

    solid, shear = SparseSolid(crystal, HERTZ), observable_named("G", 2)
    for diameter in np.linspace(1.3, 1.6, 60):
        assert solid.respond(np.full(100, diameter), crystal.stiffness, shear).health == Health.OK
        assert lowest(solid.positions(), diameter) > -1e-9
    assert lowest(sites, 1.3) > -1e-9 > lowest(sites, 1.6), "the crystal must lose its stability on the way"


@pytest.mark.parametrize(
    "mixture", [Mixture(2048, 32), pytest.param(Mixture(2048, 32, 3, 0.75), marks=pytest.mark.slow)]
)
def test_two_threads_give_the_bits_of_one(mixture, monkeypatch):
    landscape, gradients = PackingLandscape(prepare(mixture)), []
    for threads in "12":
        monkeypatch.setenv("JAMTRAIN_THREADS", threads)
        tracker = landscape.follow(landscape.start, "nu")
        for step in range(4):
            sample = tracker.evaluate(landscape.start.theta + 1e-5 * step)
        gradients.append(sample.gradient)
    np.testing.assert_array_equal(*gradients)


@pytest.mark.parametrize("given", ["0", "many", "-1"])
def test_a_wrong_number_of_threads_is_refused_by_name(given, monkeypatch):
    monkeypatch.setenv("JAMTRAIN_THREADS", given)
    with pytest.raises(InputError, match="JAMTRAIN_THREADS"):
        SparseSolid(Mixture(1024, 2).scatter(0), HERTZ, relaxation_steps=1)


@pytest.mark.parametrize(
    ("given", "allowed", "load", "threaded"),
    [("", 4, 1.0, True), ("", 4, 4.0, False), ("", 1, 0.0, False), ("1", 4, 0.0, False), ("2", 4, 9.0, True)],
)
def test_a_second_thread_needs_a_free_core_unless_it_is_asked_for(
    given, allowed, load, threaded, monkeypatch
):
    monkeypatch.setenv("JAMTRAIN_THREADS", given)
    monkeypatch.setattr(os, "cpu_count", lambda: 4)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(allowed)), raising=False)
    monkeypatch.setattr(os, "getloadavg", lambda: (load,) * 3)
    assert may_use_two_threads() == threaded
