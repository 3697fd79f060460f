"""What a reader hands over, and how that becomes a checked Packing."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from jamtrain.arrays import Bools, Floats, Ints
from jamtrain.errors import InputError
from jamtrain.packing.formats import geometry, headings, labels, limits, physics
from jamtrain.packing.formats.cautions import warn
from jamtrain.packing.formats.columns import AXES, LABELS, SCALED_AXES, UNUSED, listed
from jamtrain.packing.formats.labels import Types
from jamtrain.packing.formats.limits import PRINTED_PRECISION
from jamtrain.packing.formats.options import Options
from jamtrain.packing.lattice import compact_box
from jamtrain.packing.particles import Packing
from jamtrain.packing.provenance import Provenance

# By dimension. Few packings are this dense, but any two jammed ones in one box are.
OVERFULL = {2: 1.6, 3: 1.2}


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One frame as a file states it, not yet checked.

    Attributes:
        columns: an (N,) array for each role in `columns.SPELLINGS` that the file has, and for each unused
            column that `columns.find_roles` picks out.
        box: one length, a length for each axis, or one edge vector a row.
        origin: the corner of the box, where it is not zero.
        walls: for each axis that the file says is not periodic, where it says so.
        dimension: 2 or 3, where the file says which.
        lines: the line of each particle, in a text file.
        type_names: the numbered types that the file declares, each with its name or `""`.
        unused: by name, any other arrays and remarks that may change the physics.
        is_counted: false for a table that does not say where its particles start and end.
        has_header: false if it does not name its columns either.
    """

    columns: Mapping[str, np.ndarray]
    box: Floats | None = None
    origin: Floats | None = None
    walls: Mapping[int, str] | None = None
    dimension: int | None = None
    lines: Sequence[int] | None = None
    type_names: Mapping[int, str] = field(default_factory=dict)
    unused: Mapping[str, np.ndarray] = field(default_factory=dict)
    is_counted: bool = True
    has_header: bool = True

    @property
    def n_particles(self) -> int:
        return len(next(iter(self.columns.values())))

    def where(self, row: int) -> str:
        return f"particle {row}" if self.lines is None else f"line {self.lines[row]}"

    def refuse(self, bad: Bools, complaint: Callable[[int], str]) -> None:
        if bad.any():
            row = int(bad.argmax())
            raise InputError(f"{self.where(row)}: {complaint(row)}")


def to_packing(snapshot: Snapshot, options: Options) -> Packing:
    """Check a snapshot, fill its gaps from the options, and put its particles in the order of their ids."""
    columns = snapshot.columns
    limits.require_particle_count(snapshot.n_particles, "the file")
    unused = {role.removeprefix(UNUSED): each for role, each in columns.items() if role.startswith(UNUSED)}
    for role in columns:
        if not role.startswith(UNUSED):
            _require_sound_values(snapshot, role)
    heights = columns.get("z", columns.get("zs", np.zeros(1)))
    physics.review({**snapshot.unused, **unused}, options.dimension or (3 if np.ptp(heights) else 2))
    types = labels.types_in(columns, snapshot.type_names)
    order, diameters = _order(snapshot), _diameters(snapshot, types, options)
    positions, box = _place(snapshot, options, diameters)
    if not options.periodic:
        for axis, source in (snapshot.walls or {}).items():
            if axis < len(box):
                raise InputError(
                    f"{source} says that {AXES[axis]} is not periodic, and walls are not supported; "
                    "system.periodic=true joins the opposite faces regardless"
                )
    compact = compact_box(box)
    if pair := geometry.coincident_pair(positions, diameters, compact):
        raise InputError(
            f"the particles at {snapshot.where(pair[0])} and {snapshot.where(pair[1])} coincide; remove one, "
            "which may be a periodic copy of the other"
        )
    if not snapshot.is_counted and (row := headings.stray_row(positions, diameters, compact)) is not None:
        finding = f"{snapshot.where(row)} lies deep inside another particle, unlike the other rows"
        if not snapshot.has_header:
            raise InputError(f"{finding}, {headings.WAY_OUT}")
        warn(f"{finding.capitalize()}; remove it if it is not a particle.")
    if not options.periodic:
        geometry.refuse_empty_slab(positions, diameters, compact)
    stiffness = columns.get("stiffness", np.ones(len(order)))
    species = (
        labels.tidy(columns["species"]) if "species" in columns else labels.implied_species(types, diameters)
    )
    origin = None if snapshot.origin is None else snapshot.origin[: len(box)]
    guessed = labels.guessed_labels({**snapshot.unused, **unused}, len(order))
    ids, types = columns.get("id", guessed.get("id")), types or labels.types_in(guessed, {})
    provenance = Provenance(
        rows=order,
        species=species[order],
        ids=None if ids is None else labels.tidy(ids)[order],
        types=types.each[order] if types else None,
        type_names=types.names if types else {},
        corner=None if origin is None or not origin.any() else origin @ np.linalg.inv(box),
    )
    packing = Packing(positions[order], diameters[order], box, species[order], stiffness[order], provenance)
    if packing.packing_fraction > OVERFULL[packing.dimension]:
        warn(
            f"The packing fraction is {packing.packing_fraction:.3g}; check the box, and whether diameters "
            f"were read as radii{'' if snapshot.is_counted else ' or several frames as one'}."
        )
    return packing


