"""Run one cycle of a finished training again, to see each step: a training keeps only the ends of legs."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from jamtrain.arrays import Floats, Ints
from jamtrain.landscapes.interface import Landscape, Point, Sample, Tracker
from jamtrain.training.cycle import cycle
from jamtrain.training.history import Cycle, Training

# Called after each evaluation with the leg's place in the cycle, the sample, and the tracker that gave it.
OnSample = Callable[[int, Sample, Tracker], None]


def replay(
    landscape: Landscape, training: Training, index: int, on_sample: OnSample, *, seed: int = 0
) -> None:
    """Repeat cycle `index`. `seed` is the training's, and matters only if the cycle drew random numbers."""

    n_legs = len(training.cycles[index].legs)

    def on_sample_of_a_leg(place: int, sample: Sample, tracker: Tracker) -> None:
        if place < n_legs:  # an absorbed cycle goes on to look at its two ends
            on_sample(place, sample, tracker)

    def stop(cycles: Sequence[Cycle]) -> None:
        raise _CycleEnded

    with suppress(_CycleEnded):
        cycle(
            _Watched(landscape, on_sample_of_a_leg),
            training.ranges,
            optimizer=training.optimizer,
            protocol=training.protocol,
            seed=seed,
            history=training.cycles[:index],
            on_cycle=stop,
        )


class _CycleEnded(Exception):
    """Leaves the cycle loop after one cycle."""


class _Watched:
    def __init__(self, landscape: Landscape, on_sample: OnSample) -> None:
        self.start, self.default_observable = landscape.start, landscape.default_observable
        self._landscape, self._on_sample, self._n_legs = landscape, on_sample, 0

    def unit(self, observable: str) -> float:
        return self._landscape.unit(observable)

    def follow(self, point: Point, observable: str, environment: float | None = None) -> Tracker:
        on_sample = partial(self._on_sample, self._n_legs)
        self._n_legs += 1
        return _WatchedTracker(self._landscape.follow(point, observable, environment), on_sample)

    def state_distance(self, first: Point, second: Point) -> float:
        return self._landscape.state_distance(first, second)


class _WatchedTracker:
    def __init__(self, tracker: Tracker, on_sample: Callable[[Sample, Tracker], None]) -> None:
        self._tracker, self._on_sample = tracker, on_sample

    def evaluate(self, theta: Floats) -> Sample:
        sample = self._tracker.evaluate(theta)
        self._on_sample(sample, self._tracker)
        return sample

    def point(self) -> Point:
        return self._tracker.point()

    def branch(self) -> Ints:
        return self._tracker.branch()
