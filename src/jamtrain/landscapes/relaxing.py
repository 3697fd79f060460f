"""Kinks belong to states at rest, so whatever looks for one must let a packing relax fully."""

from jamtrain.landscapes.constraints import Constrained, unconstrained
from jamtrain.landscapes.interface import Landscape
from jamtrain.landscapes.packings import PackingLandscape, without_step_limit


def fully_relaxing(landscape: Landscape) -> Landscape:
    """The same landscape, with the same points, but without any `relaxation_steps`."""
    packings = unconstrained(landscape)
    if not isinstance(packings, PackingLandscape) or (relaxing := without_step_limit(packings)) is packings:
        return landscape
    return Constrained(relaxing, landscape.constraints) if isinstance(landscape, Constrained) else relaxing
