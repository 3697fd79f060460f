"""Finding one frame in a text trajectory whose frames each state their number of particles."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from jamtrain.errors import InputError
from jamtrain.packing.formats.options import Options
from jamtrain.packing.formats.text import Line, read_lines


class Head(NamedTuple):
    """The lines of a frame above its particles, and how many particles they announce."""

    lines: list[Line]
    n_particles: int


# Given a frame's first line and the lines after it, takes the rest of the head from those.
ReadHead = Callable[[Line, Iterator[Line]], Head]


def find_frame(path: Path, read_head: ReadHead, options: Options) -> tuple[Head, Iterator[Line]]:
    """The frame that the options choose. A frame counted from the start can be read from a cut file."""
    from_start = options.frame is not None and options.frame >= 0
    starts: list[int] = []
    lines = read_lines(path)
    try:
        for first in filled(lines):
            deque(take_rows(lines, read_head(first, lines).n_particles), maxlen=0)
            starts.append(first.number)
            if from_start and len(starts) - 1 == options.frame:
                break
    except InputError as error:
        hint = f"; system.frame={len(starts) - 1} reads the last whole frame" if starts else ""
        raise InputError(f"{error}{hint}") from None
    start = starts[options.frame_among(len(starts))]
    lines = islice(read_lines(path), start - 1, None)
    head = read_head(next(lines), lines)
    return head, take_rows(lines, head.n_particles)


def filled(lines: Iterator[Line]) -> Iterator[Line]:
    return (line for line in lines if line.text.strip())


def take_rows(lines: Iterator[Line], count: int) -> Iterator[Line]:
    found, last = 0, None
    for last in islice(filled(lines), count):
        found += 1
        yield last
    if found < count:
        place = f" at line {last.number}" if last else ""
        raise InputError(f"the file is truncated{place}, after {found} of {count} particles")
