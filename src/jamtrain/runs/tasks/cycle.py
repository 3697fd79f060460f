"""task=cycle, the main job: train back and forth until there is a verdict, and read the memory out."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from jamtrain.landscapes.interface import Landscape
from jamtrain.records import checkpoints
from jamtrain.records.run_folder import (
    ANIMATION,
    CYCLES,
    FIGURES,
    READOUT,
    READOUT_WITHOUT_RETRIES,
    cycle_row,
    figure_paths,
    write_table,
)
from jamtrain.runs.cautions import cycling_warnings, warnings_about_start
from jamtrain.runs.job import Job
from jamtrain.runs.tasks import exports
from jamtrain.runs.tasks.pacing import paced
from jamtrain.runs.tasks.readout import findings, read_out
from jamtrain.training.cycle import cycle
from jamtrain.training.history import Cycle, Training
from jamtrain.training.protocol import Leg, cycle_legs

if TYPE_CHECKING:
    import pandas as pd

# Within a stage, the terminal hears of every cycle whose number is a multiple of this. run.log has them all.
CYCLES_A_LINE = 25

log = logging.getLogger(__name__)


def run(job: Job) -> dict[str, Any]:
    landscape = job.landscape()
    training = _train(job, landscape)
    end = training.cycles[-1].end
    exports.write_packings(job, landscape, end, training)
    table = read_out(job, landscape, training)
    warnings = [
        *training.verdict.warnings,
        *cycling_warnings(job.experiment),
        *warnings_about_start(job.start),
    ]
    with exports.drawing(job, warnings) as wanted:
        if wanted:
            _draw(job, landscape, training, table)
        if job.experiment.output.animation:
            warnings += _animate(job, landscape, training, table)
    n_steps = sum(each.n_steps for each in training.cycles)
    return {
        "status": training.verdict.status,
        "reason": training.verdict.reason,
        "warnings": warnings,
        **findings(job, landscape, training, table),
        "steps_to_absorb": n_steps if training.verdict.status == "absorbed" else None,
        **exports.describe(job, landscape, end),
    }


def _train(job: Job, landscape: Landscape) -> Training:
    experiment = job.experiment
    ranges = experiment.ranges_on(landscape)
    so_far = Training(ranges, experiment.optimizer, experiment.protocol, (), checkpoints.UNFINISHED)
    if stored := checkpoints.load_training(job.folder):
        so_far = replace(so_far, cycles=stored.cycles)
        log.info("resuming after cycle %d", stored.cycles[-1].index)
    # What was drawn from a training that is about to go on holds no longer.
    for path in (job.folder / READOUT, job.folder / READOUT_WITHOUT_RETRIES, *figure_paths(job.folder)):
        path.unlink(missing_ok=True)
    # A checkpoint holds no code, so a researcher's rule is stored by its name.
    named = replace(experiment.protocol, rule=experiment.settings["protocol"]["rule"])
    n_legs, legs_begun = sum(map(len, cycle_legs(ranges))), list[Leg]()

    def save(training: Training) -> None:
        checkpoints.save_training(job.folder, replace(training, protocol=named))
        rows = [cycle_row(each) | exports.packing_fraction(landscape, each.end) for each in training.cycles]
        write_table(job.folder / CYCLES, rows[0], rows)

    def on_progress(index: int, leg: Leg, n_steps: int, loss: float) -> None:
        if legs_begun[-1:] != [leg]:
            legs_begun.append(leg)
        where = "" if leg.environment is None else f" at {leg.environment:g}"
        job.show(
            f"cycle {index}, leg {leg.observable} -> {leg.target:g}{where}, step {n_steps}, loss {loss:.1e}",
            (len(legs_begun) - 1) / n_legs,
        )

    with paced(save) as offer:

        def on_cycle(cycles: Sequence[Cycle]) -> None:
            legs_begun.clear()
            offer(replace(so_far, cycles=tuple(cycles)))
            log.log(logging.INFO if _is_news(cycles) else logging.DEBUG, _cycle_line(cycles[-1]))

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


def _draw(job: Job, landscape: Landscape, training: Training, table: "pd.DataFrame") -> None:
    from jamtrain.figures.run_figures import draw_run

    folder = job.folder / FIGURES
    draw_run(folder, training, table, landscape, seed=job.experiment.seed)
    if job.experiment.draw:
        job.experiment.draw(folder, landscape, training, job.experiment.seed)


def _animate(job: Job, landscape: Landscape, training: Training, table: "pd.DataFrame") -> list[str]:
    """Returns any warning."""
    from jamtrain.figures.animation import animate_cycle

    last = training.last_whole_cycle
    if not (last and last.index):
        return [f"there is no whole cycle, so {ANIMATION} was not made"]
    job.show("making the animation")
    animate_cycle(landscape, training, table, job.folder / FIGURES / ANIMATION, seed=job.experiment.seed)
    return []


def _is_news(cycles: Sequence[Cycle]) -> bool:
    """A retry gets two lines: where it begins, and where it is absorbed."""
    last = cycles[-1]
    if not last.stage or not last.index or last.retry or last.absorbed:
        return True
    new_stage = last.stage != cycles[-2].stage
    return (new_stage or last.index % CYCLES_A_LINE == 0) and not any(each.retry for each in cycles)


def _cycle_line(done: Cycle) -> str:
    met = f"{sum(leg.converged for leg in done.legs)}/{len(done.legs)} targets met"
    retry = f"retry: {done.retry}" if done.retry else done.stage
    notes = [retry, "kicked" * (done.kicked and not done.retry), "absorbed" * done.absorbed]
    numbers = (
        f"cycle {done.index:3d}: {done.n_steps:7d} steps, {met}, {done.ncc_cum:5d} contact changes, "
        f"rate {done.rate:.1e}, dtheta {done.dtheta:.1e}"
    )
    return ", ".join(filter(None, [numbers, *notes]))
