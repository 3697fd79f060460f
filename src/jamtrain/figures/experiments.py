"""The counterparts of the paper's figures that set single runs of a sweep side by side."""

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jamtrain.figures import history, readout, style
from jamtrain.figures.components import draw_last_cycle
from jamtrain.figures.ensemble import MOST_COLUMNS, group_title
from jamtrain.records.checkpoints import load_training
from jamtrain.records.tables.sweep_statistics import range_of, ranges_in_readouts, success_rates
from jamtrain.records.tables.sweep_tables import SweepTables

TOLERANCE, RATE = "readout.tolerance", "readout.learning_rate"
MOST_CYCLE_COLUMNS = 3


def plot_first_readouts(sweep: SweepTables) -> Figure | None:
    """The readout of the first run of each group, whatever came of it."""
    firsts = sweep.runs.drop_duplicates("group").set_index("run", drop=False)
    memories = sweep.memories[sweep.memories["run"].isin(firsts.index)]
    if memories.empty:
        return None
    columns, ranges = [], ranges_in_readouts(sweep)
    for name, run in firsts.iterrows():
        own, rows = memories[memories["run"] == name], sweep.readouts[sweep.readouts["run"] == name]
        title = _run_title(sweep, run)
        if own.empty:
            columns.append(readout.ReadoutColumn(rows, None, f"{title}\n{run['status']}"))
        for _, memory in own.iterrows():
            status = run["status"] if pd.isna(run.get("training_status")) else run["training_status"]
            retries = None if pd.isna(run["retries"]) else run["retries"]
            outcome = readout.outcome_in_words(status, run["cycles"], memory["memory"], retries)
            feature = rows[rows["feature"] == memory["feature"]]
            trained, *beside = ranges[run["group"], memory["feature"]]
            columns.append(readout.ReadoutColumn(feature, trained, f"{title}\n{outcome}".strip(), beside))
    figure = readout.plot_readout_columns(columns[:MOST_COLUMNS])
    if len(columns) > MOST_COLUMNS:
        figure.suptitle(f"the first {MOST_COLUMNS} of {len(columns)}", fontsize=10)
    return figure


