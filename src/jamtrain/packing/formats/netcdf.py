"""NetCDF files in AMBER's convention, in the Penn group's, or with variables named as columns are."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from jamtrain.errors import InputError
from jamtrain.packing.formats import named_arrays, state_files
from jamtrain.packing.formats.named_arrays import Array
from jamtrain.packing.formats.options import Options
from jamtrain.packing.formats.snapshot import Snapshot

# The three classic kinds. A NetCDF-4 file is an HDF5 file, and starts as those do.
SIGNATURE = (b"CDF\x01", b"CDF\x02", b"CDF\x05")


def read(path: Path, options: Options) -> Snapshot:
    from netCDF4 import Dataset

    try:
        with Dataset(str(path.absolute())) as file:
            if file.data_model.startswith("NETCDF3"):
                _require_whole(file, path)
            arrays = [_array(name, variable) for name, variable in file.variables.items()]
            return state_files.penn_state(arrays, options) or named_arrays.snapshot_of(
                arrays, options, "the NetCDF file"
            )
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, IndexError, TypeError, AttributeError, OverflowError):
        raise InputError("the file is truncated, damaged or not a NetCDF file") from None


def _require_whole(file: Any, path: Path) -> None:
    """The library makes up zeros for whatever lies beyond the end of a classic file."""
    word = 8 if file.data_model == "NETCDF3_64BIT_DATA" else 4
    offset = 4 if file.data_model == "NETCDF3_CLASSIC" else 8

    def counted(n_bytes: int) -> int:
        return word + -(-n_bytes // 4) * 4

    def size_of_attributes(owner: Any) -> int:
        values = {name: owner.getncattr(name, encoding="latin-1") for name in owner.ncattrs()}
        return (
            4
            + word
            + sum(
                counted(len(name))
                + 4
                + counted(len(value) if isinstance(value, str) else np.asarray(value).nbytes)
                for name, value in values.items()
            )
        )

    # The length of the header as the format lays it out, and then of the values.
    least = 4 + word + 2 * (4 + word) + size_of_attributes(file)
    least += sum(counted(len(name)) + word for name in file.dimensions)
    for name, variable in file.variables.items():
        least += counted(len(name)) + word * (variable.ndim + 2) + 4 + offset + size_of_attributes(variable)
        least += math.prod(variable.shape) * variable.dtype.itemsize
    if path.stat().st_size < least:
        raise InputError("the NetCDF file is truncated: it is too short for the variables that it declares")


def _array(name: str, variable: Any) -> Array:
    variable.set_auto_chartostring(False)
    if variable.dtype == "S1" and variable.ndim:  # a text is stored as a row of characters
        return Array(
            name[:60], variable.shape[:-1], np.dtype(f"S{variable.shape[-1]}"), partial(_texts, variable)
        )
    dtype = np.dtype("U64" if variable.dtype is str else variable.dtype)
    return Array(name[:60], variable.shape, dtype, partial(_values, variable))


def _texts(variable: Any, entry: int | None) -> np.ndarray:
    letters = np.ascontiguousarray(np.ma.filled(variable[... if entry is None else entry], b""))
    return np.char.strip(letters.view(f"S{letters.shape[-1]}")[..., 0])


def _values(variable: Any, entry: int | None) -> np.ndarray:
    """With any `scale_factor` applied, and NaN for what was never written."""
    values = variable[... if entry is None else entry]
    if variable.dtype is str:
        return np.array(values, dtype=str)
    return (
        np.ma.filled(values.astype(np.float64), np.nan) if np.ma.is_masked(values) else np.ma.getdata(values)
    )
