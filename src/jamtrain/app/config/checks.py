"""Mistakes that lie between settings, caught before any work. Each setting alone is checked by its class."""

import logging
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jamtrain.errors import InputError
from jamtrain.landscapes.interface import Landscape, packing_at
from jamtrain.landscapes.parameters import Parameters
from jamtrain.mechanics.equilibrium import HERTZ
from jamtrain.mechanics.observables import builtin_observables
from jamtrain.mechanics.potentials import CustomPotential, Potential, PowerLaw
from jamtrain.packing.mixture import JAMMING_FRACTION
from jamtrain.packing.particles import Packing
from jamtrain.runs.cautions import cycling_warnings
from jamtrain.runs.experiment import Experiment

# A force that jumps at the cutoff by more than this share of its size inside can leave no point at rest.
LARGEST_JUMP = 1e-2

log = logging.getLogger(__name__)


def check_experiment(experiment: Experiment, landscape: Landscape) -> None:
    task, value = experiment.task.name, experiment.target.value
    observable = experiment.observable_on(landscape)
    for name in (observable, *(each.observable for each in experiment.ranges if each.observable)):
        landscape.unit(name)
    if task == "train" and (value is None or not math.isfinite(value)):
        raise InputError(f"task=train needs target.value, the finite value to train {observable} to")
    if task == "cycle" and value is not None:
        raise InputError("target.value is for task=train; task=cycle runs between range.min and range.max")
    if packing := packing_at(landscape, landscape.start):
        _check_packing(experiment, landscape, packing)
    else:
        _require_nothing_of_packings(experiment)


def _require_nothing_of_packings(experiment: Experiment) -> None:
    given = {
        "potential": experiment.potential != HERTZ,
        "parameters": experiment.parameters != Parameters(),
        "target.function": experiment.target.function,
        "range.hold": any(each.hold is not None for each in experiment.ranges),
        "output.formats": experiment.output.formats,
        "output.trajectory": experiment.output.trajectory,
        "output.animation": experiment.output.animation,
    }
    if names := [name for name, is_given in given.items() if is_given]:
        raise InputError(f"{names[0]} is for packings only, and this system is a function; leave it out")


def _check_packing(experiment: Experiment, landscape: Landscape, packing: Packing) -> None:
    task, dimension = experiment.task.name, packing.dimension
    _check_own_functions(experiment, packing)
    if experiment.engine == "sparse":
        from jamtrain.mechanics.sparse.laws import law_of

        law_of(experiment.potential)
    if experiment.output.trajectory and task != "cycle":
        raise InputError("output.trajectory is for task=cycle")
    if experiment.output.animation and (task != "cycle" or experiment.ranges[0].hold is not None):
        raise InputError("output.animation is for task=cycle, without range.hold")
    wanted: list[tuple[str, str | None, float | None]] = []
    if task == "train":
        wanted.append(("target.value", experiment.observable_on(landscape), experiment.target.value))
    if task == "cycle":
        for each in experiment.ranges_on(landscape):
            ends = ("min", "max") if each.hold is None else ("hold",)
            wanted += [(f"range.{end}", each.observable, getattr(each, end)) for end in ends]
            if each.hold is not None and each.min <= JAMMING_FRACTION[dimension]:
                raise InputError(
                    f"with range.hold, range.min={each.min:g} is a packing fraction, and is below jamming; "
                    f"use more than {JAMMING_FRACTION[dimension]}"
                )
    for setting, observable, value in wanted:
        _require_stable(setting, observable, value, dimension, experiment.potential)
    if task == "cycle":
        for warning in cycling_warnings(experiment):
            log.warning(warning)


def _check_own_functions(experiment: Experiment, packing: Packing) -> None:
    """Call the user's target and potential once, on made-up numbers."""
    target, potential = experiment.target, experiment.potential
    if target.function:
        if target.name in builtin_observables(packing.dimension):
            raise InputError(
                f"target.function cannot take the built-in name {target.name}; set another target.name"
            )
        _derivative_at("target.function", target.function, np.ones((packing.dimension,) * 4))
    if isinstance(potential, CustomPotential):
        sigma = packing.small_diameter
        inside, at_cutoff = (
            _derivative_at(
                "potential.function", potential.function, fraction * potential.cutoff * sigma, sigma
            )
            for fraction in (0.8, 1 - 1e-9)
        )
        if not abs(at_cutoff) <= LARGEST_JUMP * abs(inside):
            raise InputError(
                f"potential.function has a force of {-at_cutoff:.3g} at r = {potential.cutoff:g} sigma, "
                "where it is cut off; take it smoothly to 0 there, or raise potential.cutoff"
            )


def _derivative_at(setting: str, function: Callable[..., Any], *arguments: Any) -> Any:
    from jamtrain.float64_jax import jax

    try:
        return jax.grad(function)(*arguments)
    except Exception as error:  # a user's function may raise anything
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"{setting} fails ({type(error).__name__}: {cause}); "
            "it must be written with jax.numpy, and return one number"
        ) from error


def _require_stable(
    setting: str, observable: str | None, value: Any, dimension: int, potential: Potential
) -> None:
    """A stable solid has B > 0 and G > 0, which keeps nu between -1 and 1 / (d - 1)."""
    most = 1 / (dimension - 1)
    if observable == "nu" and not -1 <= value <= most:
        raise InputError(
            f"{setting}={value:g} is impossible: in {dimension}D nu lies between -1 and {most:g}"
        )
    positive = ["B", "G", "G/B", *["pressure", "energy"] * isinstance(potential, PowerLaw)]
    if observable in positive and value <= 0:
        raise InputError(
            f"{setting}={value:g} is impossible: {observable} is above 0 in a stable packing; "
            "task=measure gives its present value"
        )
