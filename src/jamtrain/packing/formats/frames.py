"""Finding one frame in a text trajectory. The others are only passed over, so no fault in them matters."""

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

# Given all the lines, yields the number of the first line of each frame.
FindStarts = Callable[[Iterator[Line]], Iterator[int]]


def find_frame(
    path: Path, read_head: ReadHead, options: Options, find_starts: FindStarts | None = None
) -> tuple[Head, Iterator[Line]]:
    """The head and the rows of the frame that the options choose.

    Without `find_starts`, each frame is found by counting off the particles of those before it.
    """
    lines = read_lines(path)
    found = find_starts(lines) if find_starts else _counted_starts(lines, read_head)
    from_start = options.frame is not None and options.frame >= 0
    starts: list[int] = []
    try:
        starts.extend(islice(found, (options.frame or 0) + 2 if from_start else None))
    except InputError as error:
        if not (from_start and len(starts) > (options.frame or 0)):
            raise InputError(f"{error}{_way_round(len(starts) - 1)}") from None
    index = options.frame_among(len(starts))
    is_last = index == len(starts) - 1

    def frame_lines() -> Iterator[Line]:
        return islice(read_lines(path), starts[index] - 1, None if is_last else starts[index + 1] - 1)

    try:
        lines = frame_lines()
        head = read_head(next(lines), lines)
        deque(take_rows(lines, head.n_particles), maxlen=0)
        if surplus := next(filled(lines), None):
            raise InputError(
                f"line {surplus.number} should start a frame; there are more particles than were announced"
            )
    except InputError as error:
        other = "; system.frame chooses another frame"
        raise InputError(f"{error}{_way_round(index) if is_last else other}") from None
    lines = frame_lines()
    return read_head(next(lines), lines), take_rows(lines, head.n_particles)


def _way_round(last: int) -> str:
    return f"; system.frame={last - 1} reads the last whole frame" if last > 0 else ""


def _counted_starts(lines: Iterator[Line], read_head: ReadHead) -> Iterator[int]:
    for first in filled(lines):
        yield first.number
        deque(take_rows(lines, read_head(first, lines).n_particles), maxlen=0)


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
