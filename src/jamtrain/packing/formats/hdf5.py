"""HDF5 files: H5MD, atooms', NetCDF-4, or any whose datasets are named as columns are."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from jamtrain.errors import InputError
from jamtrain.packing.formats import limits, named_arrays, netcdf, physics, state_files
from jamtrain.packing.formats.cautions import warn
from jamtrain.packing.formats.columns import listed, plain, role_of
from jamtrain.packing.formats.named_arrays import Array
from jamtrain.packing.formats.options import Options
from jamtrain.packing.formats.snapshot import Snapshot

SIGNATURE = b"\x89HDF\r\n\x1a\n"

_ATOOMS_NAMES = {
    "particle/position": "position",
    "particle/radius": "radius",
    "particle/identity": "type",
    "particle/element": "element",
    "cell/sidebox": "box",
}


def read(path: Path, options: Options) -> Snapshot:
    import h5py

    try:
        # Given an open file and not a name, HDF5 takes no lock, which many cluster file systems would refuse.
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            if "h5md" in file and "particles" in file:
                return _h5md(file, options)
            if "_NCProperties" in file.attrs or any(
                "_Netcdf4Dimid" in each.attrs for each in _members(file, "Dataset").values()
            ):
                return netcdf.read(path, options)
            is_atooms = "initialstate/particle" in file
            arrays, options = (_atooms_arrays if is_atooms else _arrays_of_frame)(file, options)
            return state_files.penn_state(arrays, options) or named_arrays.snapshot_of(
                arrays, options, "the HDF5 file"
            )
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, KeyError, TypeError, IndexError, OverflowError):
        raise InputError("the file is truncated, damaged or not an HDF5 file") from None


def _members(group: Any, kind: str) -> dict[str, Any]:
    """A group's members of the kind `Group` or `Dataset`. Links to other files are not followed."""
    import h5py

    inside = [name for name in group if not isinstance(group.get(name, getlink=True), h5py.ExternalLink)]
    return {name: each for name in inside if isinstance(each := group.get(name), getattr(h5py, kind))}


def _array(name: str, dataset: Any, entry: int | None = None) -> Array:
    """A dataset, or one entry of it."""
    import h5py

    def fetch(inner: int | None) -> np.ndarray:
        if dataset.external or dataset.is_virtual:
            raise InputError(f"{name} keeps its values in another file; h5repack gathers them into one")
        values = np.asarray(dataset[tuple(each for each in (entry, inner) if each is not None)])
        return values.astype(bytes) if dataset.dtype.hasobject else values

    shape, dtype = (dataset.shape or ())[entry is not None :], dataset.dtype
    if dtype.hasobject:
        dtype = np.dtype("S64" if h5py.check_string_dtype(dtype) else "V8")
    return Array(name[:60], shape, dtype, fetch)


def _arrays_in(group: Any) -> Iterator[Array]:
    """The attributes of a group, then its datasets, then the fields of those that are tables."""
    for name in group.attrs:
        if plain(name) in (*named_arrays.BOXES, "pbc", "periodic") or physics.concern_of(name):
            yield named_arrays.loaded(name[:60], np.asarray(group.attrs[name]))
    for name, dataset in _members(group, "Dataset").items():
        if dataset.dtype.names and not dataset.dtype.hasobject and dataset.shape:
            for field in dataset.dtype.names:
                kind, fetch = dataset.dtype[field], partial(_field, _array(name, dataset), field)
                yield Array(field[:60], dataset.shape + kind.shape, kind.base, fetch)
        else:
            yield _array(name, dataset)


def _field(table: Array, name: str, entry: int | None) -> np.ndarray:
    return table.load("V", entry)[name]


def _arrays_of_frame(file: Any, options: Options) -> tuple[list[Array], Options]:
    """The arrays of the packing. Groups that each hold positions are frames, in counting order."""

    def holds_positions(group: Any) -> bool:
        return any(
            plain(each.name) in named_arrays.VECTORS or role_of(each.name, options.columns) in ("x", "xs")
            for each in _arrays_in(group)
        )

    def in_counting_order(name: str) -> list[Any]:
        return [(len(part), part) if k % 2 else part for k, part in enumerate(re.split(r"0*(\d+)", name))]

    groups = {"": file}
    file.visititems(lambda name, each: groups.update({f"/{name}": each} if hasattr(each, "keys") else {}))
    frames = sorted((name for name, group in groups.items() if holds_positions(group)), key=in_counting_order)
    if len({re.sub(r"\d+", "", name) for name in frames}) > 1:
        raise InputError(
            f"the HDF5 groups {listed(frames, 4)} each hold positions; keep one packing in a file"
        )
    chosen = frames[0] if frames else ""
    if len(frames) > 1:
        chosen, options = frames[options.frame_among(len(frames))], replace(options, frame=None)
    # What the frame lacks, such as the box, is looked for in the groups that belong to no other frame.
    depth = next(
        (
            k
            for k, parts in enumerate(zip(*(f.split("/") for f in frames), strict=False))
            if len(set(parts)) > 1
        ),
        0,
    )
    others = {"/".join(name.split("/")[: depth + 1]) for name in frames if name != chosen}
    shared = [name for name in groups if "/".join(name.split("/")[: depth + 1]) not in others]
    shared.sort(key=lambda name: (name == chosen, len(name)))
    return list(
        {array.name: array for name in shared for array in _arrays_in(groups[name])}.values()
    ), options


