"""The paths of training on the paper's two toy functions."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jamtrain.arrays import Floats
from jamtrain.figures.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    SKY,
    SMALL_TEXT,
    legend_below,
    literal,
    log_axis,
    new_figure,
    note_empty,
    ordered_colors,
    save_figure,
    style_axes,
)
from jamtrain.landscapes.constraints import unconstrained
from jamtrain.landscapes.interface import Landscape
from jamtrain.landscapes.toys import Toy2D, Toy3D
from jamtrain.records.checkpoints import load_training
from jamtrain.records.run_folder import read_config
from jamtrain.records.tables.sweep_tables import SweepTables
from jamtrain.training.history import Training
from jamtrain.training.replay import replay

# Far enough from the kink for rounding not to decide the side, and too near to show in a gradient.
BESIDE_KINK = 1e-9

# The cycles of the 3D toy whose paths are drawn. Later ones lie on top of each other.
DRAWN_CYCLES = 5

# Dashes let the ascent show through where the descent retraces it.
DESCENT_DASHES = (2, 1.5)


class ToyRun(NamedTuple):
    landscape: Landscape
    training: Training
    seed: int = 0


def draw_toy(directory: Path, landscape: Landscape, training: Training, seed: int = 0) -> Path:
    """Write `paths.png` for one run on either toy."""
    run = ToyRun(landscape, training, seed)
    figure = plot_toy2d({"": run}) if isinstance(unconstrained(landscape), Toy2D) else plot_toy3d(run)
    return save_figure(figure, directory / "paths.png")


def plot_toy2d_sweep(sweep: SweepTables) -> Figure | None:
    """Each case's first ascent and descent over the contours of F, and grad F on both sides of the kink.

    The kink is of Type 2 where the perpendicular gradient has opposite signs on its two sides.
    """
    runs = _toy_runs(sweep, Toy2D)
    return plot_toy2d(runs) if runs else None


def plot_toy3d_sweep(sweep: SweepTables) -> Figure | None:
    """The run with the most cycles: its path, its projection, and its approach to the limit point."""
    runs = _toy_runs(sweep, Toy3D).values()
    return plot_toy3d(max(runs, key=lambda run: len(run.training.cycles))) if runs else None


def _toy_runs(sweep: SweepTables, toy: type[Toy2D] | type[Toy3D]) -> dict[str, ToyRun]:
    """The sweep's finished, unconstrained runs on this toy, by the values that set them apart."""
    runs = {}
    for _, row in sweep.runs[sweep.runs["memory"].notna()].iterrows():
        folder = sweep.folder / row["run"]
        settings, training = read_config(folder).settings, load_training(folder)
        system = settings["system"]
        constrained = any(
            value for key, value in (settings.get("constraints") or {}).items() if key[0] != "_"
        )
        if training and system["_target_"].endswith(toy.__name__) and not constrained:
            # Every system has a few settings that only a packing takes, and leaves them null.
            landscape = toy(
                **{key: value for key, value in system.items() if key[0] != "_" and value is not None}
            )
            name = ", ".join(str(row[setting]) for setting in sweep.group_settings)
            runs[name] = ToyRun(landscape, training, settings["seed"])
    return runs


def _retrace(run: ToyRun, last_cycle: int) -> list[list[Floats]]:
    """Theta at every step, leg by leg, for each cycle up to `last_cycle`."""

    def legs_of(index: int) -> list[Floats]:
        legs = defaultdict(list)
        replay(
            run.landscape,
            run.training,
            index,
            lambda leg, sample, tracker: legs[leg].append(tracker.point().theta),
            seed=run.seed,
        )
        return [np.array(steps) for steps in legs.values()]

    return [legs_of(each.index) for each in run.training.cycles[: last_cycle + 1]]


