"""Boxes as files state them, and the faults that show in the positions alone."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.errors import InputError
from jamtrain.packing.formats.cautions import warn
from jamtrain.packing.formats.columns import AXES
from jamtrain.packing.formats.limits import MAX_LENGTH
from jamtrain.packing.formats.options import Box
from jamtrain.packing.particles import Packing

# Centres closer than this many diameters are one particle, listed twice in single precision.
COINCIDENT = 1e-6

# Further from the box than this many lengths of it, a coordinate loses digits that the forces need.
FAR_IMAGES = 4

# A box whose volume is less than this part of the product of its edges is flat, within rounding.
FLAT_BOX = 1e-9

# A wall keeps centres a radius away on either side, less their overlap with it.
WALL_GAP = 0.75

# Empty slabs are refused as walls if random centres would leave them less often than the first of these,
# and reported if less often than the second. A wall beside a hundred discs lies between the two.
WALL_CHANCE, WALL_SUSPICION = 1e-6, 2e-3

# A crystal leaves a slab between each two layers, so a wall's must be this much wider than any other.
WALL_CONTRAST = 4 / 3


def box_matrix(given: Box, dimension: int, n_coordinates: int, name: str) -> Floats:
    """The (d, d) edge vectors from one length, a length for each axis, or edge vectors."""
    try:
        box = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        box = np.empty(0)
    shown = f"{name}, {box.tolist() if 0 < box.size < 10 else str(given)[:80]},"
    if box.size == 1:
        box = np.full(dimension, box.item())
    if box.shape == (3,) and n_coordinates == 2:
        raise InputError(
            f"{shown} has three numbers but the particles have no z; give system.box=[Lx,Ly], or "
            "system.box=[[Lx,0],[xy,Ly]] for a tilt"
        )
    if box.shape not in ((dimension,), (3,), (dimension, dimension), (3, 3)):
        raise InputError(
            f"{shown} must be {dimension} lengths or {dimension} edge vectors for this {dimension}D packing"
            + ("; system.dimension=2 ignores z" if dimension == 3 else ", as in system.box=[Lx,Ly]")
        )
    if box.ndim == 1:
        if not np.all(box[:dimension] > 0):
            raise InputError(f"{shown} must have lengths above 0")
        box = np.diag(box)
    if np.any(box[:dimension, dimension:]):
        raise InputError(f"{shown} has its first two edges out of the plane of this 2D packing")
    box = box[:dimension, :dimension]
    edges = np.abs(box).max(axis=1)
    in_range = np.all((edges >= 1 / MAX_LENGTH) & (edges <= MAX_LENGTH))
    if not in_range or abs(np.linalg.det(box / edges[:, None])) < FLAT_BOX:
        raise InputError(f"{shown} must be finite and enclose a volume")
    return box


def numbers_of(given: Box | None) -> Floats:
    """The numbers in a box that has not been checked, or none if it holds anything else."""
    try:
        return np.array([] if given is None else given, dtype=np.float64).ravel()
    except (TypeError, ValueError):
        return np.empty(0)


def tilted_box(lengths: Floats, tilts: Floats) -> Floats:
    """The edges (Lx, 0, 0), (xy, Ly, 0), (xz, yz, Lz), from the lengths and xy, or xy, xz and yz."""
    box = np.diag(lengths)
    box[np.tril_indices(len(lengths), -1)] = tilts
    return box


def box_between(low: Floats, high: Floats, tilts: Floats, where: str) -> Floats:
    """LAMMPS's box. Only a 2D packing can have one of no depth."""
    if np.any(high[:2] <= low[:2]) or high[2] < low[2]:
        raise InputError(f"{where}: each upper bound of the box must be above its lower bound")
    return tilted_box(high - low, tilts)


def box_from_angles(lengths: Floats, degrees: Floats) -> Floats:
    """The upright box with edges a, b and c, and the angles between b and c, a and c, and a and b."""
    alpha, beta, gamma = np.where(degrees == 90, 0.0, np.cos(np.radians(degrees)))
    with np.errstate(all="ignore"):  # angles that no box has leave one that is refused as not finite
        sine = np.sqrt(1 - gamma**2)
        lean = (alpha - beta * gamma) / sine
        directions = np.array([[1, 0, 0], [gamma, sine, 0], [beta, lean, np.sqrt(1 - beta**2 - lean**2)]])
        return lengths[:, None] * directions


def tilts_of(box: Floats) -> Floats:
    return box[np.tril_indices(len(box), -1)]


def is_upright(box: Floats) -> bool:
    """Whether the box has the form of `tilted_box`, with positive lengths."""
    return not np.triu(box, 1).any() and bool(np.all(np.diag(box) > 0))


