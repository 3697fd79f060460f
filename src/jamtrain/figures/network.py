"""A packing with its contact network, its rattlers, and the contacts that change within a cycle."""

from itertools import combinations, product
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jamtrain.arrays import Bools, Floats, Ints
from jamtrain.figures import style
from jamtrain.figures.cycle_contacts import cycle_contacts
from jamtrain.landscapes.interface import Landscape
from jamtrain.mechanics.equilibrium import Equilibrium
from jamtrain.packing.particles import Packing
from jamtrain.training.history import Training

PANEL_INCHES = 4.2

# In 3D, spheres are drawn at this part of their size, so that the contacts between them show.
BALL_SIZE = 0.3

# A 3D network of more particles than this hides itself, so only a slab of it is drawn.
MOST_IN_DEPTH = 400

# Rows: right, up and towards the eye. The angles keep the box's edges and diagonals from lining up.
_TURN, _TILT = np.radians(-24), np.radians(17)
VIEW = np.array(
    [
        [np.cos(_TURN), -np.sin(_TURN), 0],
        [np.sin(_TURN) * np.sin(_TILT), np.cos(_TURN) * np.sin(_TILT), np.cos(_TILT)],
        [-np.sin(_TURN) * np.cos(_TILT), -np.cos(_TURN) * np.cos(_TILT), np.sin(_TILT)],
    ]
)


def plot_network(equilibrium: Equilibrium) -> Figure:
    """A relaxed packing, its contacts and its rattlers."""
    figure = style.new_figure(PANEL_INCHES + 0.3, PANEL_INCHES + 0.7)
    style.legend_below(figure, _draw_network(figure.subplots(), equilibrium.packing, equilibrium.contacts))
    return figure


def plot_cycle_network(landscape: Landscape, training: Training, *, seed: int = 0) -> Figure:
    """The packing after the last whole cycle, beside the contacts that changed within that cycle."""
    found = cycle_contacts(landscape, training, seed=seed)
    figure = style.new_figure(2 * PANEL_INCHES, PANEL_INCHES + 0.8)
    network, changes = figure.subplots(1, 2)
    keys = _draw_network(network, found.packing, found.contacts)
    last = training.last_whole_cycle
    upper, lower = ("upper end", "lower end") if last and last.index else ("end", "start")
    kinds = (
        (found.passing, style.GREEN, "changes on the way"),
        (found.only_lower, style.BLUE, f"closed only at the {lower}"),
        (found.only_upper, style.RED, f"closed only at the {upper}"),
    )
    packing, everything = found.packing.wrapped(), np.ones(found.packing.n_particles, bool)
    draw_box(changes, packing)
    draw_particles(changes, packing, everything, ["#f3f3f3"] * packing.n_particles, edge="#cccccc")
    for pairs, color, label in kinds:
        draw_pairs(changes, packing, pairs, color, 2.4 * _line_scale(packing.n_particles, packing) ** 0.5)
        keys[f"{label} ({len(pairs)})"] = Line2D([], [], color=color, linewidth=2.4)
    n_changed = sum(len(pairs) for pairs, _, _ in kinds)
    when = f"cycle {last.index}" if last and last.index else "the first training"
    title = f"Contacts that change within {when} ({n_changed:,})" if last else "No training was completed"
    changes.set_title(title, fontsize=style.SMALL_TEXT + 1)
    style.legend_below(figure, keys)
    return figure


def _draw_network(axes: Axes, packing: Packing, contacts: Ints) -> dict[str, Artist]:
    packing, n = packing.wrapped(), packing.n_particles
    rattles = ~np.isin(np.arange(n), contacts)
    title = f"{n:,} particles, {2 * len(contacts) / max(n - rattles.sum(), 1):.2f} contacts each"
    title += " without rattlers" if rattles.any() else ""
    shown = np.ones(n, bool)
    if packing.dimension == 3 and n > MOST_IN_DEPTH:
        depth = max(MOST_IN_DEPTH / n * packing.widths[1], 2 * packing.small_diameter)
        shown = (packing.positions @ np.linalg.inv(packing.box))[:, 1] * packing.widths[1] < depth
        title += f"\nthe front {shown.sum():,} are drawn"
    draw_box(axes, packing)
    draw_particles(axes, packing, shown, np.where(rattles, style.ORANGE, "#d5e6f2"), edge=style.GREY)
    pairs = contacts[shown[contacts].all(axis=1)]
    distances = np.linalg.norm(_separations(packing, pairs), axis=1)
    overlaps = np.clip(1 - distances / packing.diameters[pairs].mean(axis=1), 0, None)
    relative = overlaps / overlaps.mean() if overlaps.any() else overlaps
    widths = (0.25 + 0.85 * np.minimum(relative, 4)) * _line_scale(int(shown.sum()), packing)
    draw_pairs(axes, packing, pairs, style.BLACK, widths, fade=True)
    axes.set_title(title, fontsize=style.SMALL_TEXT + 1)
    return {
        f"contact, wider with overlap ({len(contacts):,})": Line2D([], [], color=style.BLACK, linewidth=1.2),
        f"rattler ({rattles.sum():,})": Line2D(
            [], [], linestyle="", marker="o", markersize=8, color=style.ORANGE, markeredgecolor=style.GREY
        ),
    }


