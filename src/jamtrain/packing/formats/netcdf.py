"""NetCDF files in AMBER's convention, in the Penn group's, or with variables named as columns are."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from jamtrain.errors import InputError
from jamtrain.packing.formats import named_arrays, netcdf_header, state_files
from jamtrain.packing.formats.cautions import warn
from jamtrain.packing.formats.named_arrays import Array
from jamtrain.packing.formats.options import Options
from jamtrain.packing.formats.snapshot import Snapshot

# The three classic kinds. A NetCDF-4 file is an HDF5 file, and starts as those do.
SIGNATURE = (b"CDF\x01", b"CDF\x02", b"CDF\x05")


def read(path: Path, options: Options) -> Snapshot:
    from netCDF4 import Dataset

    with path.open("rb") as stream:
        if stream.read(4) in SIGNATURE:
            netcdf_header.require_whole(path)
    try:
        with Dataset(str(path.absolute())) as file:
            if getattr(file, "program", "") == "OVITO" and np.any(file["cell_angles"][...] != 90):
                warn(
                    "OVITO 3.17 writes a tilted box to NetCDF with wrong angles; check the box, or export "
                    "another format."
                )
            arrays = [_array(name, variable) for name, variable in file.variables.items()]
            return state_files.penn_state(arrays, options) or named_arrays.snapshot_of(
                arrays, options, "the NetCDF file"
            )
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, IndexError, TypeError, AttributeError, OverflowError):
        raise InputError("the file is truncated, damaged or not a NetCDF file") from None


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
