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
from jamtrain.runs.tasks.pacing import paced
from jamtrain.training.protocol import Leg
from jamtrain.training.reaching import reach


def run(job: Job) -> dict[str, Any]:
    experiment, landscape = job.experiment, job.landscape()
    observable, target = experiment.observable_on(landscape), experiment.target.value
    assert target is not None
    with paced(lambda stretches: checkpoints.save_attempts(job.folder, stretches)) as offer:
        reached = reach(
            landscape,
            Leg(observable, target),
            optimizer=experiment.optimizer,
            protocol=experiment.protocol,
            seed=experiment.seed,
            history=checkpoints.load_attempts(job.folder),
            on_attempt=offer,
            on_step=lambda n_steps, loss: job.show(
                f"{observable} -> {target:g}, step {n_steps}, loss {loss:.1e}"
            ),
        )
    leg = reached.result
    columns = ("step", "loss", "contact_changes")
    steps = zip(range(len(leg.losses)), leg.losses, leg.changes, strict=True)
    write_table(job.folder / LOSSES, columns, (dict(zip(columns, row, strict=True)) for row in steps))
    result: dict[str, Any] = {
        "status": "converged" if leg.converged else "not_converged",
        "reason": reached.reason,
        "warnings": warnings_about_start(job.start),
        "leg_status": leg.status,
        "n_steps": leg.n_steps,
        "loss": leg.loss,
        "restarts": reached.n_kicks,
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