def _require_sound_values(snapshot: Snapshot, role: str) -> None:
    values = snapshot.columns[role]
    if role in LABELS and values.dtype.kind != "f":
        return
    snapshot.refuse(np.isnan(values), lambda _: f"{role} is NaN; every value must be a finite number")
    snapshot.refuse(
        np.abs(values) > limits.MAX_LENGTH,
        lambda row: f"{role} is {values[row]}; it must be finite, and within {limits.MAX_LENGTH:g}",
    )
    if role in ("diameter", "radius", "stiffness"):
        snapshot.refuse(values <= 0, lambda row: f"{role} is {values[row]}; it must be above 0")
        snapshot.refuse(
            values < 1 / limits.MAX_LENGTH,
            lambda row: f"{role} is {values[row]}; it must be at least {1 / limits.MAX_LENGTH:g}",
        )


def _diameters(snapshot: Snapshot, types: Types | None, options: Options) -> Floats:
    columns = snapshot.columns
    if options.diameters is not None:
        if "diameter" in columns or "radius" in columns:
            warn("system.diameters replaces the sizes in the file.")
        return _diameters_by_type(snapshot, types, options)
    if "diameter" in columns and "radius" in columns:
        snapshot.refuse(
            np.abs(2 * columns["radius"] / columns["diameter"] - 1) > 2 * PRINTED_PRECISION,
            lambda _: "the diameter is not twice the radius; drop one, as in system.columns='{radius:skip}'",
        )
    if "diameter" in columns:
        return columns["diameter"]
    if "radius" in columns:
        return 2 * columns["radius"]
    raise InputError(
        "the file gives no diameter or radius; give one diameter for each type, as in "
        "system.diameters=[1,1.4], or name the column that has them in system.columns"
    )


def _diameters_by_type(snapshot: Snapshot, declared: Types | None, options: Options) -> Floats:
    columns, given = snapshot.columns, options.diameters
    each = declared.each if declared else columns.get("species", np.zeros(snapshot.n_particles))
    types, index = np.unique(labels.tidy(each), return_inverse=True)
    names = [f"{label:.15g}" if isinstance(label, float) else str(label) for label in types.tolist()]
    if isinstance(given, Mapping):
        by_name = {str(name): value for name, value in given.items()}
        if declared and declared.are_named and not by_name.keys() >= set(names):
            names = [declared.names[number] or str(number) for number in types.tolist()]
        if missing := [name for name in names if name not in by_name]:
            raise InputError(f"system.diameters gives no diameter for the types {listed(missing)}")
        given = [by_name[name] for name in names]
    elif types.dtype.kind not in "fiu" and len(types) > 1 and isinstance(given, Sequence):
        example = ",".join(f"{name[:30]}:{index + 1}" for index, name in enumerate(names[:4]))
        raise InputError(
            f"named types have no order; give them by name, as in system.diameters='{{{example}}}'"
        )
    try:
        values = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if not np.all((values >= 1 / limits.MAX_LENGTH) & (values <= limits.MAX_LENGTH)):
        raise InputError(f"system.diameters={options.diameters} must be finite numbers above 0")
    if values.shape not in ((), types.shape):
        found = f"the types {listed(names)}" if declared or "species" in columns else "no type column"
        raise InputError(f"system.diameters={given} must have one entry for each type; the file has {found}")
    return np.broadcast_to(values, types.shape)[index]


