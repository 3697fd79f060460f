"""The jammed states that two codes of the field save: the Penn group's jsrc, and JAX MD."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from jamtrain.errors import InputError
from jamtrain.packing.formats import limits, named_arrays
from jamtrain.packing.formats.cautions import warn
from jamtrain.packing.formats.columns import AXES, SCALED_AXES
from jamtrain.packing.formats.named_arrays import Array, Frame
from jamtrain.packing.formats.options import Options
from jamtrain.packing.formats.snapshot import Snapshot

# Fractions of the box that are wrapped into it, or nearly so, lie within this of each other.
SPAN_OF_FRACTIONS = 2.0


def penn_state(arrays: Sequence[Array], options: Options) -> Snapshot | None:
    """Records of `pos` (N d), `rad` (N) and `BoxMatrix` (d d), each flattened, if the file has those.

    `pos` holds fractions of the box. jsrc stores the box an edge after another. JAX MD's files of this form
    call it `box`, and are read by JAX MD with the edges as columns.
    """
    named = {array.name: array for array in arrays}
    pos, rad, box = named.get("pos"), named.get("rad"), named.get("BoxMatrix") or named.get("box")
    if not (pos and rad and box and len(pos.shape) == len(rad.shape) == 2 and pos.shape[0] == rad.shape[0]):
        return None
    n_frames, n = rad.shape
    d = pos.shape[1] // max(n, 1)
    if n == 1 or pos.shape[1] != n * d or box.shape[:1] != (n_frames,) or math.prod(box.shape[1:]) != d * d:
        return None
    if d not in (2, 3):
        raise InputError(f"pos holds a packing in {d} dimensions; jamtrain has 2 and 3")
    if options.columns is not None:
        raise InputError(
            "system.columns does not apply to a file of pos, rad and a box, whose roles are fixed"
        )
    limits.require_particle_count(n, "rad")
    frame = Frame(rad.shape, options.frame_among(n_frames))
    positions = pos.load(entry=frame.number).reshape(n, d).astype(np.float64)
    edges = box.load(entry=frame.number).reshape(d, d).astype(np.float64)
    with np.errstate(invalid="ignore", over="ignore"):
        are_lengths = np.ptp(positions) > SPAN_OF_FRACTIONS
    if are_lengths:
        warn("pos spans too much for fractions of the box, and is read as lengths.")
    return Snapshot(
        dict(zip(AXES if are_lengths else SCALED_AXES, positions.T, strict=False))
        | {"radius": rad.load(entry=frame.number).astype(np.float64)},
        box=edges if box.name == "BoxMatrix" else edges.T,
        walls=_penn_walls(named, frame),
        unused=named_arrays.unused_values(arrays, frame, options),
    )


def _penn_walls(named: Mapping[str, Array], frame: Frame) -> dict[int, str]:
    """jsrc names a box as in `PeriodicBox_2D_1NonPDim`, in which the first axis is not periodic."""
    array = named.get("BoxString")
    if array is None or array.shape != frame.layout[:1]:
        return {}
    kind = str(array.load("US", frame.number)).partition(":")[0]
    if kind and not kind.startswith("PeriodicBox"):
        raise InputError(f"BoxString gives a box of the kind {kind[:30]!r}; only PeriodicBox is read")
    walled = re.search(r"(\d)NonPDim", kind)
    return dict.fromkeys(range(int(walled[1]) if walled else 0), "BoxString")


def jax_md_state(arrays: Sequence[Array], options: Options) -> Snapshot | None:
    """Fractional positions, real positions, species, sigma and the box, saved one after another."""
    if len(arrays) < 5:
        return None
    fractions, positions, species, sigma, box = arrays[:5]
    if len(positions.shape) != 2 or fractions.shape != positions.shape:
        return None
    n, d = positions.shape
    if d not in (2, 3) or species.shape != (n,) or box.shape not in ((), (1,), (d,), (d, d)):
        return None
    limits.require_particle_count(n, "the state")
    options.frame_among(1)
    kinds = species.load("iu")
    columns = dict(zip(AXES, positions.load().T.astype(np.float64), strict=False)) | {"type": kinds}
    if options.diameters is None:
        columns["diameter"] = _diameters(sigma.load().astype(np.float64), kinds)
    return Snapshot(columns, box.load().T.astype(np.float64))


def _diameters(sigma: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """JAX MD's sigma is the distance at which a particle of one species touches one of another."""
    if sigma.ndim == 0:
        return np.full(len(kinds), sigma)
    if sigma.shape != (len(sigma),) * 2 or not 0 <= kinds.min() <= kinds.max() < len(sigma):
        raise InputError(f"sigma has shape {sigma.shape}; it must have a row and a column for each species")
    sizes = np.diag(sigma)
    if np.isfinite(sigma).all() and not np.allclose(
        sigma, sizes[:, None] / 2 + sizes / 2, limits.PRINTED_PRECISION, 0
    ):
        raise InputError(
            "sigma is not additive: two species do not touch at the mean of their diameters, as they do "
            "here; system.diameters reads the positions regardless"
        )
    return sizes[kinds]
