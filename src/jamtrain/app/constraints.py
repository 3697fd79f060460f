"""The `constraints` settings. Every file of that group has all three sections, so that they combine."""

from jamtrain.landscapes.constraints import AreaFraction, Bounds, Constrained, Inequality
from jamtrain.landscapes.interface import Landscape


def constrain(
    landscape: Landscape,
    bounds: Bounds | None = None,
    area_fraction: AreaFraction | None = None,
    inequality: Inequality | tuple[Inequality, ...] | None = None,
) -> Landscape:
    own = inequality if isinstance(inequality, tuple) else (inequality,)
    constraints = [each for each in (bounds, area_fraction, *own) if each is not None]
    return Constrained(landscape, constraints) if constraints else landscape