def _place(snapshot: Snapshot, options: Options, diameters: Floats) -> tuple[Floats, Floats]:
    """Positions from the box's corner, and the box, in as many dimensions as the packing has."""
    columns = snapshot.columns
    scaled = not {"x", "y"} <= columns.keys()
    coordinates = [columns[axis] for axis in (SCALED_AXES if scaled else AXES) if axis in columns]
    # A dump may mix the two kinds, and dropping its third axis would flatten the packing.
    if len(coordinates) == 2 and {"z", "zs"} & columns.keys():
        raise InputError("the file mixes scaled and unscaled coordinates; give x y z, or xs ys zs")
    positions = np.column_stack(coordinates)
    dimension = _dimension(snapshot, options, positions, 1.0 if scaled else float(diameters.min()))
    if options.box is not None:
        if snapshot.box is not None:
            warn("system.box replaces the box in the file.")
        box = geometry.box_matrix(options.box, dimension, positions.shape[1], "system.box")
    elif snapshot.box is not None:
        box = geometry.box_matrix(snapshot.box, dimension, positions.shape[1], "the file's box")
    else:
        raise InputError(
            f"the file gives no box; add system.box=[{','.join(['Lx', 'Ly', 'Lz'][:dimension])}]"
        )
    positions = positions[:, :dimension]
    if snapshot.origin is not None and not np.all(np.abs(snapshot.origin) <= limits.MAX_LENGTH):
        raise InputError(f"the corner of the file's box, {snapshot.origin.tolist()}, must be finite")
    if scaled:
        positions = positions @ box
    elif snapshot.origin is not None:
        positions = positions - snapshot.origin[:dimension]
    return geometry.brought_near(positions, box), box


def _dimension(snapshot: Snapshot, options: Options, positions: Floats, scale: float) -> int:
    stated = options.dimension or snapshot.dimension
    if positions.shape[1] == 2:
        if stated == 3:
            raise InputError("the file has no z, so it is not a 3D packing; check system.dimension")
        return 2
    heights = positions[:, 2]
    off_plane = np.abs(heights - heights[0]) > PRINTED_PRECISION * scale
    if stated == 2 and options.dimension is None:
        snapshot.refuse(
            off_plane,
            lambda row: f"z is {heights[row]}, off the plane of a 2D packing; system.dimension=2 ignores z",
        )
    if stated == 2 and options.dimension and off_plane.any():
        warn(f"system.dimension=2 ignores z, which spans {np.ptp(heights):.3g} in the file.")
    return options.dimension or (3 if off_plane.any() else 2)


def _order(snapshot: Snapshot) -> Ints:
    ids = snapshot.columns.get("id")
    if ids is None or ids.dtype.kind not in "fiu":
        return np.arange(snapshot.n_particles)
    order = np.argsort(ids, kind="stable")
    if len(repeats := np.flatnonzero(np.diff(ids[order]) == 0)):
        first, second = order[repeats[0] : repeats[0] + 2]
        raise InputError(
            f"{snapshot.where(first)} and {snapshot.where(second)} have the same id, {ids[first]:.15g}; "
            "if that column does not number the particles, use system.columns='{id:skip}'"
        )
    return order
