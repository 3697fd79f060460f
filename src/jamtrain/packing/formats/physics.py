"""What files say about their particles that jamtrain's model has no place for.

The model is frictionless spheres that push on each other where they touch. A file of any other shape is
refused, since no result would be about its packing. Further forces leave the packing a packing of spheres,
so they get a warning. Every format hands its unused columns, arrays and remarks to `review`.
"""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.errors import InputError
from jamtrain.packing.formats.cautions import warn

ONLY_SPHERES = "jamtrain has only discs and spheres, each moving on its own"
ONLY_CONTACTS = "only contacts hold a packing together"

# Half-axes that agree this well are those of a sphere, stored in single precision.
ROUND = 1e-5

# Discs that are measured in an image come out slightly oval. Beyond this ratio of their axes, they are.
MEASURED_ROUND = 1.1

# Shorter runs of rows are not taken for packings.
FEWEST_IN_A_FRAME = 8

_ROUND_WORDS = re.compile(r"(hard|soft)?[ _-]?(sphere|spherical|dis[ck]|circle|circular|round|ball)s?|", re.I)
_OTHER_SHAPES = re.compile(r"ellips|poly(gon|hedr)|spherocyl|superquad|dumbbell|dimer|rod", re.IGNORECASE)
_SLIDING = re.compile(r"lees|shear|sliding", re.IGNORECASE)
_NO_WORDS = re.compile(r"f|false|no|none|off|free|periodic|", re.IGNORECASE)


def _numbers(values: np.ndarray) -> Floats:
    """Words count as 1, or as 0 if they say no. A value that is missing counts as 0."""
    if values.dtype.kind in "fiub":
        return np.nan_to_num(values.astype(np.float64), posinf=0, neginf=0)
    words, index = np.unique(values.astype(str), return_inverse=True)
    return np.array([not _NO_WORDS.fullmatch(word) for word in words], np.float64)[index].reshape(
        values.shape
    )


def _any(values: np.ndarray, dimension: int) -> bool:
    return bool(_numbers(values).any())


def _not_all(values: np.ndarray, dimension: int) -> bool:
    return not _numbers(values).all()


def _varies(values: np.ndarray, dimension: int) -> bool:
    values = _numbers(values) if values.dtype.kind == "f" else values
    return bool((values != values[0]).any())


def _is_not_round(values: np.ndarray, dimension: int) -> bool:
    if values.dtype.kind not in "fiub":
        if values.size == 1:  # a remark on the whole file may be about the shape of its box, or of an array
            return bool(_OTHER_SHAPES.search(str(values.item())))
        return not all(map(_ROUND_WORDS.fullmatch, np.unique(values.astype(str))))
    axes = _numbers(values)[:, :dimension]
    if axes.shape[1] == 1:  # the number of each particle's shape
        return _varies(axes, dimension)
    return not np.allclose(axes, axes[:, :1], rtol=ROUND, atol=0)


def _is_oval(values: np.ndarray, dimension: int) -> bool:
    """From two axes, or from their ratio."""
    axes = np.abs(_numbers(values))
    if axes.shape[1] == 1:
        axes = np.column_stack([axes, axes > 0])
    return bool(np.mean(axes.max(axis=1) > MEASURED_ROUND * axes.min(axis=1)) > 0.25)


def _are_unequal_axes(values: np.ndarray, dimension: int) -> bool:
    """Names as short as a and b mean axes only together, and with a length for each particle."""
    is_table = len(values) > 1 and values.shape[1] > 1 and values.dtype.kind in "fiu"
    return is_table and bool(np.all(values > 0)) and _is_oval(values[:, :dimension], dimension)


def _is_eccentric(values: np.ndarray, dimension: int) -> bool:
    return bool(np.mean(_numbers(values) ** 2 > 1 - MEASURED_ROUND**-2) > 0.25)


