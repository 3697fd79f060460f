"""Warnings about a file. Each is logged at once, and those of one reading also stay with its packing."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger(__name__)

_kept: ContextVar[list[str]] = ContextVar("warnings about the file being read")


def warn(message: str) -> None:
    kept = _kept.get([])
    if message not in kept:
        kept.append(message)
        log.warning("%s", message)


@contextmanager
def keeping_warnings() -> Iterator[list[str]]:
    """Yield a list that gains every warning given inside the block."""
    kept: list[str] = []
    token = _kept.set(kept)
    try:
        yield kept
    finally:
        _kept.reset(token)
