"""Bring a packing to rest and measure it, in its own units."""

from dataclasses import dataclass, replace

import numpy as np

from jamtrain.arrays import Bools, Ints
from jamtrain.errors import InputError, JamtrainError
from jamtrain.mechanics.observables import builtin_observables, constant_spellings
from jamtrain.mechanics.potentials import Potential, PowerLaw
from jamtrain.mechanics.solid import Health, engine_named
from jamtrain.mechanics.units import reduce
from jamtrain.packing.mixture import Mixture
from jamtrain.packing.particles import Packing
from jamtrain.signals import safely_interruptible

HERTZ = PowerLaw()


class UnjammedError(InputError):
    """The packing relaxes until nothing touches."""


class NotConvergedError(JamtrainError):
    """The engine found no stable minimum."""


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A packing at a stable minimum of its energy.

    Attributes:
        values: `energy`, `pressure`, `B`, `G`, `G/B`, `nu` and every spelling of every `c_ijkl`.
        contacts: (M, 2), the overlapping pairs in which neither is a rattler.
        moved: the largest distance that a particle other than a rattler moved to get here.
    """

    packing: Packing
    values: dict[str, float]
    contacts: Ints
    moved: float

    @property
    def rattlers(self) -> Bools:
        return ~np.isin(np.arange(self.packing.n_particles), self.contacts)


@safely_interruptible()
def measure(packing: Packing, potential: Potential = HERTZ, engine: str = "sparse") -> Equilibrium:
    """Relax a packing into the minimum below it, and compute its moduli."""
    require_minimum_image(packing, potential)
    reduced, reduced_potential, units = reduce(packing, potential)
    observables = builtin_observables(packing.dimension)
    solid = engine_named(engine)(reduced, reduced_potential)
    result = solid.respond(reduced.diameters, reduced.stiffness, observables["B"])
    if result.health == Health.UNJAMMED:
        raise UnjammedError(
            f"the packing is unjammed at packing fraction {packing.packing_fraction:.4g}, so it has no "
            "moduli; raise system.packing_fraction, or check the file's box and whether its sizes are radii"
        )
    if result.health != Health.OK:
        raise NotConvergedError(
            f"engine={engine} found no stable minimum at packing fraction {packing.packing_fraction:.4g}; "
            "try a denser packing or another seed"
        )
    values = {name: float(ratio(result.response)) * units.of(name) for name, ratio in observables.items()}
    values |= {spelling: values[name] for spelling, name in constant_spellings(packing.dimension).items()}
    relaxed = replace(packing, positions=solid.positions() * units.length)
    contacts = np.column_stack(np.divmod(solid.contacts(), packing.n_particles))
    moves = (relaxed.positions - packing.positions)[np.unique(contacts) if len(contacts) else slice(None)]
    moved = float(np.linalg.norm(moves - moves.mean(axis=0), axis=1).max())
    return Equilibrium(relaxed, values, contacts, moved)


def prepare(
    mixture: Mixture | None = None, seed: int = 0, potential: Potential = HERTZ, engine: str = "sparse"
) -> Packing:
    """Scatter a mixture, the paper's by default, and quench it by FIRE."""
    return measure((mixture or Mixture()).scatter(seed), potential, engine).packing.wrapped()


def require_minimum_image(packing: Packing, potential: Potential) -> None:
    reach, width = potential.cutoff * packing.diameters.max(), packing.widths.min()
    if 2 * reach >= width:
        raise InputError(
            f"the box is {width:.4g} across, too small for the minimum image of particles that interact "
            f"up to {reach:.4g} apart; use more particles (system.n_particles) or check system.box"
        )
