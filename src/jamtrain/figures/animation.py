"""A film of a packing going through its last cycle, with the contacts that hold its memory marked."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from PIL import Image

from jamtrain.arrays import Floats, Ints
from jamtrain.errors import InputError, require_at_least
from jamtrain.figures import style
from jamtrain.figures.cycle_frames import Frame, cycle_frames, holding_contacts
from jamtrain.figures.network import draw_box, draw_pairs, draw_particles
from jamtrain.landscapes.interface import Landscape, packing_at
from jamtrain.packing.particles import Packing
from jamtrain.records.atomic import replacing
from jamtrain.training.history import Training
from jamtrain.training.protocol import Range

# An absorbed cycle moves particles too little to see, so the largest move is drawn at about this many
# small diameters.
VISIBLE_MOVE = 0.2
# A cycle lasts this long, and rests for the second time at each end of the range.
CYCLE_SECONDS, REST_SECONDS = 4.0, 0.7
DPI, N_COLORS = 90, 40

LINES = {"lower": style.BLUE, "upper": style.RED}
FILLS = {"lower": "#9ccbe8", "upper": "#f0b0b0"}


def animate_cycle(
    landscape: Landscape,
    training: Training,
    table: pd.DataFrame,
    path: str | Path,
    *,
    n_frames: int = 20,
    feature: int = 0,
    seed: int = 0,
) -> Path:
    """Write a GIF of a packing's last cycle, marking the contacts that hold each end that it remembers.

    Beside the packing is the gap between each marked pair, which is zero where the pair just touches. The
    cycle is run once more to make the film, and the particles' moves are magnified by the factor shown.

    Args:
        landscape: the packing that was trained.
        training: what `cycle` returned, or a stored run's `training`.
        table: its readout, which says which ends are remembered.
        path: the file to write, ending in `.gif`.
        n_frames: how many frames take it from one end of the range to the other.
        feature: which of the training's ranges, counted from 0.
        seed: the training's. It matters only if the last cycle had noise or a kick.

    Returns:
        The path.

    Raises:
        InputError: the landscape is no packing, or the training has no whole cycle over that range.
    """
    path, last = Path(path), training.last_whole_cycle
    require_at_least("n_frames", n_frames, 1)
    if path.suffix.lower() != ".gif":
        raise InputError(f"{path} must end in .gif")
    if packing_at(landscape, landscape.start) is None:
        raise InputError("only a packing can be animated, and this landscape is a function")
    if not 0 <= feature < len(training.ranges):
        raise InputError(f"feature={feature} must be from 0 to {len(training.ranges) - 1}")
    if training.ranges[feature].hold is not None:
        raise InputError("a run that cycled the packing fraction (range.hold) cannot be animated")
    if last is None or not last.index:
        raise InputError(f"the training has no whole cycle to animate: {training.verdict.reason}")

    frames = cycle_frames(landscape, training, last.index, n_frames, feature, seed)
    packings = list(filter(None, (packing_at(landscape, frame.point) for frame in frames)))
    holding = holding_contacts(landscape, training, table, feature)
    pictures = list(_pictures(frames, packings, holding, training.ranges[feature], last.index))
    # One palette keeps the colours from flickering, and lets a frame store only what has changed.
    palette = pictures[0].quantize(N_COLORS, Image.Quantize.MEDIANCUT)
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures)
    seconds = np.full(len(frames), CYCLE_SECONDS / len(frames))
    seconds[[0, int(np.argmin([frame.value for frame in frames]))]] = REST_SECONDS
    with replacing(path) as draft:
        first.save(draft, "GIF", save_all=True, append_images=rest, duration=list(1000 * seconds), loop=0)
    return path


def gaps(packing: Packing, pairs: Ints) -> Floats:
    """r / sigma - 1 for each of (M, 2) pairs: above 0 while they are apart."""
    separations = packing.minimum_image(packing.positions[pairs[:, 1]] - packing.positions[pairs[:, 0]])
    return np.linalg.norm(separations, axis=1) / packing.diameters[pairs].mean(axis=1) - 1


def _pictures(
    frames: Sequence[Frame],
    packings: Sequence[Packing],
    holding: Mapping[str, Ints | None],
    trained: Range,
    index: int,
) -> Iterator[Image.Image]:
    figure = style.new_figure(7.8, 4.3)
    figure.set_dpi(DPI)
    panels = figure.subplot_mosaic([["packing", "upper"], ["packing", "lower"]], width_ratios=(1.25, 1))
    symbol, values = style.observable_symbol(trained.observable), [frame.value for frame in frames]
    cursors = [
        _draw_gaps(panels[end], end, pairs, packings, values, trained) for end, pairs in holding.items()
    ]
    panels["lower"].set_xlabel(symbol)
    moves, factor = _magnified_moves(frames, packings)
    start = packings[0].wrapped().positions
    magnified = f" (moves magnified {factor:g} times)" * (factor > 1)
    for frame, packing, move in zip(frames, packings, moves, strict=True):
        _draw_packing(panels["packing"], replace(packing, positions=start + move), frame.contacts, holding)
        way = "rising" if frame.rising else "falling"
        title = f"cycle {index}: {symbol} = {frame.value:z.3f}, {way}{magnified}"
        panels["packing"].set_title(title, loc="left", fontsize=style.SMALL_TEXT + 1)
        for cursor in cursors:
            cursor.set_xdata([frame.value] * 2)
        figure.canvas.draw()
        figure.set_layout_engine("none")  # the first frame settles the layout, or the panels would jitter
        yield Image.fromarray(np.array(figure.canvas.buffer_rgba())).convert("RGB")  # type: ignore[attr-defined]


def _magnified_moves(frames: Sequence[Frame], packings: Sequence[Packing]) -> tuple[Floats, float]:
    """(n_frames, N, d) moves from the first frame, and the round factor by which they are enlarged."""
    first = packings[0]
    moves = first.minimum_image(np.array([each.positions for each in packings]) - first.positions)
    # Nothing fixes where a rattler is, so its moves say nothing, and are not enlarged.
    held = np.all([np.isin(np.arange(first.n_particles), frame.contacts) for frame in frames], axis=0)
    if not held.any():
        return moves, 1.0
    moves -= moves[:, held].mean(axis=1, keepdims=True)
    largest = np.linalg.norm(moves[:, held], axis=2).max() / first.small_diameter
    wanted = max(VISIBLE_MOVE / largest, 1.0) if largest else 1.0
    factor = round(wanted, -math.floor(math.log10(wanted)))
    moves[:, held] *= factor
    return moves, float(factor)


def _draw_packing(axes: Axes, packing: Packing, contacts: Ints, holding: Mapping[str, Ints | None]) -> None:
    for drawn in list(axes.collections):
        drawn.remove()
    limits = axes.axis() if not axes.axison else None
    fills = np.full(packing.n_particles, "#f0f0f0")
    draw_box(axes, packing)
    width = min(1.0, 8 / packing.n_particles**0.5)
    draw_pairs(axes, packing, contacts, "#aaaaaa", width)
    for end, pairs in holding.items():
        if pairs is not None and len(pairs):
            fills[pairs] = FILLS[end]
            draw_pairs(axes, packing, pairs, LINES[end], 3 * width**0.5)
    draw_particles(axes, packing, np.ones(packing.n_particles, bool), fills, edge=style.GREY)
    if limits:  # they follow the largest diameter, which changes
        axes.axis(limits)


def _draw_gaps(
    axes: Axes,
    end: str,
    pairs: Ints | None,
    packings: Sequence[Packing],
    values: Sequence[float],
    trained: Range,
) -> Line2D:
    """Returns the line that shows where the cycle has got to."""
    style.style_axes(axes)
    axes.axvspan(trained.min, trained.max, color=style.SHADE, linewidth=0)
    axes.set_xlim(trained.min - 0.1 * trained.width, trained.max + 0.1 * trained.width)
    if pairs is None or not len(pairs):
        style.note_empty(axes, "not remembered" if pairs is None else "no contact backs this edge")
        title = f"the {end} end"
    else:
        axes.axhline(0, color=style.BLACK, linewidth=0.6)
        axes.plot(values, [gaps(each, pairs) for each in packings], color=LINES[end])
        axes.set_ylabel("gap / diameter", fontsize=style.SMALL_TEXT)
        axes.ticklabel_format(axis="y", scilimits=(-4, 4))
        named = (
            f"contact ({pairs[0, 0]}, {pairs[0, 1]}) holds"
            if len(pairs) == 1
            else f"{len(pairs)} contacts hold"
        )
        title = f"{named} the {end} end"
    axes.set_title(title, loc="right", color=LINES[end], fontsize=style.SMALL_TEXT + 1)
    return axes.axvline(trained.max, color=style.BLACK, linewidth=1.2)
