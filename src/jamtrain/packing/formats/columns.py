"""What a column's name means. Every format that names its columns shares this vocabulary."""

import re
from collections.abc import Mapping, Sequence

from jamtrain.arrays import Floats
from jamtrain.errors import InputError, unknown_choice
from jamtrain.packing.formats.options import Columns, Options
from jamtrain.packing.formats.physics import concern_of
from jamtrain.packing.particles import Packing

AXES = ("x", "y", "z")
SCALED_AXES = ("xs", "ys", "zs")
LENGTHS = (*AXES, "diameter", "radius")
LABELS = ("species", "type", "type_name", "id")

# Before a column's own name, this marks a role that is only looked over, for physics or for labels.
UNUSED = "unused "

_AXIS_SPELLINGS = ("{}", "{}u", "pos{}", "{}pos", "position{}", "{}position", "r{}", "center{}", "centre{}")

# Where a file has several spellings of one role, the earliest here is read.
SPELLINGS = {
    **{axis: tuple(form.format(axis) for form in _AXIS_SPELLINGS) for axis in AXES},
    **{axis: (axis, f"{axis}u") for axis in SCALED_AXES},
    "diameter": ("diameter", "diameters", "diam", "dia"),
    "radius": ("radius", "radii", "rad"),
    "species": ("species", "ispecies"),
    "type": ("type", "types", "typeid", "particletype", "atomtypes", "atomtype"),
    "type_name": ("typename", "typenames", "typelabel", "element", "elements", "symbol", "symbols"),
    "stiffness": ("stiffness", "dstiffness"),
    "id": ("jamtrainid", "id", "ids", "particleid", "particleidentifier", "identifier", "atomid"),
    "frame": ("frame", "timestep"),
}
_ROLES = {name: (role, rank) for role, names in SPELLINGS.items() for rank, name in enumerate(names)}

# Each of these is a radius in some codes and a diameter in others.
AMBIGUOUS_SIZES = ("r", "d", "size", "sizes", "sigma", "sigmas")

# Each of these is an id in some codes and a type in others, which shows in whether its values repeat.
AMBIGUOUS_LABELS = ("particle", "index", "idx", "tag", "label", "name", "kind")

SKIP = "skip"

_UNIT = re.compile(r"\s*(?:[(\[]([^()\[\]]*)[)\]]|/\s*(\w+))\s*$")


def plain(name: object) -> str:
    """A name without its unit, case and punctuation: `Position.X (mm)` is `positionx`."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", str(name)[:200])).casefold()


def is_renamed(name: str, columns: Columns | None) -> bool:
    return _ranked_role(name, columns)[1] < 0


def role_of(name: str, columns: Columns | None = None) -> str | None:
    return _ranked_role(name, columns)[0]


def _ranked_role(name: str, columns: Columns | None) -> tuple[str | None, int]:
    if isinstance(columns, Mapping):
        for old, new in columns.items():
            if _same_name(old, name):
                return role_of(new), -1
    return _ROLES.get(plain(name), (None, 0))


def _same_name(given: object, name: str) -> bool:
    """A name given with a bracket must match in full, which tells LAMMPS's c_a[1] from c_a[2]."""
    if _UNIT.search(str(given)):
        return str(given).casefold() == name.casefold()
    return plain(given) == plain(name)


def has_name(names: Sequence[str], given: object) -> bool:
    return any(_same_name(given, name) for name in names)


def is_looked_over(name: str) -> bool:
    """Whether a column without a role may change the physics, or identify the particles."""
    return concern_of(name) is not None or plain(name) in AMBIGUOUS_LABELS


def find_roles(names: Sequence[str], options: Options, where: str) -> dict[str, int]:
    """The index of the column that plays each role, and of each other one that is looked over."""
    names = _apply_columns(names, options.columns, where)
    unused = {}
    found: dict[str, tuple[int, int]] = {}
    for index, name in enumerate(names):
        role, rank = _ranked_role(name, options.columns)
        # Beside x and y, a capital Z is as often an atomic number or a number of contacts.
        is_odd_capital = name == "Z" and "x" in names and rank >= 0
        if is_odd_capital and "z" in names:
            continue
        if (role is None or is_odd_capital) and rank >= 0 and is_looked_over(name):
            unused[UNUSED + name] = index
        if role in found and found[role][0] == rank:
            raise InputError(
                f"{where} has two columns for {role}; list every column in system.columns, with {SKIP} "
                "for those to leave out"
            )
        if role and (role not in found or rank < found[role][0]):
            found[role] = (rank, index)
    roles = {role: index for role, (_, index) in found.items()}
    if not ({"x", "y"} <= roles.keys() or {"xs", "ys"} <= roles.keys()):
        raise InputError(
            f"{where} names no x and y among {listed(names)}; say which they are, as in "
            "system.columns='{east:x,north:y}'"
        )
    if not ({"diameter", "radius"} & roles.keys()) and options.diameters is None:
        refuse_ambiguous_size(names, where)
    _require_one_unit([names[roles[role]] for role in LENGTHS if role in roles], where)
    return roles | unused


def refuse_ambiguous_size(names: Sequence[str], where: str) -> None:
    for name in map(plain, names):
        if name in AMBIGUOUS_SIZES:
            raise InputError(
                f"{where}: {name} could hold radii or diameters; say which with "
                f"system.columns='{{{name}:radius}}' or system.columns='{{{name}:diameter}}'"
            )


def require_usable(columns: Columns, names: Sequence[str], where: str) -> None:
    """Refuse a `system.columns` that asks for an unknown role, or renames what is not there."""
    for new in columns.values() if isinstance(columns, Mapping) else columns:
        if role_of(new) is None and new != SKIP:
            raise unknown_choice("system.columns", new, [*SPELLINGS, SKIP])
    for old in columns if isinstance(columns, Mapping) else ():
        if not has_name(names, old):
            raise InputError(f"system.columns renames {old}, but {where} has only {listed(names)}")


def _apply_columns(names: Sequence[str], columns: Columns | None, where: str) -> Sequence[str]:
    if columns is None:
        return names
    require_usable(columns, names, where)
    if isinstance(columns, Mapping):
        return names
    if len(columns) != len(names):
        raise InputError(
            f"system.columns lists {len(columns)} columns, but {where} has {len(names)}; "
            f"name each in order, with {SKIP} for those to leave out"
        )
    return list(columns)


def _require_one_unit(names: Sequence[str], where: str) -> None:
    units = {(unit[1] or unit[2] or "").strip().casefold() for name in names if (unit := _UNIT.search(name))}
    if len({unit for unit in units if not unit.isdigit()}) > 1:
        raise InputError(f"{where}: {listed(names)} are in different units; convert them to one")


def stiffness_column(packing: Packing) -> dict[str, Floats]:
    """Stiffnesses are written only where they are not the default."""
    return {"stiffness": packing.stiffness} if (packing.stiffness != 1).any() else {}


def listed(names: Sequence[str], most: int = 12) -> str:
    """Names from a file, quoted and kept short enough for a message."""
    return ", ".join(repr(str(name)[:30]) for name in names[:most]) + (", ..." if len(names) > most else "")
