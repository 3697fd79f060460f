"""What the runs of each group of a sweep have in common: success rates, mean readouts and edges."""

import math
from statistics import NormalDist

import pandas as pd

from jamtrain.records.run_folder import INTERRUPTED, PENDING, RUNNING
from jamtrain.records.sweep_tables import MEASURE_COLUMNS, SweepTables

CONFIDENCE = 0.95
UNFINISHED = (PENDING, RUNNING, INTERRUPTED)

# The curves of a mean readout. Runs that were not absorbed are neither dropped nor mixed with the rest.
CYCLE_0, CYCLE_1, LAST_UNABSORBED, LAST_ABSORBED = STAGES = (
    "cycle 0",
    "cycle 1",
    "last cycle, not absorbed",
    "last cycle, absorbed",
)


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
    included, and its interval from `_low` to `_high`. `cycles_median` lies between the quartiles
    `cycles_low` and `cycles_high` of the absorbed runs.
    """
    runs = sweep.runs.assign(
        ended=~sweep.runs["status"].isin(UNFINISHED),
        converged=sweep.runs["status"] == "converged",
        needed=sweep.runs["cycles"].astype(float).where(sweep.runs["absorbed"]),
    )
    groups = runs.groupby("group", sort=False)
    table = groups[sweep.group_settings].first().assign(runs=groups.size(), ended=groups["ended"].sum())
    for name in ("absorbed", "two_sided", "converged"):
        table[name] = groups[name].sum()
        table[f"{name}_rate"] = table[name] / table["ended"]
        intervals = [wilson_interval(*counts) for counts in zip(table[name], table["ended"], strict=True)]
        table[f"{name}_low"], table[f"{name}_high"] = ([each[end] for each in intervals] for end in (0, 1))
    for name, share in (("cycles_low", 0.25), ("cycles_median", 0.5), ("cycles_high", 0.75)):
        table[name] = groups["needed"].quantile(share)
    return table.reset_index()


def mean_readouts(sweep: SweepTables) -> pd.DataFrame:
    """The mean of each measure, and its standard error (`_sem`), by group, feature, stage and target.

    Of the `runs` read there, `gave_out` have no value and are left out of the mean. `unconverged` ran out of
    steps and are in it, since without them the hardest targets would look easy.
    """
    rows = sweep.readouts[["run", "group", "feature", "cycle", "target", "status", *MEASURE_COLUMNS]]
    rows = rows.astype(dict.fromkeys(MEASURE_COLUMNS, float))
    rows["gave_out"] = rows["dtheta_rp"].isna()
    rows["unconverged"] = (rows["status"] != "converged") & ~rows["gave_out"]
    rows.loc[rows["gave_out"], MEASURE_COLUMNS] = math.nan
    is_last = (rows["cycle"] == rows.groupby("run")["cycle"].transform("max")) & (rows["cycle"] > 0)
    absorbed = rows["run"].isin(sweep.runs["run"][sweep.runs["absorbed"]])
    chosen = (rows["cycle"] == 0, rows["cycle"] == 1, is_last & ~absorbed, is_last & absorbed)
    staged = pd.concat([rows[where].assign(stage=name) for name, where in zip(STAGES, chosen, strict=True)])
    groups = staged.groupby(["group", "feature", "stage", "target"])
    measures = groups[MEASURE_COLUMNS]
    parts = [measures.mean(), measures.sem().add_suffix("_sem"), groups[["gave_out", "unconverged"]].sum()]
    return pd.concat(parts, axis=1).assign(runs=groups.size()).reset_index()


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
