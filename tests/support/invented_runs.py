"""Run and sweep folders whose numbers are made up, so that a test knows what a view of them must say."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jamtrain.memory.readout import Reading
from jamtrain.records import run_folder
from jamtrain.records.sweep_folder import Sweep, SweepJob, write_sweep

RANGE = {"min": 0.0, "max": 0.5, "step": 0.1, "observable": "nu", "hold": None}
INNER = RANGE | {"min": 0.125, "max": 0.375}
TARGETS = np.round(np.linspace(-0.265, 0.785, 43), 12)


def readings(cycles: Sequence[int], floor: float = 1e-5, feature: int = 0) -> list[Reading]:
    """`dtheta_rp` is `floor` inside the range in the last cycle, and 100 times that everywhere else."""
    rows = []
    for cycle in cycles:
        for target in TARGETS.tolist():
            rise = 1 if cycle == cycles[-1] and RANGE["min"] <= target <= RANGE["max"] else 100
            drift = floor * rise
            measures = (50 * rise, 9 * drift, drift, 3 * drift, rise // 9, rise - 1)
            rows.append(Reading(cycle, target, *measures, status="converged", feature=feature))
    return rows


def plateau(cycle: int, low: float, high: float, feature: int = 0, scale: float = 1.0) -> list[Reading]:
    """One curve, in which `dtheta_rp` is 1e-5 from `low` to `high` and rises in proportion beyond them."""
    drifts = scale * (1e-5 + 5e-2 * np.maximum(0, np.maximum(low - TARGETS, TARGETS - high)))
    return [
        Reading(cycle, target, 50, drift, drift, drift, 0, 0, status="converged", feature=feature)
        for target, drift in zip(TARGETS.tolist(), drifts.tolist(), strict=True)
    ]


def write_run(
    folder: Path,
    status: str = "absorbed",
    *,
    varied: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    cycles: int = 5,
    kinds: Sequence[str] = ("two_sided",),
    lower: float | None = 0.01,
    rows: Sequence[Reading] | None = None,
    ranges: Sequence[Mapping[str, Any]] | None = None,
    reason: str = "as it was invented",
) -> Path:
    """A `pending` run gets no folder, an `interrupted` one no result, and a `failed` one no readout."""
    if status == "pending":
        return folder
    base = {"seed": 0, "range": {"min": 0.0, "max": 0.5}, "protocol": {"max_cycles": 200}}
    config = run_folder.RunConfig(base | dict(settings or {}), {"task": "cycle"}, dict(varied or {}))
    run_folder.write_config(folder, config)
    history = [
        {"cycle": k, "n_steps": 900 + k, "seconds": 1.5, "dtheta": 2.0**-k, "worst_loss": 1e-17, "ncc_cum": k}
        | {"packing_fraction": 0.95 - 0.01 * k * (status == "unjammed")}
        for k in range(cycles + 1)
    ]
    run_folder.write_table(folder / run_folder.CYCLES, history[0], history)
    if status == "interrupted":
        return folder
    result: dict[str, Any] = {"status": status, "reason": reason, "warnings": [], "seconds": 12.0}
    if status != "failed":
        if rows is None:
            rows = [row for k in range(len(kinds)) for row in readings((0, 1, cycles), feature=k)]
        run_folder.write_table(folder / run_folder.READOUT, Reading._fields, (row._asdict() for row in rows))
        memories = [{"kind": kind, "lower": lower, "upper": 0.498, "others": []} for kind in kinds]
        result |= {"cycles": cycles, "ranges": ranges or [RANGE] * len(kinds), "memory": memories[0]}
        result |= {"memories": memories} if len(kinds) > 1 else {}
    run_folder.write_result(folder, result)
    return folder


def write_jobs(folder: Path, jobs: Sequence[Mapping[str, Any]]) -> Path:
    """A sweep whose job `k` is in the folder `k`. Each job is the keywords of `write_run`, with `varied`."""
    write_sweep(folder, Sweep(tuple(SweepJob(str(k), dict(job["varied"])) for k, job in enumerate(jobs))))
    for k, job in enumerate(jobs):
        write_run(folder / str(k), **job)
    return folder


def mixed_sweep(folder: Path) -> Path:
    """Two groups of four seeds, with every kind of ending."""
    endings: list[dict[str, Any]] = [
        {"cycles": 4, "lower": 0.01, "rows": readings((0, 1, 4), floor=1e-5)},
        {"cycles": 8, "lower": 0.03, "rows": readings((0, 1, 8), floor=3e-5)},
        {"status": "not_absorbed", "kinds": ["none"], "rows": readings((0, 1, 5), floor=1e-3)},
        {"status": "failed", "reason": "the disk is full"},
        {"cycles": 6, "kinds": ["upper_only"], "lower": None},
        {"status": "unjammed", "cycles": 0, "kinds": ["none"], "lower": None, "rows": []},
        {"status": "interrupted", "cycles": 2},
        {"status": "pending"},
    ]
    varied = [{"potential": name, "seed": seed} for name in ("hertz", "harmonic") for seed in range(4)]
    jobs = zip(endings, varied, strict=True)
    return write_jobs(folder, [{**job, "varied": each, "settings": each} for job, each in jobs])


def nested_sweep(folder: Path) -> Path:
    """Three seeds, read at cycles 1 and 4 and at their last, which is 4, 9 or 12.

    From the outer range the plateau is always that range. From the inner one it is the inner range, but
    without noise only until cycle 4: after that it is the outer.
    """
    jobs = []
    for noise in (0.0, 1e-3):
        for seed, last in enumerate((4, 9, 12)):
            rows = []
            for cycle in sorted({1, 4, last}):
                seen = INNER if noise or cycle <= 4 else RANGE
                rows += plateau(cycle, RANGE["min"], RANGE["max"], 0, scale=1 + seed)
                rows += plateau(cycle, seen["min"], seen["max"], 1, scale=1 + seed)
            varied = {"protocol.noise": noise, "seed": seed}
            kinds = ["two_sided", "none"]
            jobs.append(
                {"varied": varied, "cycles": last, "rows": rows, "ranges": [RANGE, INNER], "kinds": kinds}
            )
    return write_jobs(folder, jobs)
