"""Relaxation where the contacts are hard, by a primal-dual interior-point method.

Newton's method in the positions sees a contact only once it is closed, and rounding a position spoils the
force of a very stiff one. Here the force f of each listed pair is an unknown too, beside its clearance z:

    the forces balance,    s(f) - z = sigma - r,    f z = mu,

where s(f) is the overlap at which the potential gives the force f. While mu > 0 near pairs feel each other
before they touch, so that one step can open and close many contacts. As mu falls to 0, each pair is left with
either no force or no clearance, and these are the equations of the minimum. They hold for power laws only.
"""

import math

from jamtrain.mechanics.response import RESOLVED_OVERLAP, Health
from jamtrain.mechanics.sparse.blocks import dot, vectors
from jamtrain.mechanics.sparse.compiling import flat, inlined, kernel, routine, shaped
from jamtrain.mechanics.sparse.forces import largest_overlap, longest, separate, sum_forces
from jamtrain.mechanics.sparse.laws import STIFFEST
from jamtrain.mechanics.sparse.newton import LONGEST_STEP
from jamtrain.mechanics.sparse.pairs import (
    CLEARANCE,
    CURVATURE,
    DISTANCE,
    ENERGY,
    ENERGY_SCALE,
    FORCE,
    INVERSE_SIGMA,
    OVERLAP,
    TENSION,
    Pairs,
    is_stale,
)
from jamtrain.mechanics.sparse.particles import Particles
from jamtrain.mechanics.sparse.precision import ROUNDING, force_tolerance, position_rounding, typical_force
from jamtrain.mechanics.sparse.solving import solve
from jamtrain.mechanics.sparse.workspace import Workspace, refactor, relist, update_forces

# At first a contact is rounded off over a share of the mean overlap between these two, as the packing is
# near to balance or far from it.
SHARPEST, SOFTEST = 1e-3, 0.3
# A full step multiplies mu by the first. In a rearrangement, which sharp contacts would slow, it is raised
# by the second, up to the third times a typical force times its overlap.
COOLING, WARMING, WARMEST = 0.05, 2.0, 0.1
# Sliding by s parts a pair by s^2 / 2, which the step does not foresee. So that this stays within the width
# over which a contact is rounded off, s is at most this times the square root of that width.
SLIDE = 0.6
# A rearrangement is under way while a step is cut below this fraction, or this much damping is needed.
SHORT_STEP, HIGH_DAMPING = 0.3, 0.1
# In a step no force or clearance falls below this share of itself, nor f z below this share of its mean.
STEEPEST_FALL, LEAST_PRODUCT = 0.1, 0.5
# The damping is the share of the contacts' negative sideways stiffness that is left out. Beyond 1 it turns
# positive, and the matrix is definite.
FIRST_DAMPING, HIGHEST_DAMPING = 0.02, 100.0
# A spring mu / REACH^2 holds each particle, so that a rattler keeps to within about this of its place. The
# second spring, relative to a typical force, takes over as mu vanishes.
REACH, WEAKEST_SPRING = 3e-3, 1e-7
# An overlap may differ from the one that its force needs by this many roundings of a position.
ROUNDINGS = 8
MAX_ITERATIONS = 1500


@kernel
def settle_contacts(workspace: Workspace) -> Health:
    """Relax, and leave in `bonds` the forces that balance, which are the potential's to within rounding."""
    particles, power = workspace.particles, workspace.law.shape - 1
    _, residual = update_forces(workspace)
    if not math.isfinite(residual):
        return Health.UNCONVERGED
    if largest_overlap(workspace.pairs) < RESOLVED_OVERLAP:
        return Health.UNJAMMED
    share = min(SOFTEST, max(SHARPEST, residual / typical_force(workspace.pairs, workspace.law)))
    mu = _begin(workspace.pairs, power, share)
    damping, cooling = 0.0, SOFTEST
    for _ in range(MAX_ITERATIONS):
        if is_stale(particles, workspace.pairs, 1.0):
            _relist(workspace, mu)
        pairs = workspace.pairs
        mu, typical, overlap = _survey(particles, pairs, power)
        if largest_overlap(pairs) < RESOLVED_OVERLAP:
            return Health.UNJAMMED
        residual, tolerance = sum_forces(particles, pairs), force_tolerance(typical)
        if not math.isfinite(residual):
            break
        # What is left of the forces of the open pairs must not count towards the tolerance.
        if residual < tolerance / 2 and _obeys_potential(particles, pairs, tolerance / 20):
            _adopt_forces(pairs, power, tolerance / 20)
            return Health.OK
        while True:
            _linearise(particles, pairs, power, damping, mu / REACH**2 + WEAKEST_SPRING * typical)
            if refactor(workspace, True):
                break
            damping = max(4 * damping, FIRST_DAMPING)
            if damping > HIGHEST_DAMPING:
                return Health.UNCONVERGED
        _aim(pairs, cooling * mu)
        sum_forces(particles, pairs)
        solve(workspace.factor, workspace.factor.entries, flat(particles.forces), flat(particles.step))
        width = math.sqrt(overlap * max(overlap, mu / typical))
        allowed = min(LONGEST_STEP, SLIDE * math.sqrt(width))
        fraction = min(1.0, allowed / longest(particles.step, particles.axes))
        _advance(particles, pairs, power, cooling * mu, fraction)
        cooling = max(COOLING, 1 - fraction)
        if fraction < SHORT_STEP or damping > HIGH_DAMPING:
            cooling = max(cooling, min(WARMING, WARMEST * typical * overlap / mu))
        damping = damping / 2 if damping > FIRST_DAMPING / 4 else 0.0
    return Health.UNCONVERGED


