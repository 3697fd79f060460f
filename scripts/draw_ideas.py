"""Draw the pictures of docs/index.md and docs/ideas.md, each from a real training.

    .venv/bin/python scripts/draw_ideas.py [OVERRIDE ...]

The overrides change the packing of ideas.md. Which seeds remember depends on the processor.
"""

import io
import sys
from pathlib import Path

import numpy as np
from PIL import Image

import jamtrain
from jamtrain.figures import style
from jamtrain.figures.network import plot_network

IMAGES = Path(__file__).parents[1] / "docs/images"
DPI, N_COLORS = 110, 200
PACKING = ("system=paper", "seed=1", "protocol.max_retries=0")
STEP = 0.012
ARROW = {"textcoords": "offset points", "va": "center", "arrowprops": {"arrowstyle": "->"}}


def save(figure, name):
    picture = Image.open(io.BytesIO(style.png_bytes(figure, DPI))).convert("RGB")
    picture.quantize(N_COLORS, dither=Image.Dither.NONE).save(IMAGES / f"ideas_{name}.png", optimize=True)


def draw_cycle(run):
    """Within a leg, F is its target plus or minus the root of the loss."""
    figure, [[axes]] = style.panels(1, 1, 6.4, 2.8)
    trained, legs = run.training.ranges[0], run.training.cycles[-1].legs
    axes.axhspan(trained.min, trained.max, color=style.SHADE, linewidth=0)
    before, begun = trained.max, 0
    for leg in legs:
        values = leg.leg.target + np.sign(before - leg.leg.target) * np.sqrt(leg.losses)
        axes.plot(begun + np.arange(len(values)), values, color=style.BLUE if leg is legs[0] else style.BLACK)
        before, begun = leg.leg.target, begun + leg.n_steps
        axes.plot(begun, before, "o", color=style.RED, markersize=4, zorder=3)
    axes.annotate("one leg", (legs[0].n_steps / 2, trained.max - trained.step / 2), (-5, -38), **ARROW)
    axes.set(xlabel="steps", ylabel=r"Poisson's ratio $\nu$")
    return figure


def draw_absorbing(run):
    figure, [[axes]] = style.panels(1, 1, 6.4, 2.8)
    cycles = run.cycles.query("cycle > 0")
    for stage, color in (("warm", style.ORANGE), ("age", style.GREY), ("settle", style.BLUE)):
        rows = cycles[cycles["stage"] == stage]
        axes.semilogy(rows["cycle"], rows["dtheta"], "o", color=color, markersize=3, label=stage)
    axes.annotate("absorbed", cycles[["cycle", "dtheta"]].iloc[-1], (-90, 0), **ARROW)
    axes.set(xlabel="cycle", ylabel="distance from its start\n(dtheta)")
    axes.legend(title="stage", frameon=False, loc="upper right", ncols=3)
    return figure


def draw_readout(run):
    figure, [panels] = style.panels(1, 2, 7.2, 3.0, sharey=True)
    trained, last = run.training.ranges[0], run.readout["cycle"].max()
    for axes, cycle, color in zip(panels, (0, last), (style.BLACK, style.RED), strict=True):
        rows = run.readout[run.readout["cycle"] == cycle]
        axes.axvspan(trained.min, trained.max, color=style.SHADE, linewidth=0)
        axes.semilogy(rows["target"], rows["dtheta_rp"], "o-", color=color, markersize=4)
        short = rows[rows["status"] != "converged"]
        axes.plot(
            short["target"], short["dtheta_rp"], "o", color=color, markersize=4, markerfacecolor="white"
        )
        axes.set(title="after cycling" if cycle else "before cycling", xlabel="target of the reading")
    for edge in (run.result["memory"][end] for end in ("lower", "upper")):
        panels[1].axvline(edge, color=style.BLUE, linestyle="--", linewidth=1)
    panels[0].set_ylabel("change left by the trip\n(dtheta_rp)")
    return figure


