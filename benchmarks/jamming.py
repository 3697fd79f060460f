"""Harmonic packings let down to the jamming point, a decade of pressure at a time, against the known laws.

The excess of contacts and the shear modulus go as the square root of the pressure (O'Hern et al., Phys. Rev.
E 68, 011306), until so few excess contacts are left that the packing's size shows.
"""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from benchmarks.results import Comparison
from benchmarks.timing import timed
from jamtrain.errors import JamtrainError
from jamtrain.mechanics.compression import compress
from jamtrain.mechanics.equilibrium import measure, prepare
from jamtrain.mechanics.potentials import PowerLaw
from jamtrain.packing.mixture import Mixture
from jamtrain.packing.particles import Packing

HARMONIC = PowerLaw(2.0)
MIXTURES = Mixture(4096, 2, 2, 0.85), Mixture(1024, 2, 3, 0.66)
PRESSURES, N_SEEDS = 10.0 ** -np.arange(3, 9), 20
# The laws are fitted over the pressures at which a packing has at least this many excess contacts.
FEWEST_EXCESS = 10


class State(NamedTuple):
    dimension: int
    seed: int
    pressure: float
    excess: int  # contacts beyond d (N - 1), for the N particles that are not rattlers
    shear_modulus: float
    imbalance: float


def run(small: bool, folder: Path) -> Iterator[Comparison]:
    mixtures, n_seeds = ([Mixture(512, 2, 2, 0.86)], 1) if small else (MIXTURES, N_SEEDS)
    every: list[State] = []
    for mixture in mixtures:
        times, paths = zip(*(timed(_let_down, mixture, seed) for seed in range(n_seeds)), strict=True)
        every += [state for path in paths for state in path]
        with (folder / "jamming.csv").open("w", newline="") as file:
            csv.writer(file).writerows([State._fields, *every])
        whole = [path for path in paths if len(path) == len(PRESSURES)]
        note = f"{len(whole)} of {n_seeds} seeds" + (f"; {_laws(whole)}" if whole else "")
        work = f"down to pressure 1e-8, {mixture.dimension}D, N={mixture.n_particles:,}"
        yield Comparison(work, float(np.median(times)), note=note)


def _let_down(mixture: Mixture, seed: int) -> list[State]:
    """As far as it gets."""
    states, d = [], mixture.dimension
    try:
        packing = prepare(mixture, seed, HARMONIC)
        for pressure in PRESSURES:
            packing = compress(packing, HARMONIC, pressure=pressure)
            found = measure(packing, HARMONIC)
            excess = len(found.contacts) - d * (np.count_nonzero(~found.rattlers) - 1)
            states.append(State(d, seed, pressure, excess, found.values["G"], _imbalance(found.packing)))
    except JamtrainError as error:
        print(f"{d}D, seed {seed}: {error}")
    return states


def _imbalance(packing: Packing) -> float:
    """The largest net force over the mean force at a contact, found without the engine."""
    sides = packing.box.diagonal()
    tree = KDTree(packing.positions % sides % sides, boxsize=sides)
    i, j = tree.query_pairs(packing.diameters.max(), output_type="ndarray").T
    apart = packing.minimum_image(packing.positions[j] - packing.positions[i])
    r, sigma = np.linalg.norm(apart, axis=1), (packing.diameters[i] + packing.diameters[j]) / 2
    force, net = np.maximum(1 - r / sigma, 0) / sigma, np.zeros_like(packing.positions)
    for ends, sign in ((i, -1), (j, 1)):
        np.add.at(net, ends, sign * (force / r)[:, None] * apart)
    return float(np.linalg.norm(net, axis=1).max() / force[force > 0].mean())


def _laws(paths: list[list[State]]) -> str:
    """Medians over the seeds, because the shear modulus in a fixed box has a long negative tail."""
    _, _, _, excess, shear, imbalance = np.array(paths).T
    fitted = np.median(excess, axis=1) >= FEWEST_EXCESS
    powers = [
        np.polyfit(np.log(PRESSURES[fitted]), np.log(np.abs(np.median(values[fitted], axis=1))), 1)[0]
        for values in (excess, shear)
    ]
    return (
        f"down to {PRESSURES[fitted].min():.0e} the excess contacts go as p^{powers[0]:.2f} and G as "
        f"p^{powers[1]:.2f}; net forces below {imbalance.max():.0e} of a contact's"
    )
