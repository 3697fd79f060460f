"""The time and the memory of a training step as the packing grows, and how much of the time is arithmetic."""

import resource
import sys
import tracemalloc
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numba
import numpy as np

from benchmarks.results import Comparison, three_figures
from benchmarks.timing import in_turns
from jamtrain.errors import JamtrainError
from jamtrain.landscapes.packings import PackingLandscape
from jamtrain.mechanics.equilibrium import HERTZ, prepare
from jamtrain.mechanics.observables import observable_named
from jamtrain.mechanics.sparse.engine import SparseSolid
from jamtrain.mechanics.sparse.pairs import Indices
from jamtrain.mechanics.sparse.workspace import Workspace
from jamtrain.packing.mixture import Mixture
from jamtrain.packing.particles import Packing
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.reaching import train

# The dimension and the number of particles.
Size = tuple[int, int]

STEPS_BY_SIZE = {(2, 128): 1000, (2, 1280): 200, (2, 12800): 30, (3, 128): 300, (3, 512): 60, (3, 4096): 6}
PACKING_FRACTION = {2: 0.95, 3: 0.75}
# What ten times the particles may cost in 2D, and what the largest 2D packing may take in all.
MOST_TIME, MOST_MEMORY, MOST_BYTES = 30, 15, 2e9
# What a step at N=128 may cost, in units of its arithmetic.
MOST_OVER_ARITHMETIC = 2.5
# The additions and multiplications for one pair in a step, counted roughly from the kernels' formulas.
FLOPS_PER_PAIR = {2: 350, 3: 1100}


def sizes(small: bool) -> list[Size]:
    return list(STEPS_BY_SIZE)[: 2 if small else None]


def packing_of(d: int, n: int) -> Packing:
    return prepare(Mixture(n, dimension=d, packing_fraction=PACKING_FRACTION[d]))


def run(small: bool, folder: Path) -> Iterator[Comparison]:
    packings = {size: packing_of(*size) for size in sizes(small)}
    legs = {size: partial(_train, PackingLandscape(packings[size]), STEPS_BY_SIZE[size]) for size in packings}
    timings = in_turns(legs, rounds=1 if small else 3)
    seconds = {size: timings[size] / (STEPS_BY_SIZE[size] + 1) for size in packings}
    memory = {size: _peak_bytes(packing) for size, packing in packings.items()}
    process = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    peak_rate = _peak_flops_per_second()
    for work, costs, most, unit in (("step", seconds, MOST_TIME, "s"), ("arrays", memory, MOST_MEMORY, "B")):
        for (d, n), cost in costs.items():
            line = Comparison(f"{work}, {d}D, N={n:,}", cost, unit=unit)
            if tenth := costs.get((d, n / 10)):
                note = f"{three_figures(cost / tenth)} times N={n // 10:,}"
                line = line._replace(
                    against=f"{most} times N={n // 10:,}", theirs=most * tenth, target=1, note=note
                )
            yield line
    yield Comparison("the process, all sizes at once", process, "the limit", MOST_BYTES, target=1, unit="B")
    for (d, n), packing in packings.items():
        flops = _least_flops(packing)
        note = f"{three_figures(flops / 1e6)} Mflop at {peak_rate / 1e9:.0f} Gflop/s"
        target = 1 / MOST_OVER_ARITHMETIC if (d, n) == (2, 128) else None
        yield Comparison(
            f"step, {d}D, N={n:,}", seconds[d, n], "its arithmetic", flops / peak_rate, target, note
        )
    _plot(seconds, memory, folder / "cost.png")


def _train(landscape: PackingLandscape, n_steps: int) -> None:
    """A leg at the final learning rate, towards a target that it cannot reach in these steps."""
    optimizer = replace(Optimizer(), learning_rate=Optimizer().final_learning_rate)
    leg = train(landscape, -0.9, optimizer=optimizer, max_steps=n_steps)
    if leg.n_steps != n_steps:
        raise JamtrainError(f"the timed leg ended as {leg.status} after {leg.n_steps} of {n_steps} steps")


def _peak_bytes(packing: Packing) -> int:
    """The most that is allocated at once during a leg, by Python and by compiled code."""
    tracemalloc.start()
    try:
        _train(PackingLandscape(packing), 2)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@numba.njit
def _pattern(workspace: Workspace) -> tuple[Indices, int]:
    return workspace.factor.column_start, len(workspace.pairs.ends)


def _least_flops(packing: Packing) -> float:
    """One factorisation; a solve for one Newton step, each strain and the adjoint; and the pair passes."""
    d, solid = packing.dimension, SparseSolid(packing, HERTZ)
    solid.respond(packing.diameters, packing.stiffness, observable_named("nu", d))
    column_start, n_pairs = _pattern(solid.workspace)
    heights = np.diff(column_start) - 1.0
    factoring = 2 * d**3 * np.sum(heights * (heights + 1) / 2 + 2 * heights)
    solving = (2 + d * (d + 1) // 2) * 4 * d**2 * heights.sum()
    return float(factoring + solving + FLOPS_PER_PAIR[d] * n_pairs)


def _peak_flops_per_second(n: int = 600) -> float:
    """What this core reaches in a dense matrix product."""
    matrix = np.random.default_rng(0).random((2, n, n))
    return 2 * n**3 / in_turns({"product": partial(np.matmul, *matrix)}, rounds=5)["product"]


def _plot(seconds: Mapping[Size, float], memory: Mapping[Size, float], path: Path) -> None:
    from jamtrain.figures.style import BLUE, GREY, RED, SMALL_TEXT, panels, save_figure

    figure, grid = panels(1, 2, 6.6, 2.9)
    megabytes = {size: cost / 1e6 for size, cost in memory.items()}
    plots = ((seconds, "CPU seconds a step", MOST_TIME), (megabytes, "arrays (MB)", MOST_MEMORY))
    for axes, (costs, label, most) in zip(grid.flat, plots, strict=True):
        for dimension, colour, marker in ((2, BLUE, "o"), (3, RED, "s")):
            if points := [(n, cost) for (d, n), cost in costs.items() if d == dimension]:
                axes.loglog(*zip(*points, strict=True), color=colour, marker=marker, label=f"{dimension}D")
        decades = np.arange(3)
        guide = (128 * 10**decades, costs[2, 128] * most**decades)
        axes.loglog(*guide, "--", color=GREY, linewidth=1, zorder=0, label=f"{most} times a decade")
        axes.set(xlabel="particles, $N$", ylabel=label)
        axes.legend(frameon=False, fontsize=SMALL_TEXT)
    save_figure(figure, path)
