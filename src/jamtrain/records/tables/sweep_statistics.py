"""What the runs of each group of a sweep have in common: success rates, mean readouts and edges."""

import math
from collections.abc import Iterable
from statistics import NormalDist
from typing import Any

import pandas as pd

from jamtrain.memory.assessment import EDGE_TOLERANCE
from jamtrain.memory.edges import find_edges
from jamtrain.records.run_folder import INTERRUPTED, PENDING, RUNNING, is_finished
from jamtrain.records.tables.stacked_tables import MEASURE_COLUMNS
from jamtrain.records.tables.sweep_tables import SweepTables
from jamtrain.training.protocol import Range

CONFIDENCE = 0.95
UNFINISHED = (PENDING, RUNNING, INTERRUPTED)
COSTS = ("training_steps", "training_seconds")

# The curves of a mean readout. Runs that were not absorbed are neither dropped nor mixed with the rest.
CYCLE_0, CYCLE_1, LAST_UNABSORBED, LAST_ABSORBED = STAGES = (
    "cycle 0",
    "cycle 1",
    "last cycle, not absorbed",
    "last cycle, absorbed",
)

# Where readouts are told apart by their cycle, each run's last one is this, whatever its number.
LAST = -1


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    """The rates p for which |successes / trials - p| <= z sqrt(p (1 - p) / trials), at `CONFIDENCE`."""
    if not trials:
        return math.nan, math.nan
    z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
    centre = (successes + z * z / 2) / (trials + z * z)
    reach = z * math.sqrt(successes * (trials - successes) / trials + z * z / 4) / (trials + z * z)
    return centre - reach if successes else 0.0, centre + reach if successes < trials else 1.0


def success_rates(sweep: SweepTables) -> pd.DataFrame:
    """A row a group, with its settings and its numbers of `runs` and of those that have `ended`.

    `absorbed`, `two_sided` and `converged` are counts, each with a `_rate` out of the runs that ended, errors
    included, and its interval from `_low` to `_high`; so are `unjammed` and `retried`. `cycles` of the
    absorbed runs, and `training_steps` and `training_seconds` of all with a verdict, have a `_median` between
    the quartiles `_low` and `_high`.

    `two_sided_without_retries` is what cycling alone made, out of the runs `judged_without_retries`: all that
    ended, but for any that retried and did not read their first attempt. Of the `remembered_ends` that were
    searched for a kink, `backed_ends` have a contact behind them.
    """
    status = sweep.runs["status"]
    has_verdict = status.map(is_finished).astype(bool)
    backings = sweep.runs.filter(regex=r"^(lower|upper)_backing(_\d+)?$")
    runs = sweep.runs.assign(
        ended=~status.isin(UNFINISHED),
        judged_without_retries=~status.isin(UNFINISHED) & sweep.runs["two_sided_without_retries"].notna(),
        retried=sweep.runs["retries"].fillna(0) > 0,
        remembered_ends=backings.notna().sum(axis=1),
        backed_ends=backings.eq("contact").sum(axis=1),
        converged=status == "converged",
        unjammed=status == "unjammed",
        cycles=sweep.runs["cycles"].astype(float).where(sweep.runs["absorbed"]),
        **{name: sweep.runs[name].astype(float).where(has_verdict) for name in COSTS},
    )
    groups = runs.groupby("group", sort=False)
    table = groups[sweep.group_settings].first().assign(runs=groups.size(), ended=groups["ended"].sum())
    for name in ("absorbed", "two_sided", "unjammed", "converged", "retried"):
        table = _with_rate(table.assign(**{name: groups[name].sum()}), name, "ended")
    for name, out_of in (
        ("two_sided_without_retries", "judged_without_retries"),
        ("backed_ends", "remembered_ends"),
    ):
        table = _with_rate(table.join(groups[[out_of, name]].sum().astype(int)), name, out_of)
    for name in ("cycles", *COSTS):
        for part, share in (("low", 0.25), ("median", 0.5), ("high", 0.75)):
            table[f"{name}_{part}"] = groups[name].quantile(share)
    return table.reset_index()


def mean_readouts(sweep: SweepTables) -> pd.DataFrame:
    """The mean of each measure, and its standard error (`_sem`), by group, feature, stage and target.

    Of the `runs` read there, `gave_out` have no value and are left out of the mean. `unconverged` ran out of
    steps and are in it, since without them the hardest targets would look easy.
    """
    rows = _readings(sweep)
    is_last = rows["is_last"] & (rows["cycle"] > 0)
    absorbed = rows["run"].isin(sweep.runs["run"][sweep.runs["absorbed"]])
    chosen = (rows["cycle"] == 0, rows["cycle"] == 1, is_last & ~absorbed, is_last & absorbed)
    staged = pd.concat([rows[where].assign(stage=name) for name, where in zip(STAGES, chosen, strict=True)])
    return _means(staged)


def mean_readouts_by_cycle(sweep: SweepTables) -> pd.DataFrame:
    """As `mean_readouts`, of all runs, absorbed or not. A `stage` is a cycle's number, or `LAST`."""
    return _means(_by_cycle(sweep))


