"""Checkpoints that never take more than a small share of a run's time."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

# A checkpoint is skipped while the ones before have taken more than this share of the time.
CHECKPOINT_SHARE = 0.03


@contextmanager
def paced(save: Callable[[Any], None]) -> Iterator[Callable[[Any], None]]:
    """Yield a function that saves a value unless saving is taking too long. The last is always saved."""
    due, unsaved = -math.inf, list[Any]()

    def offer(value: Any) -> None:
        nonlocal due
        unsaved[:] = [value]
        if (began := time.monotonic()) >= due:
            save(value)
            unsaved.clear()
            due = began + (time.monotonic() - began) / CHECKPOINT_SHARE

    try:
        yield offer
    finally:
        for value in unsaved:
            save(value)
