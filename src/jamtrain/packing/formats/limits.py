"""How much a file may hold. Each limit is checked before the memory that it protects is taken."""

from jamtrain.errors import InputError
from jamtrain.packing.particles import MAX_PARTICLES

# Trajectories are scanned and only one frame is kept, so this bounds time and not memory.
MAX_BYTES = 8 * 2**30

# An array in a binary file is read whole, with all its frames.
MAX_ARRAY_BYTES = 2**30

# Room for thousands of columns, but a file without line ends is never held whole.
MAX_LINE_LENGTH = 100_000

# Every particle's label takes as much room as the longest.
MAX_NAME_LENGTH = 200

# Squares and volumes of larger or smaller lengths leave the range of a float64.
MAX_LENGTH = 1e60

# Six digits, the fewest that programs write by default, agree this well.
PRINTED_PRECISION = 1e-5


def require_particle_count(count: int, where: str) -> None:
    if count < 1:
        raise InputError(f"{where} holds no particles")
    if count > MAX_PARTICLES:
        raise InputError(f"{where} holds {count:,} particles, and the limit is {MAX_PARTICLES:,}")


def require_size(n_bytes: int, what: str) -> None:
    if n_bytes > MAX_BYTES:
        raise InputError(
            f"{what} is over the limit of {MAX_BYTES / 2**30:g} GiB; save the frame that you need on its own"
        )


def require_array_size(n_bytes: int, what: str) -> None:
    if n_bytes > MAX_ARRAY_BYTES:
        raise InputError(
            f"{what} would take {n_bytes / 2**30:.3g} GiB, and the limit is {MAX_ARRAY_BYTES / 2**30:g} GiB; "
            "save the frame that you need on its own"
        )
