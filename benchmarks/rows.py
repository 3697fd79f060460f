"""The rows that can be measured. Each is imported only when it runs."""

from importlib import import_module
from pathlib import Path

from benchmarks.results import Comparison

ROWS = {
    "absorbed": "a training step on an absorbed cycle at N=128, against engine=reference",
    "first_cycle": "the mean step of a first cycle at N=128, against engine=reference",
    "default_run": "the default command over ten seeds, against release 0.1",
    "readout": "the readout of one cycle, against release 0.1",
    "large_steps": "a step of thousands of particles, against release 0.1 and on two cores",
    "first_run": "a command that has to compile the engine, against release 0.1",
    "jamming": "letting 20 large packings down to a pressure of 1e-8, in 2D and in 3D",
    "quench": "a quench from random positions, against JAX MD's FIRE and LAMMPS",
    "moduli": "all the moduli and one gradient at N=1,024, against JAX MD",
    "scaling": "the time and memory of a step, up to N=12,800 in 2D and 4,096 in 3D",
    "factorisation": "factoring the Hessian, against the libraries that are installed",
    "startup": "task=measure, from the command to its answer",
}


def run_row(name: str, small: bool, folder: Path) -> list[Comparison]:
    return list(import_module(f"benchmarks.{name}").run(small, folder))
