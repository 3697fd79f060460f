"""Rattlers: particles that carry no load, and would make the Hessian singular."""

import math

from jamtrain.arrays import Ints
from jamtrain.mechanics.sparse.blocks import (
    dot,
    identity,
    transpose,
    vectors,
    zero,
)
from jamtrain.mechanics.sparse.compiling import inlined, kernel, shaped
from jamtrain.mechanics.sparse.factor import invert
from jamtrain.mechanics.sparse.laws import Law
from jamtrain.mechanics.sparse.pairs import CURVATURE, DISTANCE, ENERGY, INVERSE_SIGMA, TENSION, Pairs
from jamtrain.mechanics.sparse.particles import Particles

# Only a particle that overlaps less than this is lifted clear; a deeper one is left to the dynamics.
SHALLOW_OVERLAP = 1e-3
# The gaps that a lifted rattler is given, tried in turn. A wide one spares the next steps the same work.
CLEARANCES = (1e-4, 1e-6, 1e-9)
# How far a rattler may be lifted in one go. This keeps it in its cage, and well within the skin.
LONGEST_LIFT = 0.01


@inlined
def interacts(pairs: Pairs, law: Law, p: int) -> bool:
    return bool(pairs.bonds[DISTANCE, p] * pairs.bonds[INVERSE_SIGMA, p] < law.cutoff)


@kernel
def count_contacts(particles: Particles, pairs: Pairs, law: Law) -> None:
    """Fill `n_contacts`, with 0 for a rattler. Repulsion alone holds a particle only by d + 1 contacts."""
    count, ends = particles.n_contacts, shaped(pairs.ends, (2,))
    for i in range(len(count)):
        count[i] = 0
    for p in range(len(ends)):
        touching = interacts(pairs, law, p)
        count[ends[p, 0]] += touching
        count[ends[p, 1]] += touching
    peeling = law.cutoff <= 1
    while peeling:
        peeling = False
        for i in range(len(count)):
            if 0 < count[i] <= len(particles.axes):
                count[i], peeling = 0, True
                for link in range(pairs.first_link[i], pairs.first_link[i + 1]):
                    p = pairs.links[link]
                    other = ends[p, 0] if ends[p, 1] == i else ends[p, 1]
                    if count[other] and interacts(pairs, law, p):
                        count[other] -= 1


@kernel
def drop_rattlers(particles: Particles, pairs: Pairs, keys: Ints) -> int:
    """Switch off the rattlers' vanishing contacts. Writes the others' keys, and returns their number."""
    ends, bonds, count = shaped(pairs.ends, (2,)), pairs.bonds, particles.n_contacts
    n_keys = 0
    for p in range(len(ends)):
        i, j = ends[p, 0], ends[p, 1]
        held = (count[i] > 0) & (count[j] > 0)
        if not held:
            bonds[TENSION, p] = bonds[CURVATURE, p] = bonds[ENERGY, p] = 0.0
        keys[n_keys] = i * len(count) + j
        n_keys += held & (bonds[DISTANCE, p] * bonds[INVERSE_SIGMA, p] < 1)
    return n_keys


@kernel
def lift_rattlers(particles: Particles, pairs: Pairs) -> bool:
    """Move each barely touching particle that has room out of contact. Returns whether any moved.

    A Hertzian contact softens as it opens, so Newton's method alone only ever removes two thirds of it.
    """
    forces, bonds, lifted = vectors(particles.forces, particles.axes), pairs.bonds, False
    for i in range(len(particles.positions)):
        deepest = load = 0.0
        for link in range(pairs.first_link[i], pairs.first_link[i + 1]):
            p = pairs.links[link]
            deepest = max(deepest, 1 - bonds[DISTANCE, p] * bonds[INVERSE_SIGMA, p])
            load -= bonds[TENSION, p] * bonds[DISTANCE, p]
            if deepest > SHALLOW_OVERLAP:
                break
        caged = particles.n_contacts[i] > 0 and math.sqrt(dot(forces[i], forces[i])) < 0.1 * load
        if 0 < deepest <= SHALLOW_OVERLAP and not caged:
            for clearance in CLEARANCES:
                if _lift(particles, pairs, i, clearance):
                    lifted = True
                    break
    return lifted


@kernel
def _lift(particles: Particles, pairs: Pairs, i: int, clearance: float) -> bool:
    """Gauss-Newton steps on the sum of the squared shortfalls of particle i's gaps from the clearance."""
    axes = particles.axes
    positions, image = vectors(particles.positions, axes), vectors(pairs.image, axes)
    move = zero(positions)
    for _ in range(6):
        push, metric, worst = zero(move), 1e-6 * identity(axes), 0.0
        for link in range(pairs.first_link[i], pairs.first_link[i + 1]):
            p = pairs.links[link]
            first, second = pairs.ends[p, 0], pairs.ends[p, 1]
            away = (1.0 if second == i else -1.0) * (positions[second] - positions[first] + image[p]) + move
            r = math.sqrt(dot(away, away))
            shortfall = 1 / pairs.bonds[INVERSE_SIGMA, p] + clearance - r
            if shortfall > 0:
                worst = max(worst, shortfall)
                push += shortfall / r * away
                metric += 1 / r**2 * (transpose(away) @ away)
        if worst < 0.5 * clearance:
            positions[i] += move
            return True
        move += push @ invert(metric, axes)[0]
        if dot(move, move) > LONGEST_LIFT**2:
            break
    return False
