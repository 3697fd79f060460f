"""The tasks with no cycles: task=measure, and task=train to one target."""

from typing import Any

from jamtrain.app import exports
from jamtrain.app.experiment import packing_landscape
from jamtrain.app.job import Job
from jamtrain.landscapes.interface import Health, Landscape, Point
from jamtrain.mechanics.equilibrium import Equilibrium, NotConvergedError, measure
from jamtrain.records.run_folder import FIGURES, LOSSES, write_table
from jamtrain.training.leg import LegResult, train


def measure_once(job: Job) -> dict[str, Any]:
    landscape = job.landscape()
    exports.write_packings(job, landscape, landscape.start)
    at_rest = job.start if isinstance(job.start, Equilibrium) else None
    measured, warnings = (
        _measured(job, landscape, landscape.start, at_rest),
        exports.warnings_about_start(job),
    )
    with exports.drawing(job, warnings) as wanted:
        if wanted and at_rest:
            from jamtrain.figures.network import plot_network
            from jamtrain.figures.style import save_figure

            save_figure(plot_network(at_rest), job.folder / FIGURES / "network.png")
    reason = f"{measured['target']} = {measured['value']:.9g}"
    return {"status": "converged", "reason": reason, "warnings": warnings, **measured}


def train_once(job: Job) -> dict[str, Any]:
    experiment, landscape = job.experiment, job.landscape()
    observable, target = experiment.observable_on(landscape), experiment.target.value
    assert target is not None
    leg = train(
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
    columns = ("step", "loss", "contact_changes")
    steps = zip(range(len(leg.losses)), leg.losses, leg.changes, strict=True)
    write_table(job.folder / LOSSES, columns, (dict(zip(columns, row, strict=True)) for row in steps))
    result: dict[str, Any] = {
        "status": "converged" if leg.converged else "not_converged",
        "reason": _how_it_ended(leg),
        "warnings": exports.warnings_about_start(job),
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
    packings = packing_landscape(landscape)
    at_rest = (
        measure(packings.packing_at(leg.end), experiment.potential, experiment.engine) if packings else None
    )
    return result | _measured(job, landscape, leg.end, at_rest)


def _measured(job: Job, landscape: Landscape, point: Point, at_rest: Equilibrium | None) -> dict[str, Any]:
    observable, packings = job.experiment.observable_on(landscape), packing_landscape(landscape)
    sample = landscape.follow(point, observable).evaluate(point.theta)
    if sample.health != Health.OK:
        raise NotConvergedError(
            f"{observable} has no value and gradient here ({Health(sample.health).name.lower()}); "
            "try another start or seed"
        )
    network = {"n_contacts": len(at_rest.contacts), "n_rattlers": at_rest.rattlers.sum()} if at_rest else {}
    return {
        **(at_rest.values if at_rest else {}),
        **network,
        "target": observable,
        "value": sample.value,
        "gradient": sample.gradient / (packings.theta_units if packings else 1.0),
        **exports.describe(job, landscape, point),
    }


def _how_it_ended(leg: LegResult) -> str:
    reached = f"{leg.leg.observable} = {leg.value:.9g} after {leg.n_steps} steps"
    if leg.converged:
        return reached
    if leg.status == "not_converged":
        return f"{reached}; raise protocol.max_first_steps, or try another optimizer.learning_rate"
    return f"{leg.status.replace('_', ' ')} at {reached}; try a nearer target.value or another seed"
