"""What the config files of `system` and `constraints` call, where a public class will not do as it is."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from jamtrain.errors import InputError
from jamtrain.landscapes.constraints import AreaFraction, Bounds, Constrained, Inequality
from jamtrain.landscapes.function import FunctionLandscape
from jamtrain.landscapes.interface import Landscape
from jamtrain.packing.mixture import Mixture
from jamtrain.runs.functions import load_function

# The paper has 128 particles in 32 species.
PARTICLES_PER_SPECIES = 4


def mixture(
    n_particles: int = Mixture.n_particles,
    n_species: int | None = Mixture.n_species,
    dimension: int = Mixture.dimension,
    packing_fraction: float = Mixture.packing_fraction,
    size_ratio: float = Mixture.size_ratio,
) -> Mixture:
    """With `n_species` null, the number of species follows that of the particles."""
    if n_species is None:
        step = 2 * PARTICLES_PER_SPECIES  # half of the species are small, and half large
        if n_particles > step and (extra := n_particles % step):
            raise InputError(
                f"system.n_particles={n_particles} does not divide into an even number of species of "
                f"{PARTICLES_PER_SPECIES}; use {n_particles - extra} or {n_particles - extra + step}, "
                "or give system.n_species"
            )
        n_species = max(2, n_particles // PARTICLES_PER_SPECIES)
    return Mixture(n_particles, n_species, dimension, packing_fraction, size_ratio)


def function_landscape(
    function: Callable[[Any], Any] | Mapping[str, Callable[[Any], Any]],
    start: Any,
    kinks: Callable[[Any], Any] | None = None,
    unit: float = 1.0,
    seed: int = 0,
) -> FunctionLandscape:
    """`start` is the numbers themselves, or names a function that returns them."""
    if isinstance(start, str):
        make = load_function(start, "system.start")
        try:
            start = make(seed=seed) if "seed" in inspect.signature(make).parameters else make()
        except Exception as error:  # a user's function may raise anything
            raise InputError(
                f"system.start={start} fails ({type(error).__name__}: {error}); it must name a function "
                "that takes `seed` or nothing"
            ) from error
    return FunctionLandscape(function, start, kinks=kinks, unit=unit)


def constrain(
    landscape: Landscape,
    bounds: Bounds | None = None,
    area_fraction: AreaFraction | None = None,
    inequality: Inequality | tuple[Inequality, ...] | None = None,
) -> Landscape:
    """Every file of the group `constraints` has all three sections, so that they combine."""
    own = inequality if isinstance(inequality, tuple) else (inequality,)
    constraints = [each for each in (bounds, area_fraction, *own) if each is not None]
    return Constrained(landscape, constraints) if constraints else landscape
