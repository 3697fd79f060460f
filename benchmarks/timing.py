"""Timing that other work on the machine disturbs as little as possible."""

import os
import time
from collections.abc import Callable, Mapping
from statistics import median
from typing import TypeVar

Result = TypeVar("Result")
Key = TypeVar("Key")

# A quick call is repeated for this long, so that the clock's grain and a cold cache do not show.
SHORTEST_TURN = 0.05


def use_one_core() -> None:
    """Idle threads spin, and their CPU time would count against JAX and BLAS."""
    os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    os.environ.pop("JAMTRAIN_THREADS", None)
    if hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        os.environ["BENCHMARK_CORES"] = " ".join(map(str, cores))
        os.sched_setaffinity(0, cores[-1:])


def two_cores() -> set[int] | None:
    """Of those that the benchmark was started with."""
    cores = os.environ.get("BENCHMARK_CORES", "").split()
    return set(map(int, cores[-2:])) if len(cores) > 1 else None


def timed(work: Callable[..., Result], *arguments: object) -> tuple[float, Result]:
    """The CPU seconds of one call, and its result."""
    began = time.process_time()
    result = work(*arguments)
    return time.process_time() - began, result


def in_turns(works: Mapping[Key, Callable[[], object]], rounds: int) -> dict[Key, float]:
    """The median CPU seconds of each call. They take turns, after a first call that compiles."""
    seconds: dict[Key, list[float]] = {key: [] for key in works}
    for work in works.values():
        work()
    for _ in range(rounds):
        for key, work in works.items():
            began, calls = time.process_time(), 0
            while (spent := time.process_time() - began) < SHORTEST_TURN:
                work()
                calls += 1
            seconds[key].append(spent / calls)
    return {key: median(values) for key, values in seconds.items()}