@inlined
def _depth(pairs: Pairs, p: int) -> float:
    """sigma - r."""
    return float(1 / pairs.bonds[INVERSE_SIGMA, p] - pairs.bonds[DISTANCE, p])


@inlined
def _force_at(pairs: Pairs, p: int, power: float, overlap: float) -> float:
    inverse_sigma = pairs.bonds[INVERSE_SIGMA, p]
    return float(pairs.bonds[ENERGY_SCALE, p] * inverse_sigma * (overlap * inverse_sigma) ** power)


@kernel
def _begin(pairs: Pairs, power: float, share: float) -> float:
    """Round max(0, sigma - r) off into a hyperbola, and give each pair that force. Returns mu."""
    bonds, total, count, softest = pairs.bonds, 0.0, 0, 0
    for p in range(len(pairs.ends)):
        total, count = total + max(0.0, _depth(pairs, p)), count + (_depth(pairs, p) > 0)
        if bonds[ENERGY_SCALE, p] < bonds[ENERGY_SCALE, softest]:
            softest = p
    width = share * total / count
    mu = width * _force_at(pairs, softest, power, width)
    for p in range(len(pairs.ends)):
        depth = _depth(pairs, p)
        larger = 0.5 * (abs(depth) + math.sqrt(depth * depth + 4 * width * width))
        bonds[FORCE, p] = _force_at(pairs, p, power, larger) if depth > 0 else mu / larger
        bonds[CLEARANCE, p] = mu / bonds[FORCE, p]
    return mu


@routine
def _relist(workspace: Workspace, mu: float) -> None:
    old = workspace.pairs
    relist(workspace)
    _carry_over(workspace.particles, old, workspace.pairs, mu)


@kernel
def _carry_over(particles: Particles, old: Pairs, new: Pairs, mu: float) -> None:
    """Both lists are sorted. A pair that is new to the list is still apart."""
    separate(particles, new)
    n, q = len(particles.positions), 0
    for p in range(len(new.ends)):
        key = new.ends[p, 0] * n + new.ends[p, 1]
        while q < len(old.ends) and old.ends[q, 0] * n + old.ends[q, 1] < key:
            q += 1
        if q < len(old.ends) and old.ends[q, 0] * n + old.ends[q, 1] == key:
            new.bonds[FORCE, p], new.bonds[CLEARANCE, p] = old.bonds[FORCE, q], old.bonds[CLEARANCE, q]
            q += 1
        else:
            gap = max(REACH, math.sqrt(new.bonds[DISTANCE, p]) - 1 / new.bonds[INVERSE_SIGMA, p])
            new.bonds[FORCE, p], new.bonds[CLEARANCE, p] = mu / gap, gap


@kernel
def _survey(particles: Particles, pairs: Pairs, power: float) -> tuple[float, float, float]:
    """Fill in r, s(f) and the tension. Returns the mean of f z, and a typical force and its overlap."""
    separate(particles, pairs)
    bonds, products, total, squares, work = pairs.bonds, 0.0, 0.0, 0.0, 0.0
    for p in range(len(pairs.ends)):
        force, sigma = bonds[FORCE, p], 1 / bonds[INVERSE_SIGMA, p]
        bonds[DISTANCE, p] = r = math.sqrt(bonds[DISTANCE, p])
        bonds[TENSION, p] = -force / r
        relative = force * sigma / bonds[ENERGY_SCALE, p]
        bonds[OVERLAP, p] = overlap = sigma * (relative if power == 1 else relative ** (1 / power))
        products += force * bonds[CLEARANCE, p]
        total, squares, work = total + force, squares + force * force, work + force * overlap
    return products / len(pairs.ends), squares / total, work / total