def path_through(function, start, targets):
    """The parameters at each step, for each leg in turn."""
    steps, paths = jamtrain.Optimizer("steepest", STEP, STEP), []
    for target in targets:
        landscape = jamtrain.FunctionLandscape(lambda p: function(*p), np.array(start))
        n_steps = jamtrain.train(landscape, target, optimizer=steps).n_steps
        ends = [jamtrain.train(landscape, target, optimizer=steps, max_steps=n + 1) for n in range(n_steps)]
        paths.append(np.array([start, *(leg.end.theta for leg in ends)]))
        start = paths[-1][-1]
    return paths


def draw_ground(axes, function, title):
    x, y = np.meshgrid(np.linspace(-0.25, 1.15, 141), np.linspace(-0.75, 0.35, 111))
    axes.contourf(x, y, function(x, y), levels=14, cmap="Greys_r", vmin=-5, vmax=1.2)
    axes.axhline(0, color=style.ORANGE, linewidth=3, alpha=0.6)
    axes.text(-0.22, 0.03, "the kink", color="#9a6a00")
    axes.set(title=title, xticks=[], yticks=[], aspect="equal", xlabel="one parameter")
    return x, y


def draw_way(axes, path, color, label, style_of_line="-"):
    axes.plot(*path.T, style_of_line, color=color, linewidth=1.8, label=label)
    head = {"arrowstyle": "-|>", "color": color, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 16}
    axes.annotate("", path[len(path) // 4 + 1], path[len(path) // 4], arrowprops=head)


def fold(x, y):
    return x + y - 0.6 * abs(y)


def ridge(x, y):
    return x - abs(y)


def draw_kinks():
    figure, [panels] = style.panels(1, 2, 7.2, 3.7)
    cases = (
        (fold, "Type 1: the path goes through", (0.0, -0.4), 0.9),
        (ridge, "Type 2: it slides", (0.0, -0.3), 0.8),
    )
    for axes, (function, title, start, top) in zip(panels, cases, strict=True):
        draw_ground(axes, function, title)
        up, down = path_through(function, start, (top, function(*start)))
        draw_way(axes, up, style.BLUE, "training up")
        draw_way(axes, down, style.RED, "training back down", "--")
        axes.plot(*start, "o", color=style.BLACK, label="start")
    panels[0].set_ylabel("another parameter")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def draw_memory():
    figure, [panels] = style.panels(1, 2, 7.2, 3.7)
    start, end = (0.1, -0.5), 0.6
    cases = (("a reading inside the range", 0.45), ("a reading past its end", 0.94))
    for axes, (title, target) in zip(panels, cases, strict=True):
        x, y = draw_ground(axes, ridge, title)
        axes.contour(x, y, ridge(x, y), [end], colors=style.BLACK, linewidths=1, linestyles=":")
        axes.text(0.78, 0.22, "upper end", ha="right", fontsize=style.SMALL_TEXT)
        up, down = path_through(ridge, start, (target, ridge(*start)))
        draw_way(axes, up, style.BLUE, "out")
        draw_way(axes, down, style.RED, "and back", "--")
        axes.plot(*start, "o", color=style.BLACK, label="start, on the absorbed path")
    panels[0].set_ylabel("another parameter")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def first_figure():
    run = jamtrain.run("system=small", "tracking=none")
    if run.result["memory"]["kind"] != "two_sided":
        sys.exit("error: the first page describes a two-sided memory, and system=small has none here")
    save(jamtrain.plot_readout(run.readout, run.training), "first_figure")


def pictures_of_a_packing(overrides):
    run = jamtrain.run(*PACKING, "readout.cycles=[0,-1]", "output.figures=false", "tracking=none", *overrides)
    if {run.result["memory"][f"{end}_backing"] for end in ("lower", "upper")} != {"contact"}:
        sys.exit(
            "error: the page describes a contact behind each edge, and this run lacks one; try another seed="
        )
    save(plot_network(jamtrain.measure(run.landscape.packing_at(run.landscape.start))), "packing")
    save(draw_cycle(run), "cycle")
    save(draw_absorbing(run), "absorbing")
    save(draw_readout(run), "readout")
    jamtrain.animate_cycle(run.landscape, run.training, run.readout, IMAGES / "ideas_cycle.gif", n_frames=10)


if __name__ == "__main__":
    save(draw_kinks(), "kinks")
    save(draw_memory(), "memory")
    first_figure()
    pictures_of_a_packing(sys.argv[1:])
