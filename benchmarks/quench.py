"""From the same random positions to the same largest force.

The potential is harmonic, because LAMMPS has no pair style for the Hertzian exponent 2.5.
"""

import ctypes
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata
from importlib.util import find_spec
from itertools import combinations_with_replacement
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.results import Comparison
from benchmarks.timing import timed
from jamtrain.mechanics.equilibrium import measure
from jamtrain.mechanics.potentials import PowerLaw
from jamtrain.mechanics.reference import ReferenceSolid
from jamtrain.mechanics.reference.energy import Particles
from jamtrain.mechanics.reference.engine import SKIN
from jamtrain.mechanics.reference.neighbours import find_pairs
from jamtrain.mechanics.reference.relaxation import Motion, fire
from jamtrain.mechanics.solid import FORCE_TOLERANCE, Health
from jamtrain.packing.formats import write_packing
from jamtrain.packing.mixture import Mixture
from jamtrain.packing.particles import Packing

HARMONIC = PowerLaw(2.0)
SEEDS_BY_SIZE = {128: 10, 1024: 4, 8192: 1}
MAX_ITERATIONS = 100_000

# FIRE's variant and time step were the quickest of ten tried at N=512, from 0.02 to 0.04.
LAMMPS_STYLES = {
    "LAMMPS cg": ["min_style cg"],
    "LAMMPS fire": ["min_style fire", "min_modify abcfire yes", "timestep 0.035"],
}


def run(small: bool, folder: Path) -> Iterator[Comparison]:
    for n, n_seeds in ({128: 1} if small else SEEDS_BY_SIZE).items():
        starts = [Mixture(n, 2).scatter(seed) for seed in range(n_seeds)]
        _compile_jax(starts[0], measure(starts[0], HARMONIC).packing)
        ours: list[float] = []
        theirs: dict[str, list[tuple[float, bool]]] = {}
        for start in starts:
            ours.append(timed(measure, start, HARMONIC)[0])
            theirs.setdefault("JAX MD FIRE", []).append(timed(_relax_in_jax, start))
            for name, style in LAMMPS_STYLES.items() if find_spec("lammps") else ():
                theirs.setdefault(name, []).append(_relax_in_lammps(start, style))
        for name, quenches in theirs.items():
            seconds, reached = zip(*quenches, strict=True)
            note = f"theirs reached the tolerance in {sum(reached)} of {n_seeds}"
            yield Comparison(f"quench, N={n:,}", mean(ours), name, mean(seconds), target=1, note=note)
        if not find_spec("lammps"):
            yield Comparison(f"quench, N={n:,}", mean(ours), "LAMMPS", note="install lammps[mpi] to compare")


def _relax_in_jax(start: Packing) -> bool:
    return ReferenceSolid(start, HARMONIC).relax(Particles(start.diameters, start.stiffness)) == Health.OK


def _compile_jax(scattered: Packing, at_rest: Packing) -> None:
    """FIRE is compiled for each length of pair list, and a scattered packing has a longer one."""
    positions, particles = scattered.positions, Particles(scattered.diameters, scattered.stiffness)
    motion = Motion(positions, np.zeros_like(positions))
    for start in (scattered, at_rest):
        pairs = find_pairs(start.positions, start.diameters, start.box, SKIN)
        resumed, *_ = fire(HARMONIC, pairs, particles, motion, positions, 0.0, FORCE_TOLERANCE)
        fire(HARMONIC, pairs, particles, resumed, positions, 0.0, FORCE_TOLERANCE)
    _relax_in_jax(at_rest)


def _relax_in_lammps(start: Packing, style: list[str]) -> tuple[float, bool]:
    """The CPU seconds of `minimize` alone, and whether it got there."""
    # The wheel does not find the MPI library that is installed beside it.
    with suppress(metadata.PackageNotFoundError):
        library = next(file for file in metadata.files("mpich") or () if file.name.startswith("libmpi.so."))
        ctypes.CDLL(str(library.locate()), ctypes.RTLD_GLOBAL)
    from lammps import lammps

    with (
        TemporaryDirectory() as scratch,
        lammps(cmdargs=["-log", "none", "-screen", "none", "-nocite"]) as program,
    ):
        write_packing(start, data := Path(scratch) / "start.data")
        program.commands_list(
            ["dimension 2", "atom_style sphere", f'read_data "{data}"', "pair_style harmonic/cut"]
        )
        for (i, first), (j, second) in combinations_with_replacement(
            enumerate(np.unique(start.diameters), 1), 2
        ):
            sigma = (first + second) / 2
            program.command(f"pair_coeff {i} {j} {0.5 / sigma**2} {sigma}")
        program.commands_list(
            [f"neighbor {SKIN} bin", "fix plane all enforce2d", *style, "min_modify norm max"]
        )
        seconds, _ = timed(
            program.command, f"minimize 0 {FORCE_TOLERANCE} {MAX_ITERATIONS} {10 * MAX_ITERATIONS}"
        )
        forces = program.numpy.extract_atom("f")[: start.n_particles]
        return seconds, bool(np.linalg.norm(forces, axis=1).max() <= FORCE_TOLERANCE)
