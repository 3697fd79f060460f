"""Run one cycle of a finished training again, to see each step: a training keeps only the ends of legs."""

from collections.abc import Callable

from jamtrain.arrays import Floats, Ints
from jamtrain.errors import JamtrainError
from jamtrain.landscapes.interface import Landscape, Point, Sample, Tracker
from jamtrain.training.history import Plan, Training
from jamtrain.training.one_cycle import CycleRun
from jamtrain.training.rules import decide

# Called after each evaluation with the leg's place in the cycle, the sample, and the tracker that gave it.
OnSample = Callable[[int, Sample, Tracker], None]


def replay(
    landscape: Landscape, training: Training, index: int, on_sample: OnSample, *, seed: int = 0
) -> None:
    """Repeat cycle `index`. `seed` is the training's, and matters only if the cycle drew random numbers."""
    history, optimizer, protocol = training.cycles[:index], training.optimizer, training.protocol
    plan = training.cycles[index].plan or decide(history, optimizer, protocol)
    if not isinstance(plan, Plan):
        raise JamtrainError(f"cycle {index} cannot be run again, since its protocol would not have run it")
    watched = _Watched(landscape, lambda sample, tracker: on_sample(len(run.legs), sample, tracker))
    run: CycleRun = CycleRun(watched, training.ranges, optimizer, protocol, seed, history, plan)
    run.carry_out()


class _Watched:
    def __init__(self, landscape: Landscape, on_sample: Callable[[Sample, Tracker], None]) -> None:
        self.start, self.default_observable = landscape.start, landscape.default_observable
        self._landscape, self._on_sample = landscape, on_sample

    def unit(self, observable: str) -> float:
        return self._landscape.unit(observable)

    def follow(self, point: Point, observable: str, environment: float | None = None) -> Tracker:
        return _WatchedTracker(self._landscape.follow(point, observable, environment), self._on_sample)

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

    def can_go_on(self) -> bool:
        return bool(getattr(self._tracker, "can_go_on", bool)())