def plot_threshold_rate(sweep: SweepTables) -> Figure | None:
    """The return-point changes of one trained packing, read at several loss thresholds and learning rates.

    The floor is the median over the targets inside the trained range.
    """
    rows = sweep.readouts
    if rows.empty or not {TOLERANCE, RATE} <= set(sweep.varied):
        return None
    for name in set(sweep.varied) - {TOLERANCE, RATE}:
        same = sweep.runs[name].astype(str) == str(sweep.runs.set_index("run")[name][rows["run"].iloc[0]])
        rows = rows[rows["run"].isin(sweep.runs["run"][same])]
    rows = rows[(rows["feature"] == 0) & (rows["cycle"] == rows["cycle"].max())].dropna(
        subset=[TOLERANCE, RATE]
    )
    memories = sweep.memories[sweep.memories["run"].isin(rows["run"])]
    if memories.empty:
        return None
    trained = range_of(memories.iloc[0])
    measures = [each for each in readout.measures_in([rows]) if each.column in ("dtheta_rp", "dr_rp")]
    figure, grid = style.panels(len(measures), 3, 10.0, 1.2 + 2.2 * len(measures), sharex="col", sharey="row")
    symbols = {TOLERANCE: r"$\ell_\mathrm{tol}$", RATE: "rate"}
    for stack, (varied, held) in zip(grid.T, ((TOLERANCE, RATE), (RATE, TOLERANCE)), strict=False):
        levels = sorted(set(rows[held]))
        middle = levels[len(levels) // 2]
        curves = rows[rows[held] == middle].groupby(varied)
        readout.label_column(stack, trained, f"{symbols[held]} = {middle:g}", has_state=len(measures) > 1)
        colors = (
            style.series_colors(len(curves)) if varied == TOLERANCE else style.ordered_colors(len(curves))
        )
        for axes, measure in zip(stack, measures, strict=True):
            for (value, curve), color in zip(curves, colors, strict=True):
                label = f"{symbols[varied]} = {value:g}"
                readout.draw_curve(axes, readout.curve_of(curve, measure), measure, color, label)
    inside = rows[rows["target"].between(trained.min, trained.max)]
    by_tolerance = inside.groupby(TOLERANCE)
    for axes, measure in zip(grid[:, 2], measures, strict=True):
        for order, ((_, each), color) in enumerate(
            zip(by_tolerance, style.series_colors(len(by_tolerance)), strict=True)
        ):
            floor = each.groupby(RATE)[measure.column].median()
            # Floors that ignore the threshold coincide, so each is drawn as a smaller ring than the last.
            size = 4 + 3 * (len(by_tolerance) - 1 - order)
            axes.plot(
                floor.index, floor, "o-", color=color, linewidth=0.9, markersize=size, markerfacecolor="none"
            )
    grid[0, 2].set_title("the floor, at each threshold", fontsize=9.5)
    grid[-1, 2].set(xlabel="learning rate of the readout", xscale="log")
    rates = sorted(set(rows[RATE]))
    grid[-1, 2].set_xticks(rates, [f"{rate:g}" for rate in rates])
    grid[-1, 2].set_xticks([], minor=True)
    readout.finish_readout(figure, grid, measures)
    return figure


def plot_courses(sweep: SweepTables) -> Figure | None:
    """The worst loss of each cycle, the packing fraction at its end and its contact changes, a line a run.

    The share that unjammed is of the runs that ended, with its 95% Wilson interval.
    """
    labels = {
        "worst_loss": "worst loss\nof a cycle",
        "packing_fraction": r"packing fraction $\phi$",
        "ncc_cum": "contact changes\nin a cycle",
    }
    if sweep.cycles.empty:
        return None
    labels = {column: label for column, label in labels.items() if column in sweep.cycles}
    groups, status = success_rates(sweep), sweep.runs.set_index("run")["status"]
    shown = groups.head(MOST_COLUMNS).to_dict("records")
    figure, grid = history.course_panels(list(labels.values()), len(shown))
    for stack, group in zip(grid.T, shown, strict=True):
        for name, rows in sweep.cycles[sweep.cycles["group"] == group["group"]].groupby("run"):
            unjammed = status[name] == "unjammed"
            series = [rows[column] for column in labels]
            history.draw_course(stack, rows["cycle"], series, style.RED if unjammed else style.BLUE, unjammed)
        count = f"{group['unjammed']} of {group['ended']} unjammed"
        if group["ended"]:
            count += f" ({100 * group['unjammed_low']:.0f}\N{EN DASH}{group['unjammed_high']:.0%})"
        stack[0].set_title(f"{group_title(group['group'])}\n{count}".strip(), fontsize=9.5)
    if len(shown) < len(groups):
        figure.suptitle(f"the first {len(shown)} of {len(groups)} groups", fontsize=10)
    keys = {
        "unjammed": Line2D([], [], color=style.RED, marker="x"),
        "still jammed": Line2D([], [], color=style.BLUE),
    }
    history.finish_course(figure, grid, int(sweep.cycles["cycle"].max()), keys)
    return figure


def plot_last_cycles(sweep: SweepTables) -> Figure | None:
    """The first runs: the losses of the last cycle, and the last whole cycle in its principal components."""
    runs = sweep.runs[sweep.runs["run"].isin(sweep.cycles["run"].unique())].head(MOST_CYCLE_COLUMNS)
    trainings = [
        (run, found) for _, run in runs.iterrows() if (found := load_training(sweep.folder / run["run"]))
    ]
    if not trainings:
        return None
    figure, grid = style.panels(2, len(trainings), 0.4 + 3.9 * len(trainings), 6.8, height_ratios=(2, 3))
    keys: dict[str, Artist] = {}
    for (losses, path), (run, training) in zip(grid.T, trainings, strict=True):
        last = training.cycles[-1]
        keys |= history.draw_losses(losses, last.legs)
        heading = ", ".join(filter(None, [_run_title(sweep, run), run["status"].replace("_", " ")]))
        losses.set_title(heading, fontsize=10)
        losses.set(xlabel=f"step of cycle {last.index}", ylabel=r"loss $\ell$")
        style.log_axis(losses)
        draw_last_cycle(path, training)
    style.legend_below(figure, keys)
    return figure


def _run_title(sweep: SweepTables, run: pd.Series) -> str:
    seed = f"seed {run['seed']}" if "seed" in sweep.varied else ""
    return "\n".join(filter(None, [group_title(run["group"]), style.literal(seed)]))