def plot_toy2d(runs: Mapping[str, ToyRun]) -> Figure:
    """Each named run's first ascent and descent, and the gradient on the two sides of the kink."""
    toy = unconstrained(next(iter(runs.values())).landscape)
    assert isinstance(toy, Toy2D)
    figure = new_figure(9.0 if toy.kink else 6.0, 5.6)
    grid = figure.add_gridspec(2, 1 + toy.kink, width_ratios=[1.7, 1][: 1 + toy.kink])
    plane = figure.add_subplot(grid[:, 0])
    style_axes(plane)
    for name, run in runs.items():
        first, *later = _retrace(run, 1)
        _draw_round_trip(plane, name, first[0], later[0][: max(1, len(later[0]) // 2)] if later else [])
    _draw_contours(plane, toy)
    keys = {
        "ascent": Line2D([], [], color=BLUE),
        "descent": Line2D([], [], color=RED, dashes=DESCENT_DASHES),
        "start": Line2D([], [], color=BLUE, marker="^", ls=""),
        r"$F_\mathrm{max}$": Line2D([], [], color=BLACK, marker="o", ls=""),
        r"back at $F_\mathrm{min}$": Line2D([], [], color=RED, marker="s", ls="", mfc="none"),
    }
    if toy.kink:
        _draw_kink(plane, figure.add_subplot(grid[0, 1]), figure.add_subplot(grid[1, 1]), toy)
        keys |= {"Type 1": Line2D([], [], color=BLACK, lw=3), "Type 2": Line2D([], [], color=ORANGE, lw=3)}
    legend_below(figure, keys)
    return figure


def _draw_round_trip(axes: Axes, name: str, ascent: Floats, descent: list[Floats]) -> None:
    axes.plot(*ascent.T, color=BLUE, lw=1.8)
    axes.plot(*ascent[0], "^", color=BLUE, ms=6)
    for leg in descent:
        axes.plot(*leg.T, color=RED, lw=1.8, dashes=DESCENT_DASHES)
    if descent:
        axes.plot(*descent[-1][-1], "s", color=RED, mfc="none", ms=9)
        if np.linalg.norm(descent[-1][-1] - ascent[0]) > 0.1 * np.linalg.norm(ascent[-1] - ascent[0]):
            axes.annotate(
                literal(name), descent[-1][-1], (-6, 6), textcoords="offset points", ha="right", color=RED
            )
    axes.plot(*ascent[-1], "o", color=BLACK, ms=5)
    axes.annotate(literal(name), ascent[0], xytext=(-9, -3), textcoords="offset points", ha="right", va="top")


def _draw_contours(axes: Axes, toy: Toy2D) -> None:
    low, high = axes.dataLim.get_points()
    reach = 0.62 * max(*(high - low), 0.05)
    x, y = (np.linspace(middle - reach, middle + reach, 120) for middle in (low + high) / 2)
    values = [[toy.formula(np.array([a, b]))[0] for a in x] for b in y]
    lines = axes.contour(x, y, values, levels=12, colors=GREY, linewidths=0.5, zorder=0)
    axes.clabel(lines, fontsize=SMALL_TEXT - 2, fmt="%g")
    axes.set(xlim=x[[0, -1]], ylim=y[[0, -1]], xlabel="$x$", ylabel="$y$", aspect="equal")


def _draw_kink(plane: Axes, parallel: Axes, perpendicular: Axes, toy: Toy2D) -> None:
    x = np.linspace(*plane.get_xlim(), 600)
    points = np.array([toy.on_kink(each) for each in x])
    tangent = (points[-1] - points[0]) / np.linalg.norm(points[-1] - points[0])
    normal = np.array([tangent[1], -tangent[0]])
    left, right = (
        np.array([toy.formula(each + side * BESIDE_KINK * normal)[1] for each in points]) for side in (-1, 1)
    )
    type_2 = (left @ normal) * (right @ normal) < 0
    plane.plot(*points.T, color=BLACK, lw=4, zorder=1)
    plane.plot(*points[type_2].T, color=ORANGE, lw=4.5, zorder=1, solid_capstyle="butt")
    for axes, direction, symbol in ((parallel, tangent, r"\parallel"), (perpendicular, normal, r"\perp")):
        style_axes(axes)
        if type_2.any():
            axes.axvspan(*x[type_2][[0, -1]], color=ORANGE, alpha=0.25, lw=0)
        axes.axhline(0, color=GREY, lw=0.5)
        axes.plot(x, left @ direction, color=SKY, lw=2.5, label="left of the kink")
        axes.plot(x, right @ direction, color=GREEN, ls="--", label="right of the kink")
        axes.set(xlim=x[[0, -1]], xlabel="$x$ on the kink", ylabel=rf"$\nabla_{symbol} F$")
    parallel.legend(frameon=False, fontsize=SMALL_TEXT)


def plot_toy3d(run: ToyRun) -> Figure:
    """The path between the two planes, its projection on (x, y), and its approach to the limit point."""
    trained = run.training.ranges[0]
    limit = Toy3D.limit_point(trained.min, trained.max)
    paths = [np.concatenate(legs) for legs in _retrace(run, DRAWN_CYCLES)]
    visited = np.concatenate([*(path[:, :2] for path in paths), [limit]])
    low, high = visited.min(axis=0), visited.max(axis=0)
    reach = 0.75 * max(*(high - low), 0.2)
    window = np.array([(low + high) / 2 - reach, (low + high) / 2 + reach])

    figure = new_figure(11.0, 4.0)
    grid = figure.add_gridspec(1, 3, width_ratios=[1.3, 1, 1])
    space = figure.add_subplot(grid[0], projection="3d", computed_zorder=False)
    plane, approach = figure.add_subplot(grid[1]), figure.add_subplot(grid[2])
    style_axes(plane)
    style_axes(approach)
    _draw_planes(space, plane, window, limit, (trained.max, trained.min))
    keys = {}
    for index, (path, color) in enumerate(zip(paths, ordered_colors(len(paths)), strict=True)):
        space.plot(*path.T, color=color, lw=1.3, zorder=3)
        (keys[f"cycle {index}"],) = plane.plot(*path[:, :2].T, color=color, lw=1.8)
    space.plot(*paths[0][0], "^", color=BLUE, zorder=4)
    (keys["start"],) = plane.plot(*paths[0][0, :2], "^", color=BLUE)
    (keys["$(x^*, y^*)$"],) = plane.plot(*limit, "*", color=RED, ms=9)
    keys[r"top plane at $F_\mathrm{max}$"] = Line2D([], [], color=BLACK, ls="--", lw=1)
    keys[r"bottom plane at $F_\mathrm{min}$"] = Line2D([], [], color=BLACK, ls=":", lw=1)
    _draw_approach(approach, run.training, limit)
    legend_below(figure, keys)
    return figure


def _draw_planes(space: Any, plane: Axes, window: Floats, limit: Floats, levels: tuple[float, float]) -> None:
    x, y = np.meshgrid(*window.T)
    for (height, *slope), level, dashes in zip(Toy3D.PLANES, levels, ("--", ":"), strict=True):
        space.plot_surface(x, y, height + slope[0] * x + slope[1] * y, color=ORANGE, alpha=0.2, shade=False)
        along = np.array([-slope[1], slope[0]]) / np.linalg.norm(slope)
        line = limit + np.outer(np.linspace(-1.5, 1.5, 600) * np.ptp(window[:, 0]), along)
        line = line[((window[0] <= line) & (line <= window[1])).all(axis=1)]
        space.plot(*line.T, level, color=BLACK, ls=dashes, lw=1)
        plane.plot(*line.T, color=BLACK, ls=dashes, lw=1)
    # In quadrant i the top plane lies below the upper end and the bottom plane above the lower end.
    for name, heights in {"i": (-1, 1), "ii": (-1, -1), "iii": (1, -1), "iv": (1, 1)}.items():
        direction = np.linalg.solve(Toy3D.PLANES[:, 1:], heights)
        place = limit + 0.14 * np.ptp(window[:, 0]) * direction / np.linalg.norm(direction)
        if name == "i":
            place = limit + 4.4 * (place - limit)
        plane.annotate(name, tuple(place), color=GREY, ha="center", va="center", style="italic")
    plane.set(xlim=window[:, 0], ylim=window[:, 1], xlabel="$x$", ylabel="$y$", aspect="equal")
    space.set(xlabel="$x$", ylabel="$y$", zlabel="$z$")
    space.tick_params(labelsize=SMALL_TEXT - 1, pad=0)
    space.locator_params(nbins=4)
    space.view_init(elev=16, azim=-150)


def _draw_approach(axes: Axes, training: Training, limit: Floats) -> None:
    whole = [each for each in training.cycles if each.index and each.converged]
    axes.set(xlabel="cycle", ylabel="distance from $(x^*, y^*)$")
    if not whole:
        note_empty(axes, "no cycle met its targets")
        return
    ends = np.array([[end.theta[:2] for end in training.ends(each)] for each in whole])
    indices = [each.index for each in whole]
    for distance, end, color in zip(
        np.linalg.norm(ends - limit, axis=2).T, ("min", "max"), (BLUE, RED), strict=True
    ):
        axes.plot(indices, distance, "o-", ms=3, color=color, label=rf"at $F_\mathrm{{{end}}}$")
    log_axis(axes)
    axes.locator_params(axis="x", integer=True)
    axes.legend(frameon=False, fontsize=SMALL_TEXT)
