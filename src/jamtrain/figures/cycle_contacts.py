"""Which contacts change within a cycle."""

from typing import NamedTuple

import numpy as np

from jamtrain.arrays import Ints
from jamtrain.errors import InputError
from jamtrain.landscapes.constraints import unconstrained
from jamtrain.landscapes.interface import Health, Landscape, Point, Sample, Tracker, packing_at
from jamtrain.packing.particles import Packing
from jamtrain.training.history import Training
from jamtrain.training.replay import replay


class CycleContacts(NamedTuple):
    """A cycle's contacts as (M, 2) pairs. No pair is in two of the last three.

    Attributes:
        packing: the packing at the end of the cycle, which is the upper end of the range.
        contacts: its contacts.
        only_upper, only_lower: the contacts at one end of the first range and not at the other. For the
            first training, its end and its start.
        passing: the pairs that are the same at both ends, but change on the way.
    """

    packing: Packing
    contacts: Ints
    only_upper: Ints
    only_lower: Ints
    passing: Ints


def cycle_contacts(landscape: Landscape, training: Training, *, seed: int = 0) -> CycleContacts:
    """Find the contacts that change in the last whole cycle.

    A training counts its contact changes but does not list them, so that cycle is run once more.
    `seed` is the training's, and matters only if the cycle drew random numbers.
    """
    solid = unconstrained(landscape)
    last = training.last_whole_cycle
    if last is None:
        end = lower = upper = solid.start
    else:
        end = last.end
        lower, upper = training.ends(last) if last.index else (solid.start, end)
    if not (packing := packing_at(solid, end)):
        raise InputError(f"a {type(solid).__name__} has no contact network; only a packing has")
    at_end, at_lower, at_upper = (_contacts_at(solid, point) for point in (end, lower, upper))
    changed = _contacts_that_change(landscape, training, last.index, seed) if last else np.empty(0, np.int64)
    keys = (
        at_end,
        np.setdiff1d(at_upper, at_lower),
        np.setdiff1d(at_lower, at_upper),
        np.setdiff1d(changed, np.setxor1d(at_lower, at_upper)),
    )
    return CycleContacts(packing, *(np.column_stack(np.divmod(each, packing.n_particles)) for each in keys))


def _contacts_at(landscape: Landscape, point: Point) -> Ints:
    tracker = landscape.follow(point, landscape.default_observable)
    tracker.evaluate(point.theta)
    return tracker.branch().copy()


def _contacts_that_change(landscape: Landscape, training: Training, index: int, seed: int) -> Ints:
    changed: set[int] = set()
    before, leg_before = np.empty(0, np.int64), None

    def note(leg: int, sample: Sample, tracker: Tracker) -> None:
        nonlocal before, leg_before
        if sample.health in (Health.OK, Health.RELAXING) and (sample.changes or leg != leg_before):
            branch = tracker.branch().copy()
            if leg_before is not None:
                changed.update(np.setxor1d(before, branch, assume_unique=True).tolist())
            before, leg_before = branch, leg

    replay(landscape, training, index, note, seed=seed)
    # Negative labels are the walls of constraints.
    return np.array(sorted(key for key in changed if key >= 0), dtype=np.int64)
