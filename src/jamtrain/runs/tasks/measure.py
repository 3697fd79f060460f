"""task=measure: the system's observables, and the gradient of its target."""

from typing import Any

from jamtrain.landscapes.interface import Health, Landscape, Point, theta_units
from jamtrain.mechanics.equilibrium import Equilibrium, NotConvergedError
from jamtrain.records.run_folder import FIGURES
from jamtrain.runs.cautions import warnings_about_start
from jamtrain.runs.job import Job
from jamtrain.runs.tasks import exports


def run(job: Job) -> dict[str, Any]:
    landscape = job.landscape()
    exports.write_packings(job, landscape, landscape.start)
    at_rest = job.start if isinstance(job.start, Equilibrium) else None
    measured, warnings = (
        measured_at(job, landscape, landscape.start, at_rest),
        warnings_about_start(job.start),
    )
    with exports.drawing(job, warnings) as wanted:
        if wanted and at_rest:
            from jamtrain.figures.network import plot_network
            from jamtrain.figures.style import save_figure

            save_figure(plot_network(at_rest), job.folder / FIGURES / "network.png")
    reason = f"{measured['target']} = {measured['value']:.9g}"
    return {"status": "converged", "reason": reason, "warnings": warnings, **measured}


def measured_at(job: Job, landscape: Landscape, point: Point, at_rest: Equilibrium | None) -> dict[str, Any]:
    observable = job.experiment.observable_on(landscape)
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
        "gradient": sample.gradient / theta_units(landscape),
        **exports.describe(job, landscape, point),
    }
