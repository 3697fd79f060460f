"""Checking that a classic NetCDF file holds all that its header declares.

The NetCDF library trusts a header. It takes whatever memory a damaged count asks for, and makes up zeros for
the values that lie beyond the end of a file that was cut.
"""

import math
from pathlib import Path
from typing import BinaryIO

from jamtrain.errors import InputError

# The bytes in a value of each of the format's types, which are numbered from 1.
VALUE_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))

# The library's own limits on the length of a name, and on the dimensions of a variable.
MAX_NAME_BYTES, MAX_DIMENSIONS = 256, 1024


class _Header:
    """Reads the fields of a header in turn. Counts take 4 bytes, or 8 in version 5 of the format."""

    def __init__(self, stream: BinaryIO, size: int) -> None:
        self._stream, self._size = stream, size
        version = stream.read(4)[3]
        self.count_bytes, self.offset_bytes = 8 if version == 5 else 4, 4 if version == 1 else 8

    def require(self, is_sound: bool) -> None:
        if not is_sound:
            raise InputError(
                "the NetCDF file is truncated or damaged: it holds less than its header declares"
            )

    def number(self, n_bytes: int | None = None) -> int:
        n_bytes = n_bytes or self.count_bytes
        field = self._stream.read(n_bytes)
        self.require(len(field) == n_bytes)
        return int.from_bytes(field, "big")

    def count(self, most: int) -> int:
        count = self.number()
        self.require(count <= most)
        return count

    def entries(self) -> range:
        """A list starts with its kind and its length."""
        self.number(4)
        return range(self.count(self._size))

    def skip_name(self) -> None:
        n_bytes = self.count(MAX_NAME_BYTES)
        self.require(n_bytes > 0)
        self._stream.seek(_padded(n_bytes), 1)

    def value_bytes(self) -> int:
        kind = self.number(4)
        self.require(kind in VALUE_BYTES)
        return VALUE_BYTES[kind]

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.skip_name()
            self._stream.seek(_padded(self.value_bytes() * self.count(self._size)), 1)


def _padded(n_bytes: int) -> int:
    return -(-n_bytes // 4) * 4


def require_whole(path: Path) -> None:
    size = path.stat().st_size
    with path.open("rb") as stream:
        header = _Header(stream, size)
        n_records, lengths = header.number(), []
        for _ in header.entries():
            header.skip_name()
            lengths.append(header.number())
        header.skip_attributes()
        records = []  # where each variable of the first record starts, and its bytes
        for _ in header.entries():
            header.skip_name()
            shape = [lengths[header.count(len(lengths) - 1)] for _ in range(header.count(MAX_DIMENSIONS))]
            header.skip_attributes()
            # The dimension that counts the records is stored with the length 0.
            n_bytes = header.value_bytes() * math.prod(length or 1 for length in shape)
            header.number()
            start = header.number(header.offset_bytes)
            if shape[:1] == [0]:
                records.append((start, n_bytes))
            else:
                header.require(start + n_bytes <= size)
    stride = records[0][1] if len(records) == 1 else sum(_padded(n_bytes) for _, n_bytes in records)
    for start, n_bytes in records if n_records else ():
        header.require(start + (n_records - 1) * stride + n_bytes <= size)