def edges_by_cycle(sweep: SweepTables) -> pd.DataFrame:
    """A row for each readout curve, with the tuple of all `edges` that the blind finder sees in it."""
    keys, found = ["group", "feature", "stage", "run"], []
    for key, curve in _by_cycle(sweep).groupby(keys):
        edges = find_edges(curve)
        found.append((*key, tuple(at for at in (edges.lower, *edges.others, edges.upper) if at is not None)))
    return pd.DataFrame(found, columns=[*keys, "edges"])


def ends_found(sweep: SweepTables) -> pd.DataFrame:
    """In how many of the `runs` read at each stage an edge was `found` at each trained `end`, with the rate.

    A feature's readout is searched for the ends of every range of the same quantity, so for those of a nested
    range too. An edge is at an end if it is within `EDGE_TOLERANCE` of that range's width.
    """
    rows, ranges = [], ranges_in_readouts(sweep)
    for (group, feature, stage), curves in edges_by_cycle(sweep).groupby(["group", "feature", "stage"]):
        for trained in ranges.get((group, feature), ()):
            for end in (trained.min, trained.max):
                reach = EDGE_TOLERANCE * trained.width
                found = sum(any(abs(at - end) <= reach for at in edges) for edges in curves["edges"])
                rows.append((group, feature, stage, end, len(curves), found))
    table = pd.DataFrame(rows, columns=["group", "feature", "stage", "end", "runs", "found"])
    return _with_rate(table.drop_duplicates(["group", "feature", "stage", "end"]), "found", "runs")


def ranges_in_readouts(sweep: SweepTables) -> dict[tuple[Any, Any], list[Range]]:
    """For each group and feature, the trained ranges that lie on the axis of its readout; its own first."""
    firsts = sweep.memories.drop_duplicates(["group", "feature"])
    own = {(row["group"], row["feature"]): range_of(row) for _, row in firsts.iterrows()}
    return {
        key: [trained, *on_same_axis(trained, [each for other, each in own.items() if other[0] == key[0]])]
        for key, trained in own.items()
    }


def on_same_axis(trained: Range, ranges: Iterable[Range]) -> list[Range]:
    """The other ranges that are of the same quantity, such as one nested in this."""
    quantity = trained.observable, trained.hold
    return [each for each in ranges if each != trained and (each.observable, each.hold) == quantity]


def range_of(memory: pd.Series) -> Range:
    """The trained range in a row of `SweepTables.memories`."""
    hold = None if pd.isna(memory["hold"]) else memory["hold"]
    return Range(memory["range_min"], memory["range_max"], memory["range_step"], memory["observable"], hold)


def edge_summary(sweep: SweepTables) -> pd.DataFrame:
    """For each group and feature: its absorbed `runs`, how many show each edge, and their mean and spread."""
    absorbed = sweep.memories[sweep.memories["absorbed"]]
    columns = {
        "runs": ("run", "size"),
        "range_min": ("range_min", "first"),
        "range_max": ("range_max", "first"),
    }
    for end in ("lower", "upper"):
        columns |= {f"{end}_{name}": (end, name) for name in ("count", "mean", "std")}
    return absorbed.groupby(["group", "feature"], sort=False).agg(**columns).reset_index()


def _with_rate(table: pd.DataFrame, count: str, out_of: str) -> pd.DataFrame:
    intervals = [wilson_interval(*each) for each in zip(table[count], table[out_of], strict=True)]
    table = table.assign(**{f"{count}_rate": table[count] / table[out_of]})
    table[f"{count}_low"], table[f"{count}_high"] = ([each[end] for each in intervals] for end in (0, 1))
    return table


def _readings(sweep: SweepTables) -> pd.DataFrame:
    rows = sweep.readouts[["run", "group", "feature", "cycle", "target", "status", *MEASURE_COLUMNS]]
    rows = rows.astype(dict.fromkeys(MEASURE_COLUMNS, float))
    rows["gave_out"] = rows["dtheta_rp"].isna()
    rows["unconverged"] = (rows["status"] != "converged") & ~rows["gave_out"]
    rows.loc[rows["gave_out"], MEASURE_COLUMNS] = math.nan
    return rows.assign(is_last=rows["cycle"] == rows.groupby("run")["cycle"].transform("max"))


def _by_cycle(sweep: SweepTables) -> pd.DataFrame:
    """A run's last cycle counts under its number too, if other runs were read there and went on."""
    rows = _readings(sweep)
    numbered = rows["cycle"].isin({0, *rows["cycle"][~rows["is_last"]]})
    last = rows["is_last"] & (rows["cycle"] > 0)
    return pd.concat([rows.assign(stage=rows["cycle"])[numbered], rows[last].assign(stage=LAST)])


def _means(staged: pd.DataFrame) -> pd.DataFrame:
    groups = staged.groupby(["group", "feature", "stage", "target"])
    measures = groups[MEASURE_COLUMNS]
    parts = [measures.mean(), measures.sem().add_suffix("_sem"), groups[["gave_out", "unconverged"]].sum()]
    return pd.concat(parts, axis=1).assign(runs=groups.size()).reset_index()