def _numbers_frames(values: np.ndarray, dimension: int) -> bool:
    """Whether rows come in long runs with one value each, and no value comes back."""
    labels = values[:, 0]
    n_runs = 1 + int(np.count_nonzero(labels[1:] != labels[:-1]))
    return 1 < n_runs <= len(labels) / FEWEST_IN_A_FRAME and n_runs == len(np.unique(labels))


def _is_shared(values: np.ndarray, dimension: int) -> bool:
    """Whether particles are grouped. One label for all, or a negative one, stands for no group."""
    labels = values[:, 0]
    if not _varies(labels, dimension):
        return False
    if labels.dtype.kind in "fiu":
        labels = labels[labels >= 0]
    return len(np.unique(labels)) < len(labels)


def _is_whole(values: np.ndarray, dimension: int) -> bool:
    return dimension == 3 and values.dtype.kind in "fiu" and not (_numbers(values) % 1).any()


class Concern(NamedTuple):
    """A kind of physics: the names that it goes by, when its values matter, and what to say then."""

    names: str
    matters: Callable[[np.ndarray, int], bool]
    finding: str
    refused: bool = False


# The first that fits a name counts. A name is matched in lower case, without punctuation or component.
CONCERNS = (
    Concern(
        r"(particle|aspherical)?shapes?[xyz]?|(semi|half)ax[ie]s[abcxyz]?|radius[xyz]",
        _is_not_round,
        "gives ellipsoids or other shapes",
        refused=True,
    ),
    Concern(
        r"(ellipsoid|body|line|triangle)flag|(corner|end)\d[xyz]|(n|num)?vertices|nsides",
        _any,
        "gives ellipsoids, polygons or other shapes",
        refused=True,
    ),
    Concern(r"aspect(ratio)?", _is_oval, "gives elongated particles", refused=True),
    Concern(
        r"(rigid)?body(id|index)?|rigid(id)?|clump(id)?|idmultisphere",
        _is_shared,
        "joins particles into rigid bodies",
        refused=True,
    ),
    Concern(
        r"(semi)?(axis)?(major|minor)(axis)?(length)?|ar|elongation",
        _is_oval,
        "gives elongated particles, which are read as round",
    ),
    Concern(
        r"r?[abc]|diameter", _are_unequal_axes, "may give the axes of ellipsoids, which are read as round"
    ),
    Concern(r"ecc(entricity)?", _is_eccentric, "gives elongated particles, which are read as round"),
    Concern(
        r"(rod|cylinder)?length|(num)?sides|blockiness|asphericity",
        lambda values, dimension: len(values) > 1 and _any(values, dimension),
        "may give rods, polygons or other shapes, which are read as round",
    ),
    Concern(
        r"quat(ernion)?s?[wijkxyz]?|orient(ation)?s?[wxyz]?|q[wxyz]|directors?[xyz]?",
        _varies,
        "gives the particles orientations; if they are not round, no result is about this packing",
    ),
    Concern(
        r"(mol(ecule)?|chain|polymer)s?(id|identifier)?",
        _is_shared,
        f"groups the particles into molecules, which are left out: {ONLY_CONTACTS}",
    ),
    Concern(
        r"bonds?|bond[ij]|bonded(to|with)?|bondlist|springs|connectivity|dihedrals|impropers",
        _any,
        f"gives bonds, which are left out: {ONLY_CONTACTS}",
    ),
    Concern(r"q|(initial)?charges?", _any, f"gives charges, which are left out: {ONLY_CONTACTS}"),
    Concern(
        r"mu[xyz]|dipoles?(orientation|moment)?[xyz]?|(initial)?magmoms|sp[xyz]",
        _any,
        f"gives dipoles or spins, which are left out: {ONLY_CONTACTS}",
    ),
    Concern(r"(is)?(fixed|frozen|pinned|walls?)", _any, "marks fixed particles or walls; here all move"),
    Concern(r"movemask|mobile", _not_all, "marks fixed particles; here all move"),
    Concern(
        r"\w*stiff\w*|kn?|eps(ilon)?|(youngs?|elastic)?modulus|springconstant",
        _varies,
        "may give stiffnesses, which are left out; to use a column of them, name it stiffness in "
        "system.columns",
    ),
    Concern(r"mu|\w*friction\w*", _any, "may give friction, which is left out"),
    Concern(r"gravity|cohesion|adhesion", _any, f"gives a force that is left out: {ONLY_CONTACTS}"),
    Concern(
        r"(shear)?strain|shear|gamma|leesedwards\w*|delrx|(box)?tilt|l?xy",
        lambda values, dimension: len(values) == 1 and _any(values, dimension),
        "may give a shear strain, which is not applied; a sheared box must have its tilt, as in "
        "system.box=[[Lx,0],[xy,Ly]]",
    ),
    Concern(
        r"boundary|boundaries|bcs?|boundaryconditions?",
        lambda values, dimension: values.size == 1 and bool(_SLIDING.search(str(values.item()))),
        "may mean that the box is sheared; it must then have its tilt, as in system.box=[[Lx,0],[xy,Ly]]",
    ),
    Concern(
        r"t|time|step|iter(ation)?|cycle|snapshot|config(uration)?|sample|image|slice",
        _numbers_frames,
        "may number several packings, which are read as one; if so, name it frame in system.columns",
    ),
    Concern(
        r"(pair)?potential|potstring|pairstyle|interaction",
        lambda values, dimension: values.dtype.kind in "OU" and _any(values, dimension),
        "names a potential, which is not read; the setting potential chooses it",
    ),
    Concern(
        r"capitalz",
        _is_whole,
        "holds whole numbers, and is read as the third coordinate; if it counts contacts, use "
        "system.dimension=2",
    ),
)

