"""task=readout: the second half of task=cycle, on a finished run."""

import logging
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from jamtrain.landscapes.interface import Landscape
from jamtrain.memory.assessment import assess
from jamtrain.memory.readout import Reading, readout
from jamtrain.records import checkpoints
from jamtrain.records.run_folder import FIGURES, READOUT, write_table
from jamtrain.runs.job import Job
from jamtrain.runs.stored_run import landscape_in, training_in
from jamtrain.runs.tasks import exports
from jamtrain.runs.tasks.pacing import paced
from jamtrain.training.history import Training

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)


def run(job: Job) -> dict[str, Any]:
    source = job.experiment.source
    assert source
    training = training_in(source, job.experiment)
    table = read_out(job, landscape_in(source, job.experiment), training)
    warnings = list(training.verdict.warnings)
    with exports.drawing(job, warnings) as wanted:
        if wanted and len(table):
            from jamtrain.figures.readout import plot_readout
            from jamtrain.figures.style import save_figure

            save_figure(plot_readout(table, training), job.folder / FIGURES / "readout.png")
    n_converged = int((table["status"] == "converged").sum())
    return {
        "status": "converged" if 0 < n_converged == len(table) else "not_converged",
        "reason": f"{n_converged} of {len(table)} readings met their targets, out and back",
        "warnings": warnings,
        "source": source,
        "training_status": training.verdict.status,
        **findings(training, table),
    }


def read_out(job: Job, landscape: Landscape, training: Training) -> "pd.DataFrame":
    done = checkpoints.load_readings(job.folder, training)
    log.info(f"resuming the readout after {len(done)} readings" if done else "reading out")
    job.show("readout")
    with paced(lambda readings: checkpoints.save_readings(job.folder, training, readings)) as offer:

        def on_reading(readings: Sequence[Reading], n_wanted: int) -> None:
            offer(tuple(readings))
            job.show(f"readout, {len(readings)} of {n_wanted} readings", len(readings) / n_wanted)

        settings = job.experiment.readout
        table = readout(landscape, training, settings, workers=job.threads, done=done, on_reading=on_reading)
    write_table(job.folder / READOUT, table.columns, table.to_dict("records"))  # type: ignore[arg-type]
    return table


def findings(training: Training, table: "pd.DataFrame") -> dict[str, Any]:
    memories = [asdict(assess(training, table, feature)) for feature in range(len(training.ranges))]
    return {
        "cycles": training.cycles[-1].index,
        "n_readings": len(table),
        "ranges": [asdict(each) for each in training.ranges],
        "memory": memories[0],
        **({"memories": memories} if len(memories) > 1 else {}),
    }
