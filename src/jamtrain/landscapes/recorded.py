"""A landscape that notes every theta that it is asked about, to draw the path that training takes."""

from jamtrain.arrays import Floats, Ints
from jamtrain.landscapes.interface import Landscape, Point, Sample, Tracker


class Recorded:
    """`paths` gets a list of thetas for each leg that is run. It is meant for one thread and small runs."""

    def __init__(self, landscape: Landscape) -> None:
        self.start, self.default_observable = landscape.start, landscape.default_observable
        self.paths: list[list[Floats]] = []
        self._landscape = landscape

    def unit(self, observable: str) -> float:
        return self._landscape.unit(observable)

    def follow(self, point: Point, observable: str, environment: float | None = None) -> Tracker:
        self.paths.append([])
        return _RecordingTracker(self._landscape.follow(point, observable, environment), self.paths[-1])

    def state_distance(self, first: Point, second: Point) -> float:
        return self._landscape.state_distance(first, second)


class _RecordingTracker:
    def __init__(self, tracker: Tracker, path: list[Floats]) -> None:
        self._tracker, self._path = tracker, path

    def evaluate(self, theta: Floats) -> Sample:
        self._path.append(theta.copy())
        return self._tracker.evaluate(theta)

    def point(self) -> Point:
        return self._tracker.point()

    def branch(self) -> Ints:
        return self._tracker.branch()
