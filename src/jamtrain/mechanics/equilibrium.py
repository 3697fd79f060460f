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

# Beyond these, rounding hides the soft contacts beside the stiff ones: the ratio of the largest stiffness to
# the smallest, the exponent of a power law, and the distance of a particle from the origin in diameters.
WIDEST_CONTRAST, LOWEST_EXPONENT, HIGHEST_EXPONENT, FARTHEST = 1e8, 1.1, 8.0, 1e6


class UnjammedError(InputError):
    """The packing relaxes until nothing touches."""


class NotConvergedError(JamtrainError):
    """The engine found no stable minimum."""


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A packing at a stable minimum of its energy.

    Attributes:
        packing: the relaxed packing. Its positions are not wrapped into the box.
        values: `energy`, `pressure`, `B`, `G`, `G/B`, `nu` and every spelling of every `c_ijkl`. The
            pressure and the moduli are in the packing's units of energy / length^d.
        contacts: (M, 2), the overlapping pairs in which neither is a rattler.
        moved: the largest distance that a particle other than a rattler moved to get here, in the packing's
            unit of length.
    """

    packing: Packing
    values: dict[str, float]
    contacts: Ints
    moved: float

    @property
    def rattlers(self) -> Bools:
        """(N,), true for each particle that has too few contacts to carry a load."""
        return ~np.isin(np.arange(self.packing.n_particles), self.contacts)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={self.values[name]:.6g}" for name in ("pressure", "B", "G", "nu"))
        return (
            f"Equilibrium({self.packing.n_particles} particles in {self.packing.dimension}D at packing "
            f"fraction {self.packing.packing_fraction:.6g}, {len(self.contacts)} contacts, "
            f"{self.rattlers.sum()} rattlers,\n    {values})"
        )


@safely_interruptible()
def measure(packing: Packing, potential: Potential = HERTZ, engine: str = "sparse") -> Equilibrium:
    """Relax a packing into the minimum below it, in its fixed box, and compute its moduli.

    Args:
        packing: in any units, at rest or not.
        potential: the pair potential; by default Hertz's.
        engine: `sparse` or `reference`.

    Returns:
        The relaxed packing, its contacts and its values, all in the packing's own units.

    Raises:
        InputError: it is unjammed, and so has no moduli. `compress` jams it.
        JamtrainError: the relaxation ran out of steps, or double precision cannot resolve the minimum.
    """
    require_minimum_image(packing, potential)
    reduced, reduced_potential, units = reduce(packing, potential)
    observables = builtin_observables(packing.dimension)
    solid = engine_named(engine)(reduced, reduced_potential)
    result = solid.respond(reduced.diameters, reduced.stiffness, observables["B"])
    if result.health != Health.OK:
        raise failure(result.health, packing, potential, engine)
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
    """Scatter a mixture at random, and quench it into a minimum of its energy.

    Args:
        mixture: how many particles, of which sizes, how densely; by default the paper's 128 discs.
        seed: of the random positions. The same seed gives the same packing.
        potential: the pair potential; by default Hertz's.
        engine: `sparse` or `reference`.

    Returns:
        The packing at rest, inside its box. Its unit of length is the small diameter.
    """
    return measure((mixture or Mixture()).scatter(seed), potential, engine).packing.wrapped()


def failure(health: Health, packing: Packing, potential: Potential, engine: str) -> JamtrainError:
    """Why a packing has no moduli to report, and which setting to change."""
    where = f"at packing fraction {packing.packing_fraction:.8g}"
    if health == Health.UNJAMMED:
        return UnjammedError(
            f"the packing is unjammed {where}: it relaxes until no overlap is left that double precision "
            "can resolve, so it has no moduli; compress it with system.packing_fraction or system.pressure, "
            "or check the file's box and whether its sizes are radii"
        )
    if cause := _beyond_precision(packing, potential):
        return NotConvergedError(f"double precision cannot resolve the minimum {where}: {cause}")
    if health == Health.NOT_FINITE:
        return NotConvergedError(
            f"the forces or the moduli are not finite {where}; check the potential, and that no two "
            "particles have the same centre"
        )
    advice = "engine=sparse, which goes closer to jamming" if engine == "reference" else "another seed"
    return NotConvergedError(
        f"engine={engine} ran out of steps before it found a stable minimum {where}, which does not mean "
        f"that the packing is unjammed; approach the state in small steps with system.pressure, "
        f"or try {advice}"
    )


def _beyond_precision(packing: Packing, potential: Potential) -> str:
    if (contrast := packing.stiffness.max() / packing.stiffness.min()) > WIDEST_CONTRAST:
        return (
            f"the stiffness of the particles in system.path differs by a factor of {contrast:.0e}; "
            f"keep it within {WIDEST_CONTRAST:.0e}"
        )
    if isinstance(potential, PowerLaw) and not LOWEST_EXPONENT <= potential.exponent <= HIGHEST_EXPONENT:
        return (
            f"with potential.exponent={potential.exponent:g} the contacts differ too much in stiffness; "
            f"use {LOWEST_EXPONENT:g} to {HIGHEST_EXPONENT:g}"
        )
    if (distance := np.abs(packing.positions).max() / packing.small_diameter) > FARTHEST:
        return f"a particle in system.path is {distance:.0e} diameters from the origin; wrap it into the box"
    return ""


def require_minimum_image(packing: Packing, potential: Potential) -> None:
    reach, width = potential.cutoff * packing.diameters.max(), packing.compact().widths.min()
    if 2 * reach >= width:
        raise InputError(
            f"the box is {width:.4g} across, too small for the minimum image of particles that interact "
            f"up to {reach:.4g} apart; use more particles (system.n_particles) or check system.box"
        )