# LAMMPS marks a compute, fix, variable or custom property with a prefix.
_PREFIX = re.compile(r"^(?:[cfvdi]|[di]2)_")
_COMPONENT = re.compile(r"\s*[(\[].*$|[._]?\d+$")


def concern_of(name: str) -> Concern | None:
    if re.fullmatch(r"c_q\[\d\]", name):  # what LAMMPS's examples call the quaternion
        name = "quat"
    bare = "capitalz" if name == "Z" else _COMPONENT.sub("", _PREFIX.sub("", name[:80].casefold()))
    bare = re.sub(r"[\W_]", "", bare)
    return next((each for each in CONCERNS if re.fullmatch(each.names, bare)), None)


def review(unused: Mapping[str, np.ndarray], dimension: int) -> None:
    """Refuse, or warn of, those of a file's unused values that change its physics.

    Args:
        unused: by name, an array with a row for each particle, or a single value for the whole file.
    """
    found: dict[tuple[Concern, int, bool], dict[str, np.ndarray]] = {}
    for name, values in unused.items():
        if values.size and (concern := concern_of(name)):
            rows = values.reshape(len(np.atleast_1d(values)), -1)
            found.setdefault((concern, len(rows), rows.dtype.kind in "fiub"), {})[name] = rows
    for (concern, _, _), arrays in found.items():
        with np.errstate(over="ignore", invalid="ignore"):
            if not concern.matters(np.hstack(list(arrays.values())), dimension):
                continue
        name, values = next(iter(arrays.items()))
        is_word = values.dtype.kind in "OU" and not _varies(values, dimension)
        source = repr(f"{name[:40]}: {str(values[0, 0])[:40]}" if is_word else name[:40])
        # A lone number, such as an aspect ratio, may be that of the box.
        if concern.refused and (values.size > 1 or is_word):
            raise InputError(f"{source} {concern.finding}, and {ONLY_SPHERES}")
        warn(f"The file's {source} {concern.finding}{', which are read as spheres' * concern.refused}.")


def warn_of_links(kinds: list[str]) -> None:
    """Report bonds, angles and the like, by the names that the format has for them."""
    if kinds:
        names = " and ".join(filter(None, [", ".join(kinds[:-1]), kinds[-1]]))
        warn(f"The {names} in the file are left out: {ONLY_CONTACTS}.")
