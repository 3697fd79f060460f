"""Gradients against central differences, and elastic constants against the energy of a strained box."""

from dataclasses import replace

import numpy as np
import pytest

from jamtrain.mechanics.equilibrium import HERTZ, measure, prepare
from jamtrain.mechanics.observables import builtin_observables, response_names, tensor_slots
from jamtrain.mechanics.potentials import Morse, PowerLaw
from jamtrain.mechanics.solid import engine_named
from jamtrain.packing.mixture import Mixture

MIXTURES = {2: Mixture(64, 16), 3: Mixture(128, 16, dimension=3, packing_fraction=0.75)}

# For diameters and for stiffnesses: short beside the smallest overlap, on which the moduli depend steeply.
STEPS = (3e-6, 1e-4)
# What a residual force of 1e-12 can leave in a value, and so in a difference.
NOISE = 5e-10
STENCIL = {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12}


def check_gradients(packing, potential, engine):
    solid = engine_named(engine)(packing, potential)
    traits = np.stack([packing.diameters, packing.stiffness])
    observables = builtin_observables(packing.dimension)
    at = {
        name: solid.respond(*traits, observables[name])
        for name in ("nu", "B", "G", "G/B", "energy", "pressure", "c_xxyy", "c_xxxy")
    }
    for row, step in enumerate(STEPS):
        change = np.zeros_like(traits)
        change[row] = np.random.default_rng(row).uniform(-step, step, packing.n_particles)
        nearby = {k: solid.respond(*(traits + k * change), observables["B"]).response for k in STENCIL}
        for name, here in at.items():
            gradient = (here.d_diameters, here.d_stiffness)[row]
            difference = sum(weight * observables[name](nearby[k]) for k, weight in STENCIL.items())
            typical = step * np.linalg.norm(gradient)
            assert gradient @ change[row] == pytest.approx(difference, abs=1e-5 * typical + NOISE), name


@pytest.mark.parametrize("dimension", MIXTURES)
@pytest.mark.parametrize("potential", [HERTZ, PowerLaw(2.0)], ids=["hertz", "harmonic"])
def test_gradients_match_central_differences(engine, dimension, potential):
    check_gradients(prepare(MIXTURES[dimension], 0, potential), potential, engine)


@pytest.mark.parametrize("dimension", MIXTURES)
@pytest.mark.parametrize("potential", [PowerLaw(2.0, False), PowerLaw(3.0), Morse()], ids=repr)
def test_gradients_of_other_potentials_match_central_differences(dimension, potential):
    check_gradients(prepare(MIXTURES[dimension], 0, potential), potential, "sparse")


@pytest.mark.parametrize("dimension", MIXTURES)
def test_the_elastic_constants_are_the_curvature_of_the_relaxed_energy(engine, dimension):
    packing, size = prepare(MIXTURES[dimension]), 1e-5
    strain = np.random.default_rng(0).normal(0, 0.3, (dimension, dimension))
    strain += strain.T

    def response(amount):
        deformation = np.eye(dimension) + amount * strain
        strained = replace(packing, positions=packing.positions @ deformation, box=packing.box @ deformation)
        values = measure(strained, HERTZ, engine).values
        return np.array([values[name] for name in response_names(dimension)])

    here = response(0.0)
    curvature = (response(size)[0] - 2 * here[0] + response(-size)[0]) / size**2
    expected = packing.volume * np.einsum("ij,ijkl,kl", strain, here[tensor_slots(dimension)], strain)
    assert curvature == pytest.approx(expected, rel=1e-4)
