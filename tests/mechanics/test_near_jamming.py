"""Packings whose contacts are hard: near jamming, with very unequal stiffnesses, or with a low exponent.

The judge of balance is a sum over all pairs, which shares nothing with the engine.
"""

from dataclasses import replace

import numpy as np
import pytest

from jamtrain.errors import InputError
from jamtrain.mechanics.compression import compress
from jamtrain.mechanics.equilibrium import NotConvergedError, UnjammedError, failure, measure, prepare
from jamtrain.mechanics.potentials import PowerLaw
from jamtrain.mechanics.solid import Health
from jamtrain.packing.mixture import Mixture

HARMONIC = PowerLaw(2)


def imbalance_and_pressure(packing, potential):
    """The largest net force over the mean force at a contact, and the virial pressure."""
    apart = packing.minimum_image(packing.positions[:, None] - packing.positions)
    r = np.linalg.norm(apart, axis=-1) + 100 * np.eye(packing.n_particles)
    sigma, k = ((each[:, None] + each) / 2 for each in (packing.diameters, packing.stiffness))
    force = k * np.maximum(1 - r / sigma, 0) ** (potential.exponent - 1) / sigma
    net = np.linalg.norm(np.sum((force / r)[..., None] * apart, axis=1), axis=1)
    return net.max() / force[force > 0].mean(), np.sum(force * r) / (2 * packing.dimension * packing.volume)


def excess_contacts(found):
    return len(found.contacts) - found.packing.dimension * (np.count_nonzero(~found.rattlers) - 1)


@pytest.mark.parametrize(
    ("mixture", "potential"),
    [
        (Mixture(512, 2, 2, 0.86), HARMONIC),
        (Mixture(256, 2, 2, 0.86), PowerLaw()),
        pytest.param(Mixture(256, 2, 3, 0.67), HARMONIC, marks=pytest.mark.slow),
    ],
)
def test_a_packing_let_down_to_jamming_is_balanced_and_all_but_isostatic(mixture, potential):
    packing = compress(prepare(mixture, 0, potential), potential, pressure=1e-8)
    imbalance, pressure = imbalance_and_pressure(packing, potential)
    assert imbalance < 1e-5
    assert pressure == pytest.approx(1e-8, rel=1e-5)
    assert 1 <= excess_contacts(measure(packing, potential)) <= 3


@pytest.mark.slow
def test_excess_contacts_and_shear_modulus_go_as_the_square_root_of_the_pressure():
    pressures, found = np.array([1e-2, 1e-3, 1e-4]), []
    for seed in range(6):
        packing = prepare(Mixture(1024, 2, 2, 0.88), seed, HARMONIC)
        for pressure in pressures:
            state = measure(packing := compress(packing, HARMONIC, pressure=pressure), HARMONIC)
            found.append([excess_contacts(state), state.values["G"] / state.values["B"], state.values["B"]])
    medians = np.median(np.reshape(found, (6, 3, 3)), axis=0)
    # Both moduli also grow with the density, which their ratio takes out. The slopes of six seeds scatter.
    np.testing.assert_allclose(np.polyfit(np.log(pressures), np.log(medians), 1)[0], [0.5, 0.5, 0], atol=0.15)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("exponent", "contrast"), [(2, 1e4), (2.5, 1e4), (2, 1e6), (1.3, 1), (1.1, 1)])
def test_hard_contacts_relax(exponent, contrast, seed):
    stiffness = np.where(np.random.default_rng(seed).random(128) < 0.5, contrast, 1.0)
    start, potential = replace(Mixture(128, 2, 2, 0.9).scatter(seed), stiffness=stiffness), PowerLaw(exponent)
    found = measure(start, potential)
    imbalance, pressure = imbalance_and_pressure(found.packing, potential)
    assert found.values["pressure"] == pytest.approx(pressure, rel=1e-2 if exponent < 1.2 else 1e-5)
    # The force overlap^0.1 of a contact is a few percent already within rounding of touching.
    assert imbalance < (0.2 if exponent < 1.2 else 1e-3 if exponent < 2 else 1e-6)


def loose(seed=0):
    start = Mixture(128, 2, 2, 0.9).scatter(seed)
    return replace(start, diameters=0.9 * start.diameters)


def test_a_loose_packing_is_called_unjammed_and_the_advice_works():
    with pytest.raises(UnjammedError, match=r"unjammed.*system\.packing_fraction or system\.pressure"):
        measure(loose(), HARMONIC)
    dense = compress(loose(), HARMONIC, packing_fraction=0.9)
    assert dense.packing_fraction == pytest.approx(0.9, rel=1e-12)
    assert measure(dense, HARMONIC).moved < 1e-8
    barely = compress(loose(), HARMONIC, pressure=1e-7)
    assert imbalance_and_pressure(barely, HARMONIC)[1] == pytest.approx(1e-7, rel=1e-5)


def test_letting_down_past_jamming_says_so():
    with pytest.raises(UnjammedError, match=r"unjammed at packing fraction 0\.8:"):
        compress(prepare(Mixture(128, 2, 2, 0.87)), packing_fraction=0.8)


def test_a_pressure_beyond_double_precision_is_refused_with_the_least_that_works():
    packing = prepare(Mixture(128, 2, 2, 0.87), 0, HARMONIC)
    with pytest.raises(InputError, match=r"system\.pressure=1e-14 .* double precision") as refusal:
        compress(packing, HARMONIC, pressure=1e-14)
    least = float(str(refusal.value).split()[-1])
    assert measure(compress(packing, HARMONIC, pressure=2 * least), HARMONIC).values["B"] > 0


@pytest.mark.parametrize(
    ("exponent", "contrast", "says"),
    [
        (2, 1, "ran out of steps.*does not mean that the packing is unjammed"),
        (1.01, 1, r"double precision.*potential\.exponent=1\.01"),
        (2, 1e12, r"double precision.*stiffness.*1e\+12"),
    ],
)
def test_a_failure_names_its_cause(exponent, contrast, says):
    packing = replace(loose(), stiffness=np.geomspace(1, contrast, 128))
    with pytest.raises(NotConvergedError, match=says):
        raise failure(Health.UNCONVERGED, packing, PowerLaw(exponent), "sparse")


@pytest.mark.slow
@pytest.mark.parametrize("seed", [7, 13])
def test_a_packing_that_rearranges_at_a_low_pressure_comes_to_rest(seed):
    packing = compress(prepare(Mixture(1024, 2, 2, 0.85), seed, HARMONIC), HARMONIC, pressure=1e-8)
    assert imbalance_and_pressure(packing, HARMONIC)[0] < 1e-5