def _atooms_arrays(file: Any, options: Options) -> tuple[list[Array], Options]:
    """atooms keeps a whole first state, and under `trajectory` a sample of whatever changes in each frame."""
    samples = sorted(file.get("trajectory/particle/position", ())) or [""]
    sample = samples[options.frame_among(len(samples))]
    arrays = []
    for path, name in _ATOOMS_NAMES.items():
        later = file.get(f"trajectory/{path}/{sample}") if sample else None
        if (dataset := file.get(f"initialstate/{path}") if later is None else later) is not None:
            arrays.append(_array(name, dataset))
    return arrays, replace(options, frame=None)


def _h5md(file: Any, options: Options) -> Snapshot:
    """In H5MD an element is a dataset, or else a group with a `value` for each `step`."""
    groups = {
        name: group for name, group in _members(file["particles"], "Group").items() if "position" in group
    }
    if len(groups) != 1 and "all" not in groups:
        found = f"the groups {listed(list(groups))}" if groups else "no group"
        raise InputError(f"the H5MD file has {found} with positions; save all the particles in one group")
    group = groups.get("all") or next(iter(groups.values()))
    series = _members(group, "Group").get("position")
    frame = options.frame_among(1 if series is None else len(series["value"]))
    step = None if series is None else _steps(series)[frame]
    arrays = _elements(group, step)
    box, walls = None, {}
    if holder := _members(group, "Group").get("box"):
        edges = _elements(holder, step).get("edges") or _attribute(holder, "edges")
        if edges and np.prod(edges.shape) <= 9:
            box = edges.load().astype(np.float64)
        flags = _attribute(holder, "boundary")
        words = [] if flags is None else flags.load("US").ravel().tolist()
        walls = {axis: "box/boundary" for axis, word in enumerate(words) if word.casefold() != "periodic"}
    if "species" in arrays and "type" not in arrays:  # H5MD's species are what other programs call types
        arrays["type"] = arrays.pop("species")._replace(name="type")
    links = _members(file, "Group").get("connectivity")
    physics.warn_of_links([f"bonds ({listed(list(links), 3)})"] if links is not None and len(links) else [])
    snapshot = named_arrays.snapshot_of(list(arrays.values()), replace(options, frame=None), "the H5MD file")
    columns = snapshot.columns
    # Where the number of particles changes, an id of -1 marks a row that is not in use.
    if "id" in columns and columns["id"].dtype.kind in "fi":
        columns = {role: values[columns["id"] >= 0] for role, values in columns.items()}
    return replace(snapshot, columns=columns, box=box, walls=walls, type_names=_enumerated(group))


def _attribute(holder: Any, name: str) -> Array | None:
    if name not in holder.attrs:
        return None
    values = np.asarray(holder.attrs[name])
    return named_arrays.loaded(name, values.astype(str) if values.dtype.hasobject else values)


def _steps(series: Any) -> np.ndarray:
    """The step of each value. A lone number is the interval between them."""
    n = len(series["value"])
    limits.require_array_size(8 * n, "the steps")
    if "step" not in series:
        return np.arange(n)
    steps = _array("step", series["step"]).load()
    return steps[:n] if steps.ndim else series["step"].attrs.get("offset", 0) + steps * np.arange(n)


def _elements(group: Any, step: float | None) -> dict[str, Array]:
    """Each element at a step. One that was sampled less often has its latest value until then."""
    arrays = {name: _array(name, dataset) for name, dataset in _members(group, "Dataset").items()}
    for name, series in _members(group, "Group").items():
        if "value" in _members(series, "Dataset") and len(series["value"]):
            steps = _steps(series)
            until = np.flatnonzero(steps <= (np.inf if step is None else step))
            entry = int(until[-1]) if len(until) else 0
            if name == "edges" and step is not None and steps[entry] != step and len(steps) > 1:
                warn(f"The box is that of step {steps[entry]}, and the positions those of step {step}.")
            arrays[name] = _array(name, series["value"], entry)
    return arrays


def _enumerated(group: Any) -> Mapping[int, str]:
    """The names of the species, where they are stored as an enumeration."""
    import h5py

    species = group.get("species")
    species = species.get("value") if isinstance(species, h5py.Group) else species
    names = None if species is None else h5py.check_enum_dtype(species.dtype)
    return dict(sorted((int(number), name) for name, number in (names or {}).items()))
