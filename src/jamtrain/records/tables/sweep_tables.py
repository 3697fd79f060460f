"""A sweep as pandas tables. Every job has its row, whether it ended, failed or has yet to start."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jamtrain.errors import JamtrainError
from jamtrain.records import run_folder
from jamtrain.records.atomic import write_text
from jamtrain.records.sweep_folder import runs_in
from jamtrain.records.tables.stacked_tables import MEASURE_COLUMNS, stack_tables

if TYPE_CHECKING:
    import pandas as pd

# Runs that differ only in these are repeats of one experiment.
REPEATS = ("seed", "source")
ONE_GROUP = "all runs"

_RANGE = {
    "observable": "observable",
    "min": "range_min",
    "max": "range_max",
    "step": "range_step",
    "hold": "hold",
}
_MEMORY = {
    "kind": "memory",
    **{name: name for name in ("lower", "upper", "others", "lower_rise", "upper_rise")},
    **{name: name for name in ("formed_by", "lower_backing", "upper_backing")},
    "without_retries": "memory_without_retries",
}
_OUTCOME = ("status", "cycles", "memory", "lower", "upper", "range_min", "range_max", "absorbed", "two_sided")
_ORIGIN = ("two_sided_without_retries", "retries", "formed_by", "lower_backing", "upper_backing")
_COST = ("training_steps", "training_seconds", "seconds")
_REMARKS = ("group", "reason", "warnings")
_NUMBERS = ("lower", "upper", "lower_rise", "upper_rise", "range_min", "range_max", "range_step", "hold")


@dataclass(frozen=True, eq=False, repr=False)
class SweepTables:
    """A sweep as four pandas DataFrames. `load_sweep` makes one, and docs/report.md lists the columns.

    Every table has the columns `run`, which is the job's folder within `folder`; `group`, which names the
    jobs that differ only in their seed; and one for each varied setting. A setting with the name of one of a
    table's own columns, such as `target` in `readouts`, is `target_setting` there.

    Targets and edges are in the units of the trained quantity, and times in seconds.

    Attributes:
        folder: the sweep's folder.
        varied: the names of the settings that set the jobs apart, such as `("range", "seed")`.
        runs: a row a job, ended or not, with its `status`, its cost and the columns of `memories`. Those of
            a second range end in `_1`, and `two_sided` means every range. `two_sided_without_retries` is
            the same of what cycling alone had made, before any retry.
        memories: a row for each trained range of each finished job; `feature` numbers the ranges from 0. It
            has the edges found, `lower` and `upper`, and the median of each measure `inside_` and `outside_`
            the range, in the last cycle read.
        cycles: a row for each cycle of each job, as in its cycles.csv.
        readouts: a row for each reading of each finished job, as in its readout.csv.
    """

    folder: Path
    varied: tuple[str, ...]
    runs: "pd.DataFrame"
    memories: "pd.DataFrame"
    cycles: "pd.DataFrame"
    readouts: "pd.DataFrame"

    @property
    def group_settings(self) -> list[str]:
        """The varied settings that tell the groups apart: all that take several values, but for the seed."""
        return _group_settings(self.runs, self.varied)

    def __repr__(self) -> str:
        statuses = ", ".join(f"{count} {name}" for name, count in self.runs["status"].value_counts().items())
        tables = ("runs", "memories", "cycles", "readouts")
        rows = ", ".join(f"{len(getattr(self, name))} {name}" for name in tables)
        return (
            f"SweepTables of {self.folder}\n"
            f"  varied: {', '.join(self.varied) or 'nothing'}\n"
            f"  status: {statuses}\n"
            f"  rows:   {rows}"
        )


def load_sweep(folder: str | Path) -> SweepTables:
    """Read a sweep into tables. It may still be running, and nothing is written.

    Args:
        folder: the folder that a sweep wrote. A lone run's folder is read as a sweep of one job.

    Returns:
        The tables, in which every job has its row of `runs`. A job whose files cannot be read has the
        `status` "failed", and the cause as its `reason`.

    Raises:
        InputError: if the folder holds neither a sweep nor a run.

    Example:
        The share of the runs of each group that remember both ends of their range::

            load_sweep("multirun/ensemble").runs.groupby("group")["two_sided"].mean()
    """
    import pandas as pd

    folder = Path(folder)
    jobs = {job.relative_to(folder).as_posix(): varied for job, varied in runs_in(folder).items()}
    varied = tuple(dict.fromkeys(name for settings in jobs.values() for name in settings))
    keys = pd.DataFrame(
        [[name, *(_cell(settings.get(key)) for key in varied)] for name, settings in jobs.items()],
        columns=["run", *varied],
    )
    apart = _group_settings(keys, varied)
    keys["group"] = [
        ", ".join(f"{key}={as_text(settings.get(key))}" for key in apart) or ONE_GROUP
        for settings in jobs.values()
    ]

    results = {name: _result(folder / name) for name in jobs}
    finished = [name for name, result in results.items() if run_folder.is_finished(result["status"])]
    cycles, damaged_cycles = stack_tables(folder, jobs, run_folder.CYCLES)
    readouts, damaged_readouts = stack_tables(folder, finished, run_folder.READOUT)
    damaged = damaged_readouts | damaged_cycles
    results |= {name: {"status": run_folder.FAILED, "reason": why} for name, why in damaged.items()}
    readouts = readouts[~readouts["run"].isin(damaged)]

    outcomes, memories, retries = [], [], _retries(cycles)
    for name, result in results.items():
        if "memory" in result and name in retries:
            result = {"retries": retries[name], **result}
        features = _features(result)
        outcomes.append(_outcome(result, features))
        absorbed = outcomes[-1]["absorbed"]
        memories += [
            {"run": name, "feature": k, "absorbed": absorbed, **each} for k, each in enumerate(features)
        ]

    found = _table(memories, ("run", "feature", "absorbed", *_RANGE.values(), *_MEMORY.values()))
    found = _with_levels(found, readouts)
    runs = _table(outcomes, ("status", "cycles", "seconds", "retries", *_REMARKS))
    runs = pd.concat([keys, runs.drop(columns=list(keys.columns), errors="ignore")], axis=1)
    runs = _with_features(_with_cost(runs, cycles), found)
    first, last = ("run", *varied, *_OUTCOME, *_ORIGIN, *_COST), _REMARKS
    # The copy joins the columns into a few blocks; with over a hundred, pandas warns at each new one.
    runs = runs[list(dict.fromkeys((*first, *(name for name in runs if name not in last), *last)))].copy()
    return SweepTables(
        folder, varied, runs, *(_with_settings(each, keys) for each in (found, cycles, readouts))
    )


def write_spreadsheet(table: "pd.DataFrame", path: Path) -> None:
    """A CSV file in which no text can be taken for a formula."""
    safe = table.rename(columns=_inert)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(_inert)
    write_text(path, safe.to_csv(index=False, lineterminator="\r\n"))


def as_text(setting: Any) -> str:
    """A setting's value as a table or a label gives it."""
    return setting if isinstance(setting, str) else json.dumps(setting, separators=(",", ":"))


