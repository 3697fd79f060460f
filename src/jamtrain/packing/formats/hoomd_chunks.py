"""The chunks of one GSD frame, by the schema's rules for those that the frame leaves out."""

from typing import Any

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.errors import InputError
from jamtrain.packing.formats import limits

# Where the doubles are logged. A change of their meaning takes a new version in the name.
EXACT = {
    "configuration/box": "log/jamtrain/v1/box",
    "particles/position": "log/jamtrain/v1/position",
    "particles/diameter": "log/jamtrain/v1/diameter",
}


class Chunks:
    """A frame inherits from the first whatever it lacks, but arrays of particles only if N is the same."""

    def __init__(self, file: Any, frame: int) -> None:
        self._file, self._frame = file, frame
        self.names: list[str] = file.find_matching_chunk_names("")
        self._inherits = np.array_equal(self._read("particles/N", 0), self.stored("particles/N"))  # type: ignore[arg-type]

    def stored(self, name: str) -> np.ndarray | None:
        own = self._read(name, self._frame)
        return self._read(name, 0) if own is None else own

    def of_particles(self, name: str) -> np.ndarray | None:
        return self.stored(name) if self._inherits else self._read(name, self._frame)

    def numbers(self, name: str, shape: tuple[int, ...]) -> Floats | None:
        """A chunk of a known shape, in double precision where that was logged and still agrees with it."""
        is_of_frame = name.startswith("configuration/") or name.endswith("/N")
        find = self.stored if is_of_frame else self.of_particles
        values, exact = find(name), find(EXACT[name]) if name in EXACT else None
        if values is None:
            return None
        if values.shape != shape or values.dtype.kind not in "fiu":
            raise InputError(
                f"{name} has shape {values.shape} where {shape} is expected; the file is damaged"
            )
        with np.errstate(over="ignore", invalid="ignore"):  # a signalling NaN, which the checks will name
            if (
                exact is not None
                and exact.dtype == np.float64
                and np.array_equal(exact.astype(np.float32), values)
            ):
                return exact
            return values.astype(np.float64)

    def strings(self, name: str) -> list[str]:
        return as_strings(self.stored(name))

    def _read(self, name: str, frame: int) -> np.ndarray | None:
        return (
            np.asarray(self._file.read_chunk(frame, name)) if self._file.chunk_exists(frame, name) else None
        )


def as_strings(chunk: np.ndarray | None) -> list[str]:
    """GSD holds a list of texts as a row of bytes for each."""
    if chunk is None or chunk.dtype.itemsize != 1 or chunk.ndim not in (1, 2):
        return []
    rows = chunk.reshape(len(chunk), -1)[: limits.MAX_PARTICLES]
    return [row.tobytes().partition(b"\0")[0].decode(errors="replace") for row in rows]


def as_chunk(strings: list[str]) -> np.ndarray:
    encoded = [each.encode(errors="replace") for each in strings]
    return np.array(encoded, dtype=f"S{max(map(len, encoded)) + 2}").view(np.int8).reshape(len(strings), -1)