@kernel
def _obeys_potential(particles: Particles, pairs: Pairs, least_force: float) -> bool:
    allowed = ROUNDINGS * position_rounding(particles)
    for p in range(len(pairs.ends)):
        excess = _depth(pairs, p) - pairs.bonds[OVERLAP, p]
        if excess > allowed or (excess < -allowed and pairs.bonds[FORCE, p] > least_force):
            return False
    return True


@kernel
def _linearise(particles: Particles, pairs: Pairs, power: float, damping: float, spring: float) -> None:
    """The matrix of the step: the compliance of a pair is ds/df + z/f, and never quite zero."""
    bonds, strongest = pairs.bonds, 0
    for p in range(len(pairs.ends)):
        force = bonds[FORCE, p]
        compliance = (bonds[OVERLAP, p] / power + bonds[CLEARANCE, p]) / force
        bonds[CURVATURE, p] = 1 / (compliance + 1 / (STIFFEST * bonds[ENERGY_SCALE, p]))
        bonds[TENSION, p] = (damping - 1) * force / bonds[DISTANCE, p]
        if force > bonds[FORCE, strongest]:
            strongest = p
    for i in range(len(particles.springs)):
        particles.springs[i] = spring
    particles.springs[pairs.ends[strongest, 0]] += bonds[CURVATURE, strongest]


@kernel
def _aim(pairs: Pairs, mu: float) -> None:
    """Fill in the tension of the force that each pair would take up at this mu if nothing moved."""
    bonds = pairs.bonds
    for p in range(len(pairs.ends)):
        shortfall = _depth(pairs, p) - bonds[OVERLAP, p] + mu / bonds[FORCE, p]
        bonds[TENSION, p] = -(bonds[FORCE, p] + bonds[CURVATURE, p] * shortfall) / bonds[DISTANCE, p]


@kernel
def _advance(particles: Particles, pairs: Pairs, power: float, mu: float, fraction: float) -> None:
    """Take a fraction of the step. Each pair is kept positive by itself, so that none holds the others up."""
    axes, ends, bonds = particles.axes, shaped(pairs.ends, (2,)), pairs.bonds
    step, separation, products = vectors(particles.step, axes), vectors(pairs.separation, axes), 0.0
    for p in range(len(ends)):
        force, clearance, r = bonds[FORCE, p], bonds[CLEARANCE, p], bonds[DISTANCE, p]
        opening = dot(step[ends[p, 1]] - step[ends[p, 0]], separation[p]) / r
        growth = (-bonds[TENSION, p] * r - bonds[CURVATURE, p] * opening) / force - 1
        clearance = max(
            STEEPEST_FALL * clearance, clearance + fraction * (mu / force - clearance * (1 + growth))
        )
        new_force = force * max(STEEPEST_FALL, 1 + fraction * growth)
        if power < 1 and growth > 0:
            # s(f) is then so convex that a small rise of the force can stand for a huge overlap.
            deepest = max(2 * bonds[OVERLAP, p] * (1 + fraction * growth / power), clearance)
            new_force = min(new_force, max(force, _force_at(pairs, p, power, deepest)))
        bonds[FORCE, p], bonds[CLEARANCE, p] = new_force, clearance
        products += new_force * clearance
    for p in range(len(ends)):
        bonds[FORCE, p] = max(bonds[FORCE, p], LEAST_PRODUCT * products / len(ends) / bonds[CLEARANCE, p])
    for i in range(len(particles.positions)):
        vectors(particles.positions, axes)[i] += fraction * step[i]


@kernel
def _adopt_forces(pairs: Pairs, power: float, least_force: float) -> None:
    """Fill `bonds` as `compute_forces` does, but from the forces. They also say which pairs touch."""
    bonds = pairs.bonds
    for p in range(len(pairs.ends)):
        force, overlap, inverse_sigma = bonds[FORCE, p], bonds[OVERLAP, p], bonds[INVERSE_SIGMA, p]
        if force > least_force:
            bonds[DISTANCE, p] = min(bonds[DISTANCE, p], (1 - 4 * ROUNDING) / inverse_sigma)
            stiffest = STIFFEST * bonds[ENERGY_SCALE, p] * inverse_sigma * inverse_sigma
            bonds[CURVATURE, p] = min(power * force / overlap, stiffest)
            bonds[ENERGY, p] = force * overlap / (power + 1)
        else:
            bonds[DISTANCE, p] = max(bonds[DISTANCE, p], (1 + 4 * ROUNDING) / inverse_sigma)
            bonds[TENSION, p] = bonds[CURVATURE, p] = bonds[ENERGY, p] = 0.0
