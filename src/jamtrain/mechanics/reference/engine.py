"""A packing that follows its minimum by FIRE, and is differentiated by JAX."""

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.mechanics.observables import Observable, response_names
from jamtrain.mechanics.potentials import Potential
from jamtrain.mechanics.reference import moduli
from jamtrain.mechanics.reference.energy import Particles, character_of
from jamtrain.mechanics.reference.neighbours import Pairs, find_pairs, without_rattlers
from jamtrain.mechanics.reference.relaxation import Motion, fire, is_stable
from jamtrain.mechanics.response import FORCE_TOLERANCE, UNJAMMED_OVERLAP, Health, Response
from jamtrain.packing.particles import Packing

# In small diameters. A thicker skin would reach the second shell of neighbours.
SKIN = 0.25

# FIRE needs about a thousand steps in the paper's packing, and a hundred times that close to jamming.
MAX_FIRE_STEPS = 2_000_000

# FIRE stays on a saddle that it starts on, as in a square lattice. A seeded nudge sends it downhill.
NUDGE, MAX_NUDGES = 1e-3, 3

# A contact that is dropped with a rattler carries no load if its relative overlap is below this.
IDLE_OVERLAP = 1e-5

# Relative residuals for the linear solves; at 1e-7 gradients are off by 4e-4. The second is for a Hessian
# so nearly singular that rounding keeps the first out of reach.
SOLVE_TOLERANCES = (1e-10, 1e-9)


class ReferenceSolid:
    """The paper's method. It takes any potential, and shares nothing with other solids but compiled code."""

    def __init__(self, packing: Packing, potential: Potential) -> None:
        self._potential = potential
        self._repulsive, self._scale = character_of(potential)
        self._packing = packing = packing.compact()
        # Far from the origin, rounding of the positions alone would exceed the tolerance on the forces.
        self._positions = packing.wrapped().positions
        self._images = packing.positions - self._positions
        self._half_width = packing.widths.min() / 2
        self._contacts: Ints = np.empty(0, np.int64)
        self._list_pairs(potential.cutoff * packing.diameters)

    def respond(self, diameters: Floats, stiffness: Floats, observable: Observable) -> Response:
        particles = Particles(np.array(diameters, np.float64), np.array(stiffness, np.float64))
        health = self.relax(particles)
        if health != Health.OK:
            return self._failure(health)
        at_rest = (self._potential, self._network, self._positions, particles)
        for tolerance in SOLVE_TOLERANCES:
            values, pullback, solved = moduli.response(*at_rest, self._packing.volume, self._scale, tolerance)
            values = np.array(values)
            with np.errstate(all="ignore"):
                value, weights = float(observable(values)), observable.weights(values)
            if not (np.isfinite(value) and np.isfinite(weights).all() and np.isfinite(values).all()):
                return self._failure(Health.NOT_FINITE)
            gradient, followed = moduli.gradient(*at_rest, pullback, weights, self._scale, tolerance)
            d_diameters, d_stiffness = np.array(gradient.diameters), np.array(gradient.stiffness)
            if not np.isfinite([d_diameters, d_stiffness]).all():
                return self._failure(Health.NOT_FINITE)
            if solved and followed:
                return Response(Health.OK, values, value, d_diameters, d_stiffness)
        return self._failure(Health.UNCONVERGED)

    def positions(self) -> Floats:
        return self._positions + self._images

    def contacts(self) -> Ints:
        return self._contacts.copy()

    def relax(self, particles: Particles) -> Health:
        """Move to a stable minimum, and find its contacts."""
        reach = self._potential.cutoff * particles.diameters
        if not (np.isfinite(particles).all() and np.min(particles) > 0 and reach.max() < self._half_width):
            return Health.OUT_OF_BOUNDS
        for attempt in range(MAX_NUDGES + 1):
            if attempt:
                nudge = np.random.default_rng(attempt).normal(0, NUDGE, self._positions.shape)
                self._positions = self._positions + nudge
            health = self._descend(particles, reach)
            if health != Health.OK:
                return health
            overlaps = self._find_network(particles, reach)
            if self._repulsive and overlaps.max() < UNJAMMED_OVERLAP:
                return Health.UNJAMMED
            # A particle that is squeezed between too few others is no rattler: it is about to pop out.
            loaded = self._network._replace(active=self._network.active | (overlaps > IDLE_OVERLAP))
            if is_stable(self._potential, loaded, self._positions, particles, self._scale):
                return Health.OK if self._network.active.any() else Health.UNJAMMED
        return Health.UNCONVERGED

    def _descend(self, particles: Particles, reach: Floats) -> Health:
        motion, steps = Motion(self._positions, np.zeros_like(self._positions)), 0
        tolerance = FORCE_TOLERANCE * self._scale * min(1.0, particles.stiffness.max())
        self._keep_list(reach)
        while steps < MAX_FIRE_STEPS:
            motion, force, taken = fire(
                self._potential, self._pairs, particles, motion, self._anchor, self._leash(reach), tolerance
            )
            if not np.isfinite(float(force)):
                return Health.NOT_FINITE
            self._positions, steps = np.array(motion.positions), steps + max(1, int(taken))
            if self._keep_list(reach) and force <= tolerance:
                return Health.OK
        return Health.UNCONVERGED

    def _list_pairs(self, reach: Floats) -> None:
        self._skin = float(np.clip(self._half_width - reach.max(), 0.0, SKIN))
        self._anchor, self._listed_reach = self._positions, reach
        self._pairs = find_pairs(self._positions, reach, self._packing.box, self._skin)

    def _leash(self, reach: Floats) -> float:
        """How far a particle may be from where it was listed before a pair could be missed."""
        return float(self._skin - (reach - self._listed_reach).max()) / 2

    def _keep_list(self, reach: Floats) -> bool:
        """Whether the list still holds every pair within reach. If not, it is made anew."""
        holds = np.linalg.norm(self._positions - self._anchor, axis=1).max() <= self._leash(reach)
        if not holds:
            self._list_pairs(reach)
        return bool(holds)

    def _find_network(self, particles: Particles, reach: Floats) -> Floats:
        """Set the pairs that carry the moduli, and the contacts. Returns how deep each pair is in reach."""
        pairs, n = self._pairs, len(reach)
        r = np.linalg.norm(pairs.separations(self._positions), axis=1)
        overlaps = 1 - r / pairs.means(reach)
        self._network: Pairs = pairs._replace(active=overlaps > 0)
        if self._repulsive:
            self._network = without_rattlers(self._network, n)
        touching = self._network.active & (self._repulsive | (r < pairs.means(particles.diameters)))
        self._contacts = (pairs.i * n + pairs.j)[touching]
        return overlaps

    def _failure(self, health: Health) -> Response:
        n, d = self._positions.shape
        unknown = np.full(len(response_names(d)), np.nan)
        return Response(health, unknown, np.nan, np.full(n, np.nan), np.full(n, np.nan))