def upright(packing: Packing) -> Packing:
    """The packing turned so that its box is upright, the only kind that LAMMPS and HOOMD share."""
    if is_upright(packing.box):
        return packing
    box = packing.box.copy()
    box[-1] *= np.sign(np.linalg.det(box))  # the same lattice, right-handed, so that nothing is mirrored
    rotation, triangle = np.linalg.qr(box.T)
    rotation = rotation * np.sign(np.diag(triangle))
    if not np.allclose(rotation, np.eye(len(box))):
        warn("This format needs the first edge of the box along x, so the packing is written rotated.")
    return replace(packing, positions=packing.positions @ rotation, box=np.tril(box @ rotation))


class Embedded(NamedTuple):
    """A packing's centres wrapped into a 3D box, and the edges to add to each to unwrap it."""

    positions: Floats
    images: Ints
    box: Floats


def in_three_dimensions(packing: Packing) -> Embedded:
    """A 2D packing lies at z = 0, in a box as deep as its largest diameter."""
    d = packing.dimension
    box = np.diag(np.full(3, packing.diameters.max()))
    box[:d, :d] = packing.box
    positions = np.pad(packing.positions, ((0, 0), (0, 3 - d)))
    images = np.floor(positions @ np.linalg.inv(box))
    return Embedded(positions - images @ box, images.astype(np.int64), box)


def brought_near(positions: Floats, box: Floats) -> Floats:
    """Wrap the particles that are far from the box, and leave the rest to the last bit."""
    images = np.floor(positions @ np.linalg.inv(box))
    if np.abs(images).max() > 1 / np.sqrt(np.finfo(np.float64).eps):
        raise InputError(
            f"particles lie {np.abs(images).max():.3g} box lengths away; check that the box and the "
            "positions are in one unit"
        )
    far = np.abs(images).max(axis=1, keepdims=True) > FAR_IMAGES
    return np.where(far, positions - images @ box, positions)


def coincident_pair(positions: Floats, diameters: Floats, box: Floats) -> tuple[int, int] | None:
    """Two particles at one place, periodic copies included.

    Sorting by a smooth periodic function of position brings any such pair together, at no more cost than
    the sort.
    """
    n, d = positions.shape
    inverse = np.linalg.inv(box)
    fractions = positions @ inverse
    reach = COINCIDENT * min(diameters.min(), (abs(np.linalg.det(box)) / n) ** (1 / d))
    # Irrational weights and phases keep the sites of a lattice from sharing a key.
    weights = np.sqrt([2.0, 3.0, 5.0])[:d]
    keys = np.sin(2 * np.pi * fractions + weights) @ weights
    window = 2 * np.pi * reach * np.linalg.norm(inverse, axis=0) @ weights
    order = np.argsort(keys, kind="stable")
    keys, fractions = keys[order], fractions[order]
    first = np.arange(n - 1)
    for shift in range(1, n):
        first = first[first + shift < n]
        first = first[keys[first + shift] - keys[first] <= window]
        if not len(first):
            break
        apart = fractions[first + shift] - fractions[first]
        close = first[np.linalg.norm((apart - np.rint(apart)) @ box, axis=1) <= reach]
        if len(close):
            low, high = sorted(order[[close[0], close[0] + shift]].tolist())
            return low, high
    return None


def refuse_empty_slab(positions: Floats, diameters: Floats, box: Floats) -> None:
    """Most formats cannot declare a wall, but it leaves a slab across the box with no centre in it."""
    n, inverse = len(positions), np.linalg.inv(box)
    chance, slabs = 1.0, []
    for axis, fractions in enumerate(np.sort(positions @ inverse % 1, axis=0).T):
        gaps = np.diff(fractions, append=fractions[0] + 1)
        gap, width = gaps.max(), gaps.max() / np.linalg.norm(inverse[:, axis])
        if width > WALL_GAP * diameters.min() and np.sum(gaps > gap / WALL_CONTRAST) == 1:
            # Any of the n gaps might be the wide one, unless it is the one on the face of the box.
            trials = 1 + n * gap if gaps.argmax() == n - 1 else n
            chance *= min(1.0, trials * max(1 - gap, 0.0) ** (n - 1))
            slabs.append(f"{width:.3g} thick across {AXES[axis]}")
    finding = f"no centre lies in a slab {' or '.join(slabs)}"
    if chance >= WALL_CHANCE:
        if chance < WALL_SUSPICION:
            warn(f"The packing is read as periodic, but may have had walls: {finding}.")
    elif np.ptp(positions, axis=0).max() <= 1 < np.abs(box).max() / 2:
        raise InputError(
            "every coordinate lies within 1 of the others, in a larger box; if they are fractions of the "
            "box, name them xs, ys and zs in system.columns, and otherwise check system.box"
        )
    else:
        raise InputError(
            f"{finding}, so the packing has walls, which are not supported, or is unjammed in too large a "
            "box; check system.box, or use system.periodic=true to join the opposite faces regardless"
        )
