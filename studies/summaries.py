"""The small tables that are kept of each study, in docs/data. They have every seed that was run."""

from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from jamtrain import InputError, SweepTables, find_edges
from jamtrain.records.run_folder import READOUT, READOUT_WITHOUT_RETRIES
from jamtrain.records.tables.sweep_statistics import UNFINISHED
from studies import controls, path_kinks

DOCS = Path(__file__).parents[1] / "docs"
CURVE_COLUMNS = ["target", "n_steps", "dtheta_rp", "ncc_cum"]


def read(name: str) -> pd.DataFrame:
    # A memory or a backing may be `none`, which is not a missing value.
    return pd.read_csv(DOCS / "data" / f"{name}.csv", keep_default_na=False, na_values=[""])


def write(name: str, table: pd.DataFrame) -> None:
    (DOCS / "data").mkdir(exist_ok=True)
    table.to_csv(DOCS / "data" / f"{name}.csv", index=False, float_format="%.4g", lineterminator="\n")


def backed(runs: pd.DataFrame, ends: Sequence[str] = ("lower", "upper")) -> pd.Series:
    """Whether a contact is behind each of those ends that is remembered."""
    return pd.concat([runs[f"{end}_backing"] for end in ends]).dropna() == "contact"


def of_runs(sweep: SweepTables, columns: Sequence[str]) -> pd.DataFrame:
    """A row a run: what was varied, and those `columns` of summary.csv."""
    if n_unfinished := sweep.runs["status"].isin(UNFINISHED).sum():
        raise InputError(
            f"{sweep.folder} has {n_unfinished} runs that have not ended; run it to its end first"
        )
    runs = sweep.runs
    if len(cycles := sweep.cycles):
        last = cycles.groupby("run").last()
        runs = runs.assign(last_legs_converged=runs["run"].map(last["legs_converged"]))
    return runs.reindex(columns=list(dict.fromkeys([*sweep.varied, "status", *columns])))


def of_curves(sweep: SweepTables) -> pd.DataFrame:
    """Each run's readout `before` cycling and `after` its first attempt."""
    curves = []
    for run in sweep.runs.to_dict("records"):
        table = pd.read_csv(sweep.folder / run["run"] / READOUT)
        after = table[(table["cycle"] == table["cycle"].max()) & (table["cycle"] > 0)]
        if run["retries"]:
            first = sweep.folder / run["run"] / READOUT_WITHOUT_RETRIES
            after = pd.read_csv(first) if first.exists() else after[:0]
        for when, rows in (("before", table[table["cycle"] == 0]), ("after", after)):
            kept = rows[CURVE_COLUMNS].assign(converged=(rows["status"] == "converged").astype(int))
            curves.append(kept.assign(seed=run["seed"], when=when))
    return pd.concat(curves)[["seed", "when", *CURVE_COLUMNS, "converged"]]


def of_edges(sweep: SweepTables) -> pd.DataFrame:
    """All the edges that the blind finder sees in each readout, whether or not its run was absorbed."""
    keys, rows = [*sweep.varied, "feature", "when"], []
    for key, curve in _readings(sweep).groupby(keys, sort=False, dropna=False):
        edges = find_edges(curve)
        found = sorted(at for at in (edges.lower, *edges.others, edges.upper) if at is not None)
        rows.append((*key, " ".join(f"{at:.4g}" for at in found)))
    return pd.DataFrame(rows, columns=[*keys, "edges"])


def of_medians(sweep: SweepTables) -> pd.DataFrame:
    """The quartiles of `dtheta_rp` at each target, over all the runs of an arm that have a value there."""
    curves = _readings(sweep).groupby([*sweep.group_settings, "feature", "when", "target"])["dtheta_rp"]
    shares = {"low": 0.25, "median": 0.5, "high": 0.75}
    return pd.DataFrame({name: curves.quantile(share) for name, share in shares.items()}).reset_index()


def _readings(sweep: SweepTables) -> pd.DataFrame:
    """A run that has no whole cycle was read only `before` cycling."""
    rows = sweep.readouts
    return rows.assign(when=rows["cycle"].map(lambda cycle: "after" if cycle else "before"))


FURTHER: dict[str, Callable[[SweepTables], pd.DataFrame]] = {
    "curves": of_curves,
    "edges": of_edges,
    "medians": of_medians,
    "controls": controls.of_sweep,
    "paths": path_kinks.of_sweep,
}
