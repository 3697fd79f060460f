"""The main job, task=cycle, and its second half alone, task=readout."""

import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from jamtrain.app import exports
from jamtrain.app.building import load_callable
from jamtrain.app.checks import cycling_warnings
from jamtrain.app.experiment import packing_landscape
from jamtrain.app.job import Job, discard_conclusions
from jamtrain.app.stored_run import open_run
from jamtrain.landscapes.interface import Landscape
from jamtrain.memory.assessment import assess
from jamtrain.memory.readout import Reading, readout
from jamtrain.records import checkpoints
from jamtrain.records.run_folder import CYCLES, FIGURES, READOUT, cycle_row, write_table
from jamtrain.training.cycle import cycle
from jamtrain.training.history import Cycle, Training
from jamtrain.training.protocol import Leg

if TYPE_CHECKING:
    import pandas as pd

# A checkpoint is skipped while the ones before have taken more than this share of the time.
CHECKPOINT_SHARE = 0.03

log = logging.getLogger(__name__)


def run(job: Job) -> dict[str, Any]:
    landscape = job.landscape()
    training = _train(job, landscape)
    end = training.cycles[-1].end
    exports.write_packings(job, landscape, end, training)
    table = _read_out(job, landscape, training)
    warnings = [*training.verdict.warnings, *cycling_warnings(job.experiment, landscape)]
    warnings += exports.warnings_about_start(job)
    with exports.drawing(job, warnings) as wanted:
        if wanted:
            _draw(job, landscape, training, table)
    return {
        "status": training.verdict.status,
        "reason": training.verdict.reason,
        "warnings": warnings,
        **_findings(training, table),
        **exports.describe(job, landscape, end),
    }


def read_again(job: Job) -> dict[str, Any]:
    source = open_run(job.settings["source"])
    table = _read_out(job, source.landscape, source.training)
    warnings = list(source.training.verdict.warnings)
    with exports.drawing(job, warnings) as wanted:
        if wanted and len(table):
            from jamtrain.figures.readout import plot_readout
            from jamtrain.figures.style import save_figure

            save_figure(plot_readout(table, source.training), job.folder / FIGURES / "readout.png")
    n_converged = int((table["status"] == "converged").sum())
    return {
        "status": "converged" if 0 < n_converged == len(table) else "not_converged",
        "reason": f"{n_converged} of {len(table)} readings met their targets, out and back",
        "warnings": warnings,
        "source": job.settings["source"],
        "training_status": source.training.verdict.status,
        **_findings(source.training, table),
    }


def _train(job: Job, landscape: Landscape) -> Training:
    experiment, packings = job.experiment, packing_landscape(landscape)
    ranges = experiment.ranges_on(landscape)
    so_far = Training(ranges, experiment.optimizer, experiment.protocol, (), checkpoints.UNFINISHED)
    if stored := checkpoints.load_training(job.folder):
        so_far = replace(so_far, cycles=stored.cycles)
        log.info("resuming after cycle %d", stored.cycles[-1].index)
    discard_conclusions(job.folder)

    def save(training: Training) -> None:
        checkpoints.save_training(job.folder, training)
        rows = [cycle_row(each) for each in training.cycles]
        if packings:
            for row, each in zip(rows, training.cycles, strict=True):
                row["packing_fraction"] = packings.packing_at(each.end).packing_fraction
        write_table(job.folder / CYCLES, rows[0], rows)

    def on_progress(index: int, leg: Leg, n_steps: int, loss: float) -> None:
        where = "" if leg.environment is None else f" at {leg.environment:g}"
        job.show(
            f"cycle {index}, leg {leg.observable} -> {leg.target:g}{where}, step {n_steps}, loss {loss:.1e}"
        )

    with _paced(save) as offer:

        def on_cycle(cycles: Sequence[Cycle]) -> None:
            offer(replace(so_far, cycles=tuple(cycles)))
            log.info(_cycle_line(cycles[-1]))

        training = cycle(
            landscape,
            ranges,
            optimizer=experiment.optimizer,
            protocol=experiment.protocol,
            seed=experiment.seed,
            history=so_far.cycles,
            on_cycle=on_cycle,
            on_progress=on_progress,
        )
        offer(training)
    return training


def _read_out(job: Job, landscape: Landscape, training: Training) -> "pd.DataFrame":
    done = checkpoints.load_readings(job.folder, training)
    log.info(f"resuming the readout after {len(done)} readings" if done else "reading out")
    job.show("readout")
    with _paced(lambda readings: checkpoints.save_readings(job.folder, training, readings)) as offer:

        def on_reading(readings: Sequence[Reading], n_wanted: int) -> None:
            offer(tuple(readings))
            job.show(f"readout, {len(readings)} of {n_wanted} readings")

        settings = job.experiment.readout
        table = readout(landscape, training, settings, workers=job.threads, done=done, on_reading=on_reading)
    write_table(job.folder / READOUT, table.columns, table.to_dict("records"))  # type: ignore[arg-type]
    return table


def _findings(training: Training, table: "pd.DataFrame") -> dict[str, Any]:
    memories = [asdict(assess(training, table, feature)) for feature in range(len(training.ranges))]
    return {
        "cycles": training.cycles[-1].index,
        "n_readings": len(table),
        "ranges": [asdict(each) for each in training.ranges],
        "memory": memories[0],
        **({"memories": memories} if len(memories) > 1 else {}),
    }


def _draw(job: Job, landscape: Landscape, training: Training, table: "pd.DataFrame") -> None:
    from jamtrain.figures.run_figures import draw_run

    folder = job.folder / FIGURES
    draw_run(folder, training, table, landscape, seed=job.experiment.seed)
    if own := job.settings["system"].get("_draw_"):
        load_callable(own, "system._draw_")(folder, landscape, training, job.experiment.seed)


def _cycle_line(done: Cycle) -> str:
    met = f"{sum(leg.converged for leg in done.legs)}/{len(done.legs)} targets met"
    notes = [done.retry, "kicked" * (done.kicked and not done.retry), "absorbed" * done.absorbed]
    numbers = (
        f"cycle {done.index:3d}: {done.n_steps:7d} steps, {met}, {done.ncc_cum:5d} contact changes, "
        f"rate {done.rate:.1e}, dtheta {done.dtheta:.1e}"
    )
    return ", ".join(filter(None, [numbers, *notes]))


@contextmanager
def _paced(save: Callable[[Any], None]) -> Iterator[Callable[[Any], None]]:
    """Yield a function that saves a value unless saving is taking too long. The last is always saved."""
    due, unsaved = -math.inf, list[Any]()

    def offer(value: Any) -> None:
        nonlocal due
        unsaved[:] = [value]
        if (began := time.monotonic()) >= due:
            save(value)
            unsaved.clear()
            due = began + (time.monotonic() - began) / CHECKPOINT_SHARE

    try:
        yield offer
    finally:
        for value in unsaved:
            save(value)
