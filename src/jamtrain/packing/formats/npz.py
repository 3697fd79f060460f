"""NumPy archives, as `numpy.savez` writes them."""

import zipfile
import zlib
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from jamtrain.errors import InputError
from jamtrain.packing.formats import labels, named_arrays, npy
from jamtrain.packing.formats.columns import plain
from jamtrain.packing.formats.named_arrays import Array
from jamtrain.packing.formats.options import Options
from jamtrain.packing.formats.snapshot import Snapshot
from jamtrain.packing.particles import Packing

SIGNATURE = b"PK\x03\x04"
FORMAT_VERSION = 1


def read(path: Path, options: Options) -> Snapshot:
    try:
        with zipfile.ZipFile(path) as archive:
            arrays = [_member(archive, each) for each in archive.infolist() if each.filename.endswith(".npy")]
            if not arrays:
                raise InputError("the archive holds no NumPy arrays; unpack it, or save a spreadsheet as CSV")
            _require_known_version(arrays)
            if len(arrays) == 1 and (isinstance(options.columns, Sequence) or arrays[0].dtype.names):
                return npy.snapshot_of_table(arrays[0], options)
            return named_arrays.snapshot_of(arrays, options, "the archive")
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, *npy.DAMAGE) as error:
        raise InputError(
            f"the file is truncated, damaged or not a NumPy archive ({str(error)[:60]!r})"
        ) from None


def write(packing: Packing, path: Path) -> None:
    listing = labels.listing_of(packing)
    arrays: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "positions": listing.packing.positions,
        "diameters": listing.packing.diameters,
        "box": packing.box,
        "species": listing.species,
        "stiffness": listing.packing.stiffness,
    }
    if listing.ids is not None:
        arrays["ids"] = listing.ids
    if types := listing.types:
        arrays["types"] = types.each
        if types.names:
            arrays |= {"type_numbers": list(types.names), "type_names": list(types.names.values())}
    with path.open("wb") as file:
        np.savez(file, **arrays)


def _member(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Array:
    # zipfile bounds what one read unpacks only for the two methods that NumPy uses.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("the archive is not compressed as NumPy does it; save it with numpy.savez")
    return npy.array_in(
        partial(archive.open, entry), entry.filename.removesuffix(".npy")[:60], entry.file_size
    )[0]


def _require_known_version(arrays: Sequence[Array]) -> None:
    for array in arrays:
        if plain(array.name) == "formatversion" and (array.shape != () or array.load() > FORMAT_VERSION):
            raise InputError(
                f"its format_version is later than {FORMAT_VERSION}; upgrade jamtrain to read it"
            )
