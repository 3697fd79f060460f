"""The mean step of a fresh packing's first cycle, with its rearrangements and its new pair lists."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.cycle_steps import time_first_cycle
from benchmarks.results import Comparison
from jamtrain.mechanics.equilibrium import prepare
from jamtrain.training.optimizers import Optimizer


def run(small: bool, folder: Path) -> Iterator[Comparison]:
    n_seeds, n_points, rounds = (1, 1, 1) if small else (3, 12, 2)
    for seed in range(n_seeds):
        sparse, reference, cycle = time_first_cycle(prepare(seed=seed), Optimizer(), n_points, rounds)
        note = f"{cycle.n_steps:,} steps, {cycle.ncc_cum:,} contact changes"
        yield Comparison(f"step, first cycle, seed {seed}", sparse, "engine=reference", reference, 400, note)
