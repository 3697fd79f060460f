"""task=readout: the second half of task=cycle, on a finished run."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from jamtrain.landscapes.interface import Landscape
from jamtrain.memory.assessment import assess
from jamtrain.memory.edges import find_edges
from jamtrain.memory.readout import Reading, readout
from jamtrain.records import checkpoints
from jamtrain.records.run_folder import FIGURES, READOUT, READOUT_WITHOUT_RETRIES, write_table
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
    landscape = landscape_in(source, job.experiment)
    table = read_out(job, landscape, training)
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
        **findings(job, landscape, training, table),
    }


def read_out(
    job: Job, landscape: Landscape, training: Training, first_attempt: bool = False
) -> "pd.DataFrame":
    """`first_attempt` says that `training` is the part before the first retry, of which the end is read."""
    settings, name, file = job.experiment.readout, "readings", READOUT
    if first_attempt:
        settings, name, file = (
            replace(settings, cycles=(-1,)),
            "readings_without_retries",
            READOUT_WITHOUT_RETRIES,
        )
    done = checkpoints.load_readings(job.folder, training, name)
    begins = "reading out the state before the first retry" if first_attempt else "reading out"
    log.info(f"resuming the readout after {len(done)} readings" if done else begins)
    job.show("readout")
    with paced(lambda readings: checkpoints.save_readings(job.folder, training, readings, name)) as offer:

        def on_reading(readings: Sequence[Reading], n_wanted: int) -> None:
            offer(tuple(readings))
            job.show(f"readout, {len(readings)} of {n_wanted} readings", len(readings) / n_wanted)

        table = readout(landscape, training, settings, workers=job.threads, done=done, on_reading=on_reading)
    write_table(job.folder / file, table.columns, table.to_dict("records"))  # type: ignore[arg-type]
    return table


def findings(job: Job, landscape: Landscape, training: Training, table: "pd.DataFrame") -> dict[str, Any]:
    """What is remembered, and beside it what cycling alone had made, and what was there before any cycle."""
    job.show("searching the edges for kinks")
    found = alone = _memories(landscape, training, table)
    first = training.without_retries()
    first_absorbed = first.verdict.status == "absorbed"
    if training.retries:
        # Only an absorbed state can have a memory, so no other is worth reading.
        read = read_out(job, landscape, first, True) if first_absorbed else table[:0]
        alone = _memories(landscape, first, read)
    before = table[table["cycle"] == 0]
    unmet = int((before["status"] != "converged").sum())
    return {
        **found,
        "retries": training.retries,
        "n_readings": len(table),
        "ranges": [asdict(each) for each in training.ranges],
        "without_retries": alone | {"absorbed": first_absorbed},
        "before_cycling": asdict(find_edges(before)) | {"unconverged": unmet} if len(before) else None,
    }


def _memories(landscape: Landscape, training: Training, table: "pd.DataFrame") -> dict[str, Any]:
    features = range(len(training.ranges))
    memories = [asdict(assess(training, table, feature, landscape=landscape)) for feature in features]
    several = {"memories": memories} if len(memories) > 1 else {}
    return {"cycles": training.cycles[-1].index, "memory": memories[0], **several}
