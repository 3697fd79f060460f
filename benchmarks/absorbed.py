"""A step on an absorbed cycle. `absorbed.csv` is the `final.csv` of release 0.1's default run."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.cycle_steps import time_first_cycle
from benchmarks.results import Comparison
from jamtrain.packing.formats import read_packing
from jamtrain.training.optimizers import Optimizer


def run(small: bool, folder: Path) -> Iterator[Comparison]:
    packing = read_packing(Path(__file__).with_suffix(".csv"))
    optimizer = replace(Optimizer(), learning_rate=Optimizer().final_learning_rate)
    n_points, rounds = (1, 1) if small else (40, 10)
    sparse, reference, cycle = time_first_cycle(packing, optimizer, n_points, rounds)
    note = f"{cycle.n_steps:,} steps, {cycle.ncc_cum:,} contact changes, dtheta {cycle.dtheta:.0e}"
    yield Comparison("step, absorbed cycle, N=128", sparse, "engine=reference", reference, 700, note)
