"""Two controls on each run of a sweep: is its memory in the packing, and did it need the cycling?"""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

import jamtrain
from jamtrain import Cycle, Edges, Landscape, Plan, StoredRun, SweepTables, Training, Verdict
from jamtrain.training.drifting import drift

# A control's readings stop here. Those inside a remembered range take far fewer steps.
READOUT = jamtrain.ReadoutSettings(cycles=(0,), max_steps=3000)


def of_sweep(sweep: SweepTables) -> pd.DataFrame:
    rows = []
    for name, seed in zip(sweep.runs["run"], sweep.runs["seed"], strict=True):
        run = jamtrain.open_run(sweep.folder / name)
        row = {"seed": seed}
        for control, edges in (("file", from_the_file(run)), ("fixed", aged_at_one_target(run))):
            row |= {f"{control}_lower": edges.lower, f"{control}_upper": edges.upper}
        rows.append(row)
    return pd.DataFrame(rows)


def from_the_file(run: StoredRun) -> Edges:
    """The edges of final.csv, read by a program that has nothing else of the run, and no drift."""
    assert run.training
    return _edges(jamtrain.PackingLandscape(jamtrain.read_packing(run.folder / "final.csv")), run.training)


def aged_at_one_target(run: StoredRun) -> Edges:
    """The edges after the run's own warm cycles and its own drifts, all made at the top of the range."""
    assert run.training
    assert isinstance(run.landscape, jamtrain.PackingLandscape)
    cycles, observable = run.training.without_retries().cycles, run.training.ranges[0].observable or ""
    point = [cycle for cycle in cycles if cycle.stage == "warm"][-1].end
    for cycle in cycles:
        if cycle.whole and cycle.plan and cycle.plan.drift is not None:
            point = drift(run.landscape, point, observable, cycle.plan.drift, cycle.rate)
    return _edges(jamtrain.PackingLandscape(run.landscape.packing_at(point)), run.training)


def _edges(landscape: Landscape, like: Training) -> Edges:
    def only_to_the_top(history: Sequence[Cycle], *_: object) -> Plan | Verdict:
        return Verdict("not_absorbed", "not cycled") if history else Plan(like.optimizer.final_learning_rate)

    protocol = replace(like.protocol, rule=only_to_the_top)
    training = jamtrain.cycle(landscape, like.ranges, optimizer=like.optimizer, protocol=protocol)
    table = jamtrain.readout(landscape, training, READOUT)
    return jamtrain.find_edges(table) if len(table) else Edges()