def _inert(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and (cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in tuple("\t\r"))
    return f"'{cell}" if is_formula else cell


def _cell(setting: Any) -> Any:
    """A list or a mapping as text, so that it can be grouped by."""
    return as_text(setting) if isinstance(setting, list | dict) else setting


def _group_settings(runs: "pd.DataFrame", varied: tuple[str, ...]) -> list[str]:
    return [name for name in varied if name not in REPEATS and runs[name].nunique(dropna=False) > 1]


def _result(run: Path) -> dict[str, Any]:
    try:
        return run_folder.read_result(run)
    except JamtrainError as error:
        return {"status": run_folder.FAILED, "reason": str(error)}


def _retries(cycles: "pd.DataFrame") -> dict[Any, int]:
    """For results that do not count their own. Those mark the paper's refinement here, which is no retry."""
    if "retry" not in cycles:
        return {}
    began_one = cycles["retry"].notna() & (cycles["retry"] != "refine")
    return {run: int(count) for run, count in began_one.groupby(cycles["run"]).sum().items()}


def _features(result: Mapping[str, Any]) -> list[dict[str, Any]]:
    """What cycling alone made is unknown for a run that retried and did not read its first attempt."""
    retries, found = result.get("retries"), run_folder.memories_in(result)
    alone = run_folder.memories_in(result.get("without_retries") or (result if retries == 0 else {}))
    formed_by = None if retries is None else "retrying" if retries else "cycling"
    memories = [
        {"formed_by": formed_by, **memory, "without_retries": first.get("kind")}
        for memory, first in zip(found, alone or [{}] * len(found), strict=True)
    ]
    return [
        {column: trained.get(name) for name, column in _RANGE.items()}
        | {column: memory.get(name) for name, column in _MEMORY.items()}
        for trained, memory in zip(result.get("ranges") or (), memories, strict=False)
    ]


def _outcome(result: Mapping[str, Any], features: list[dict[str, Any]]) -> dict[str, Any]:
    row = {name: value for name, value in result.items() if not isinstance(value, list | dict)}
    for name in ("format_version", "memory", "before_cycling"):
        row.pop(name, None)
    alone = [each["memory_without_retries"] for each in features]
    if before := result.get("before_cycling"):
        row["lower_before_cycling"] = before["lower"]
    return row | {
        "absorbed": result.get("training_status", result["status"]) == "absorbed",
        "two_sided": bool(features) and all(each["memory"] == "two_sided" for each in features),
        "two_sided_without_retries": None if None in alone else set(alone) == {"two_sided"},
        "warnings": "; ".join(result.get("warnings") or ()),
    }


def _with_levels(memories: "pd.DataFrame", readouts: "pd.DataFrame") -> "pd.DataFrame":
    """Readings that gave out have no value. Those and the ones that ran out of steps are `_unconverged`."""
    keys = ["run", "feature"]
    rows = readouts[readouts["cycle"] == readouts.groupby(keys)["cycle"].transform("max")]
    ranges = memories.set_index(keys)[["range_min", "range_max"]]
    rows = rows.astype(dict.fromkeys(["target", *MEASURE_COLUMNS], float)).join(ranges, on=keys)
    rows[MEASURE_COLUMNS] = rows[MEASURE_COLUMNS].where(rows["dtheta_rp"].notna())
    rows["unconverged"] = rows["status"] != "converged"
    inside = rows["target"].between(rows["range_min"], rows["range_max"])
    for side, chosen in (("inside", inside), ("outside", ~inside)):
        curves = rows[chosen].groupby(keys)
        levels = curves[MEASURE_COLUMNS].median().assign(unconverged=curves["unconverged"].sum())
        memories = memories.join(levels.astype(float).add_prefix(f"{side}_"), on=keys)
    return memories


def _with_cost(runs: "pd.DataFrame", cycles: "pd.DataFrame") -> "pd.DataFrame":
    """From cycles.csv, so that a run that has not ended has its cost so far."""
    each, names = cycles.groupby("run"), runs["run"]
    so_far = names.map(each["cycle"].max()).astype(float)
    return runs.assign(
        cycles=runs["cycles"].astype(float).fillna(so_far).astype("Int64"),
        training_steps=names.map(each["n_steps"].sum()).astype("Int64"),
        training_seconds=names.map(each["seconds"].sum()).astype(float),
        seconds=runs["seconds"].astype(float),
        retries=runs["retries"].astype(float).astype("Int64"),
        two_sided_without_retries=runs["two_sided_without_retries"].astype("boolean"),
    )


def _with_features(runs: "pd.DataFrame", memories: "pd.DataFrame") -> "pd.DataFrame":
    memories = memories.assign(others=[as_text(each) if each else "" for each in memories["others"]])
    for feature in sorted({0, *memories["feature"]}):
        own = memories[memories["feature"] == feature].set_index("run").drop(columns=["feature", "absorbed"])
        own = own.add_suffix(f"_{feature}" if feature else "")
        runs = runs.merge(own, "left", on="run", suffixes=("", "_found"))
    return runs


def _table(rows: list[dict[str, Any]], first: tuple[str, ...]) -> "pd.DataFrame":
    """The columns `first` are there, and of the right type, even if no job has given them a value yet."""
    import pandas as pd

    table = pd.DataFrame(rows)
    table = table.reindex(columns=list(dict.fromkeys((*first, *table))))
    kinds = {**dict.fromkeys(_NUMBERS, float), "run": str, "feature": int, "absorbed": bool}
    return table.astype({name: kind for name, kind in kinds.items() if name in table})


def _with_settings(table: "pd.DataFrame", keys: "pd.DataFrame") -> "pd.DataFrame":
    return table.astype({"run": keys["run"].dtype}).merge(keys, "left", on="run", suffixes=("", "_setting"))
