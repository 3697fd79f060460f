"""task=train: one training, to one target."""

from typing import Any

from jamtrain.landscapes.interface import packing_at
from jamtrain.mechanics.equilibrium import Equilibrium, measure
from jamtrain.records import checkpoints
from jamtrain.records.run_folder import FIGURES, LOSSES, write_table
from jamtrain.runs.cautions import warnings_about_start
from jamtrain.runs.job import Job
from jamtrain.runs.tasks import exports
from jamtrain.runs.tasks.measure import measured_at
from jamtrain.training.leg import LegResult, train


def run(job: Job) -> dict[str, Any]:
    experiment, landscape = job.experiment, job.landscape()
    observable, target = experiment.observable_on(landscape), experiment.target.value
    assert target is not None
    attempts = checkpoints.load_attempts(job.folder)
    leg = (
        attempts[-1]
        if attempts
        else train(
            landscape,
            target,
            observable,
            optimizer=experiment.optimizer,
            max_steps=experiment.protocol.max_first_steps,
            tolerance=experiment.protocol.tolerance,
            on_step=lambda n_steps, loss: job.show(
                f"{observable} -> {target:g}, step {n_steps}, loss {loss:.1e}"
            ),
        )
    )
    checkpoints.save_attempts(job.folder, (leg,))
    columns = ("step", "loss", "contact_changes")
    steps = zip(range(len(leg.losses)), leg.losses, leg.changes, strict=True)
    write_table(job.folder / LOSSES, columns, (dict(zip(columns, row, strict=True)) for row in steps))
    result: dict[str, Any] = {
        "status": "converged" if leg.converged else "not_converged",
        "reason": _how_it_ended(leg),
        "warnings": warnings_about_start(job.start),
        "leg_status": leg.status,
        "n_steps": leg.n_steps,
        "loss": leg.loss,
    }
    with exports.drawing(job, result["warnings"]) as wanted:
        if wanted:
            from jamtrain.figures.history import plot_leg
            from jamtrain.figures.style import save_figure

            save_figure(plot_leg(leg), job.folder / FIGURES / "losses.png")
    if leg.gave_out:
        return result
    exports.write_packings(job, landscape, leg.end)
    packing = packing_at(landscape, leg.end) if isinstance(job.start, Equilibrium) else None
    at_rest = measure(packing, experiment.potential, experiment.engine) if packing else None
    return result | measured_at(job, landscape, leg.end, at_rest)


def _how_it_ended(leg: LegResult) -> str:
    reached = f"{leg.leg.observable} = {leg.value:.9g} after {leg.n_steps} steps"
    if leg.converged:
        return reached
    if leg.status == "not_converged":
        return f"{reached}; raise protocol.max_first_steps, or try another optimizer.learning_rate"
    return f"{leg.status.replace('_', ' ')} at {reached}; try a nearer target.value or another seed"
