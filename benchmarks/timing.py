"""Timing that other work on the machine disturbs as little as possible."""

import time
from collections.abc import Callable, Mapping
from statistics import median
from typing import TypeVar

Result = TypeVar("Result")
Key = TypeVar("Key")

# A quick call is repeated for this long, so that the clock's grain and a cold cache do not show.
SHORTEST_TURN = 0.05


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
