"""Which contacts change within a cycle."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.errors import InputError
from jamtrain.landscapes.constraints import unconstrained
from jamtrain.landscapes.interface import Health, Landscape, Point, Sample, Tracker
from jamtrain.landscapes.packings import PackingLandscape
from jamtrain.packing.particles import Packing
from jamtrain.training.cycle import cycle
from jamtrain.training.history import Cycle, Training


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
    `seed` is the training's, and matters only if the cycle began with a kick.
    """
    solid = unconstrained(landscape)
    if not isinstance(solid, PackingLandscape):
        raise InputError(f"a {type(solid).__name__} has no contact network; only a packing has")
    last = training.last_whole_cycle
    if last is None:
        end = lower = upper = solid.start
    else:
        end = last.end
        lower, upper = training.ends(last) if last.index else (solid.start, end)
    at_end, at_lower, at_upper = (_contacts_at(solid, point) for point in (end, lower, upper))
    changed = np.empty(0, np.int64) if last is None else _replay(landscape, training, last, seed)
    keys = (
        at_end,
        np.setdiff1d(at_upper, at_lower),
        np.setdiff1d(at_lower, at_upper),
        np.setdiff1d(changed, np.setxor1d(at_lower, at_upper)),
    )
    packing = solid.packing_at(end)
    return CycleContacts(packing, *(np.column_stack(np.divmod(each, packing.n_particles)) for each in keys))


def _contacts_at(landscape: PackingLandscape, point: Point) -> Ints:
    tracker = landscape.follow(point, "B")
    tracker.evaluate(point.theta)
    return tracker.branch().copy()


class _CycleEnded(Exception):
    """Leaves the cycle loop after one cycle."""


class _Watched:
    """A landscape as it is, but for noting each contact that differs from the step before."""

    def __init__(self, landscape: Landscape) -> None:
        self._landscape = landscape
        self._before: Ints | None = None
        self.changed: set[int] = set()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._landscape, name)

    def follow(self, point: Point, observable: str, environment: float | None = None) -> Tracker:
        return _WatchedTracker(self._landscape.follow(point, observable, environment), self)

    def note(self, branch: Ints) -> None:
        if self._before is not None:
            self.changed.update(np.setxor1d(self._before, branch, assume_unique=True).tolist())
        self._before = branch.copy()


class _WatchedTracker:
    def __init__(self, tracker: Tracker, watched: _Watched) -> None:
        self._tracker, self._watched, self._is_new = tracker, watched, True

    def evaluate(self, theta: Floats) -> Sample:
        sample = self._tracker.evaluate(theta)
        if sample.health in (Health.OK, Health.RELAXING) and (sample.changes or self._is_new):
            self._watched.note(self._tracker.branch())
            self._is_new = False
        return sample

    def point(self) -> Point:
        return self._tracker.point()

    def branch(self) -> Ints:
        return self._tracker.branch()


def _replay(landscape: Landscape, training: Training, last: Cycle, seed: int) -> Ints:
    def stop(_: Sequence[Cycle]) -> None:
        raise _CycleEnded

    watched = _Watched(landscape)
    with suppress(_CycleEnded):
        cycle(
            watched,
            training.ranges,
            optimizer=training.optimizer,
            protocol=training.protocol,
            seed=seed,
            history=training.cycles[: last.index],
            on_cycle=stop,
        )
    # Negative labels are the walls of constraints.
    return np.array(sorted(key for key in watched.changed if key >= 0), dtype=np.int64)
