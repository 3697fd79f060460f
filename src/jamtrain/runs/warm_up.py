"""Fill the cache of compiled code before a sweep, or every worker would spend its first minute on that."""

from collections.abc import Iterable
from contextlib import suppress

from jamtrain.errors import JamtrainError
from jamtrain.landscapes.constraints import Bounds, Constrained
from jamtrain.landscapes.interface import packing_at
from jamtrain.landscapes.packings import PackingLandscape
from jamtrain.mechanics.equilibrium import prepare
from jamtrain.packing.mixture import Mixture
from jamtrain.records import checkpoints
from jamtrain.runs.experiment import Experiment
from jamtrain.runs.progress import explaining_compilation
from jamtrain.signals import safely_interruptible
from jamtrain.training.reaching import train

# The smallest packings that are safely jammed, for compiling on.
_SPECIMENS = {2: Mixture(64, 2, 2, 0.95), 3: Mixture(128, 2, 3, 0.75)}


@safely_interruptible()
def compile_once(experiments: Iterable[Experiment]) -> None:
    kinds = {
        repr([each.settings["system"], each.optimizer.name, bool(each.constrain)]): each
        for each in experiments
        if each.engine == "sparse"
    }
    compiled = set()
    for each in kinds.values():
        dimension = _dimension(each)
        if dimension and (kind := (dimension, each.optimizer.name, bool(each.constrain))) not in compiled:
            compiled.add(kind)
            with explaining_compilation("sparse"), suppress(JamtrainError):
                free = PackingLandscape(prepare(_SPECIMENS[dimension]))
                specimen = Constrained(free, [Bounds(min=0.5)]) if each.constrain else free
                train(specimen, 0.0, optimizer=each.optimizer, max_steps=2)


def _dimension(experiment: Experiment) -> int | None:
    """That of the packing; None for any other system."""
    if experiment.source:
        start = checkpoints.load_start(experiment.source)
        return start.packing.dimension if start else None
    landscape = experiment.landscape(experiment.system())
    packing = packing_at(landscape, landscape.start)
    return packing.dimension if packing else None