def _line_scale(n_drawn: int, packing: Packing) -> float:
    """1 for the paper's packing, and less as the particles get smaller on the page."""
    return min(1.3, (128 / n_drawn) ** 0.5) * (1.0 if packing.dimension == 2 else 0.7)


def _project(points: Floats, packing: Packing) -> tuple[Floats, Floats]:
    """Places on the page, in small diameters, and nearness to the eye from 0 to 1."""
    if packing.dimension == 2:
        return points / packing.small_diameter, np.ones(points.shape[:-1])
    seen, depths = points @ VIEW.T, _corners(packing) @ VIEW[2]
    return seen[..., :2] / packing.small_diameter, np.clip(
        (seen[..., 2] - depths.min()) / np.ptp(depths), 0, 1
    )


def _corners(packing: Packing) -> Floats:
    return np.array(list(product((0, 1), repeat=packing.dimension))) @ packing.box


def _separations(packing: Packing, pairs: Ints) -> Floats:
    return packing.minimum_image(packing.positions[pairs[:, 1]] - packing.positions[pairs[:, 0]])


def draw_box(axes: Axes, packing: Packing) -> None:
    corners, _ = _project(_corners(packing), packing)
    # Corners are numbered in binary, so those that share an edge differ in one bit.
    edges = [corners[[a, b]] for a, b in combinations(range(len(corners)), 2) if (a ^ b).bit_count() == 1]
    axes.add_collection(LineCollection(edges, colors=style.GREY, linewidths=0.6, linestyles="--", zorder=2))
    margin = 0.55 * packing.diameters.max() / packing.small_diameter
    low, high = corners.min(axis=0) - margin, corners.max(axis=0) + margin
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()


def draw_particles(axes: Axes, packing: Packing, shown: Bools, colors: Any, edge: str) -> None:
    centres, nearness = _project(packing.positions, packing)
    order = np.flatnonzero(shown)[np.argsort(nearness[shown], kind="stable")]
    sizes = packing.diameters[order] / packing.small_diameter * (1 if packing.dimension == 2 else BALL_SIZE)
    discs = EllipseCollection(
        sizes,
        sizes,
        0,
        units="xy",
        offsets=centres[order],
        offset_transform=axes.transData,
        facecolors=to_rgba_array(np.asarray(colors)[order], 0.8 if packing.dimension == 2 else 0.9),
        edgecolors=edge,
        linewidths=0.5 * _line_scale(len(order), packing),
        zorder=1 if packing.dimension == 2 else 4,
    )
    axes.add_collection(discs, autolim=False)


def draw_pairs(
    axes: Axes, packing: Packing, pairs: Ints, color: str, widths: float | Floats, fade: bool = False
) -> None:
    """Half of each pair from either centre, so that one across the box's face leaves on both sides."""
    halves = _separations(packing, pairs) / 2
    starts = packing.positions[pairs.T.ravel()]
    ends = starts + np.concatenate([halves, -halves])
    segments, nearness = _project(np.stack([starts, ends], axis=1), packing)
    colors = np.tile(to_rgba(color), (len(segments), 1))
    if fade:
        colors[:, 3] = 0.08 + 0.92 * nearness.mean(axis=1) ** 2
    lines = LineCollection(
        list(segments),
        colors=colors,
        linewidths=np.tile(np.broadcast_to(widths, len(pairs)), 2).tolist(),
        zorder=3 if fade else 5,
    )
    axes.add_collection(lines, autolim=False)
