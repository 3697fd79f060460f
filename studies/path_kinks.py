"""Is a failure of P1 in the physics or in the probe? What the absorbed cycle's own steps meet."""

from collections import defaultdict

import numpy as np
import pandas as pd

import jamtrain
from jamtrain import Point, ProbeSettings, Sample, StoredRun, SweepTables, Tracker
from jamtrain.arrays import Ints
from jamtrain.memory.backing import ONE_STEP
from jamtrain.memory.predictions import LEAST_CROSSINGS
from jamtrain.training.replay import replay

Step = tuple[Point, Point]


def of_sweep(probes: SweepTables) -> pd.DataFrame:
    """For each probe in which P1 fails, what the cycle itself meets in its middle."""
    rows = []
    for record in probes.runs[probes.runs["P1"] == "fails"].to_dict("records"):
        source = jamtrain.open_run(probes.folder / record["run"]).experiment.source
        assert source
        rows.append({name: record[name] for name in probes.varied} | {"path": met(jamtrain.open_run(source))})
    return pd.DataFrame(rows, columns=[*probes.varied, "path"])


def met(run: StoredRun) -> str:
    """`type_2` if a step crosses a kink that is not of Type 1, or else `zigzag`, or else `neither`."""
    assert run.training
    observable, crossings = run.training.ranges[0].observable, _crossings(run)
    lines = (jamtrain.probe_line(run.landscape, *steps[0], observable, ONE_STEP) for steps in crossings)
    if any(kink.type not in ("1", "smooth") for line in lines for kink in line.discontinuities):
        return "type_2"
    return "zigzag" if any(len(steps) >= LEAST_CROSSINGS for steps in crossings) else "neither"


def _crossings(run: StoredRun) -> list[list[Step]]:
    """The steps in the middle of the last cycle that change contacts, by leg and by the contacts changed."""
    assert run.training
    last = run.training.cycles[-1]
    lower, upper = (end.theta for end in run.training.ends(last))
    steps: dict[tuple[int, bytes], list[Step]] = defaultdict(list)
    before: tuple[Point, Ints] | None = None

    def note(leg: int, sample: Sample, tracker: Tracker) -> None:
        nonlocal before
        point, branch = tracker.point(), tracker.branch().copy()
        gamma = (point.theta - upper) @ (lower - upper) / np.sum((lower - upper) ** 2)
        if before and sample.changes and ProbeSettings.verge < gamma < 1 - ProbeSettings.verge:
            steps[leg, np.setxor1d(before[1], branch).tobytes()].append((before[0], point))
        before = point, branch

    replay(run.landscape, run.training, last.index, note, seed=run.experiment.seed)
    return list(steps.values())
