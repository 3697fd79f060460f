"""Work that a `Version`'s worker times. It uses only what both versions offer."""

import os
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import jamtrain
from jamtrain import CycleProtocol, Optimizer, PackingLandscape, Range, ReadoutSettings

FINE = replace(Optimizer(), learning_rate=Optimizer().final_learning_rate)
ONE_CYCLE = CycleProtocol(rule="anneal", max_cycles=1)


class LegTimes(NamedTuple):
    """Seconds a step."""

    cpu: float
    clock: float
    calling_thread: float


def leg(path: Path, n_steps: int, cores: set[int] | None = None) -> LegTimes:
    """A leg at the final learning rate, with its set-up, towards a target that it cannot reach."""
    if cores:
        os.sched_setaffinity(0, cores)
        os.environ["JAMTRAIN_THREADS"] = "2"
    landscape = PackingLandscape(jamtrain.read_packing(path))
    clocks = time.process_time, time.perf_counter, time.thread_time
    began = [clock() for clock in clocks]
    done = jamtrain.train(landscape, -0.9, optimizer=FINE, max_steps=n_steps)
    if done.n_steps != n_steps:
        raise ChildProcessError(
            f"the timed leg ended as {done.status} after {done.n_steps} of {n_steps} steps"
        )
    return LegTimes(*((clock() - start) / (n_steps + 1) for clock, start in zip(clocks, began, strict=True)))


def readout(path: Path, absorbed: bool, resolution: int) -> tuple[float, tuple[float | None, float | None]]:
    """The CPU seconds and the edges of the readout of one cycle: an absorbed one, or a packing's first."""
    landscape = PackingLandscape(jamtrain.read_packing(path))
    training = jamtrain.cycle(
        landscape, Range(), optimizer=FINE if absorbed else Optimizer(), protocol=ONE_CYCLE
    )
    jamtrain.readout(landscape, training, ReadoutSettings((1,), targets=(0.49,), max_steps=1))
    settings = ReadoutSettings((1,), resolution)
    if hasattr(settings, "leap"):  # as after the default protocol
        settings = replace(settings, leap=True)
    began = time.process_time()
    table = jamtrain.readout(landscape, training, settings, workers=1)
    seconds, edges = time.process_time() - began, jamtrain.find_edges(table)
    return seconds, (edges.lower, edges.upper)
