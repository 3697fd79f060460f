"""The gradient discontinuities on a line of parameters: where they are, what makes them, and their type.

With n the kink's normal, a kink is of Type 1 if grad F . n has one sign on both sides, so that training
goes through it, and of Type 2 if the sign changes, so that training is bound to it.
"""

import math
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.errors import InputError, require_at_least, require_positive
from jamtrain.landscapes.constraints import Constrained, unconstrained
from jamtrain.landscapes.interface import Health, Landscape, Point
from jamtrain.landscapes.packings import PackingLandscape
from jamtrain.landscapes.relaxing import fully_relaxing
from jamtrain.memory.line_scan import LEAST_JUMP, Crossing, Line, Station, locate, scan
from jamtrain.printing import brief
from jamtrain.signals import safely_interruptible
from jamtrain.training.optimizers import Optimizer

if TYPE_CHECKING:
    import pandas as pd

# The two sides of a kink are compared at these distances, in resolutions of the line: about 1e-7 to 1e-9.
# A Hertzian contact's gradient diverges as overlap^-1/2, so only its sign can be compared between them.
OFFSETS = (1e5, 1e4, 1e3)

# F itself jumps, as at an instability, if across the smallest offset it changes by this many units more
# than ten times what its gradients account for.
LEAST_VALUE_JUMP = 1e-6

# Gradients beside an instability are large enough to hide that, but the particles jump by more than this.
LEAST_STATE_JUMP = 1e-4

# A normal component below this fraction of the gradient has no sign. Where a ReLU unit is off it is 0.
LEAST_PERPENDICULAR = 1e-6

# The step of the central differences of a gap: far above the error of a relaxed position, near 1e-12.
GAP_STEP = 1e-7

# Those differences cost two relaxations a parameter. Past this many, the gradient's jump gives the normal.
MOST_GAP_PARAMETERS = 512

# An optimiser is shown the same gradient this often, for its running averages to settle.
SETTLING_STEPS = 50


@dataclass(frozen=True)
class ProbeSettings:
    """How a line is searched.

    Attributes:
        margin: how far the scan goes past each end, as a fraction of the line.
        samples: points between the two ends. A contact that forms and breaks between two is missed.
        verge: a kink this close to an end, as a fraction of the line, is at that end.
        contacts: use a packing's contact list. Without it, as for any function, kinks and their normals
            come from the gradients alone.
    """

    margin: float = 0.25
    samples: int = 200
    verge: float = 0.02
    contacts: bool = True

    def __post_init__(self) -> None:
        require_at_least("task.scan.samples", self.samples, 2)
        require_positive("task.scan.verge", self.verge)
        if self.verge >= 0.5:
            raise InputError(f"task.scan.verge={self.verge} must be below 0.5, or the two ends overlap")
        if not self.margin >= self.verge:
            raise InputError(f"task.scan.margin={self.margin} must be at least task.scan.verge={self.verge}")
        if self.samples * (1 + 2 * self.margin) > 50_000:
            raise InputError(
                f"task.scan.samples={self.samples} with task.scan.margin={self.margin} "
                "makes over 50,000 points"
            )


@dataclass(frozen=True, eq=False)
class Discontinuity:
    """One kink. "Before" and "after" are in the order of gamma, and the normal points that way too.

    Attributes:
        gamma: its place on the line, from 0 at the start to 1 at the end.
        value: F there.
        source: `contact`, `constraint`, or `function` for any other kink.
        name: the pair of particles, counted from 0, as `(17, 42)`; the constraint; or the entry of `kinks`.
        change: `on` if the contact forms or the constraint turns active as gamma rises, `off` if not.
        type: `1` or `2`; `marginal` if on one side the gradient lies along the kink; `jump` where F itself
            jumps; or `smooth` where not even its gradient does.
        type_holds: whether the type is the same at all three offsets, a hundredfold apart.
        perp_before, perp_after: grad F . n on the two sides, at the smallest offset.
        binds: `ascent`, `descent` or `neither`: the steepest path that points at the kink from both sides.
        binds_optimizer: the same for the optimiser's own direction, one step away. Empty without one.
        normal_angle: the angle in radians between the gap's gradient and the jump of grad F, for a contact.
        normal: (P,), the unit vector n at right angles to the kink.
        crossing: the landscape just before it and just after.
    """

    gamma: float
    value: float
    source: str
    name: str
    change: str
    type: str
    type_holds: bool
    perp_before: float
    perp_after: float
    binds: str
    binds_optimizer: str
    normal_angle: float
    normal: Floats
    crossing: Crossing

    def __repr__(self) -> str:
        return brief(self)


COLUMNS = {each.name: each.type for each in fields(Discontinuity) if each.type in (float, str, bool)}


@dataclass(frozen=True, eq=False)
class LineProbe:
    """A line that has been searched for kinks.

    Attributes:
        line: where it runs.
        stations: the places that were visited. They stop short of the margin if the landscape gave out.
        discontinuities: the kinks, in the order of gamma.
    """

    line: Line
    stations: tuple[Station, ...]
    discontinuities: tuple[Discontinuity, ...]

    def table(self) -> "pd.DataFrame":
        """A row for each kink, with the single values of `Discontinuity`."""
        import pandas as pd

        rows = [[getattr(each, name) for name in COLUMNS] for each in self.discontinuities]
        return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)

    def __repr__(self) -> str:
        return brief(self)


@safely_interruptible()
def probe_line(
    landscape: Landscape,
    start: Point | Floats,
    end: Point | Floats,
    observable: str | None = None,
    settings: ProbeSettings | None = None,
    *,
    optimizer: Optimizer | None = None,
    error: float | None = None,
) -> LineProbe:
    """Find and class the kinks between `start` (gamma = 0) and `end` (gamma = 1), and a little past both.

    Args:
        landscape: the one to search. A packing relaxes fully, whatever its `relaxation_steps`.
        start, end: each a `Point`, or (P,) parameters in the units of `Point.theta`.
        observable: the name of F. By default the landscape's own.
        settings: how finely and how far to search.
        optimizer: also say whether this optimiser's own steps are bound by each kink.
        error: how far F is from its target, in F's units. A constraint is a kink of the loss and not of F,
            so its type depends on that. By default it is the whole change of F along the line.
    """
    settings, observable = settings or ProbeSettings(), observable or landscape.default_observable
    landscape = fully_relaxing(landscape)
    origin, last = _as_point(landscape, start), _as_point(landscape, end)
    line = Line(landscape, observable, origin, last.theta - origin.theta)
    if not line.length:
        raise InputError("the two ends of the line are the same point, so there is no line to probe")
    stations = scan(line, settings.margin, settings.samples)
    between = [each.value for each in stations if 0 <= each.gamma <= 1]
    if not between:
        raise InputError("the landscape has no value at the start of the line")
    listed = settings.contacts and isinstance(unconstrained(landscape), PackingLandscape)
    crossings = locate(line, stations, by_gradient=not listed)
    error = error or float(np.ptp(between)) or landscape.unit(observable)
    gaps = np.diff([-math.inf, *(each.gamma for each in crossings), math.inf])
    rooms = np.minimum(gaps[:-1], gaps[1:]) / 2
    found = [
        _classify(line, crossing, float(room), listed, optimizer, error)
        for crossing, room in zip(crossings, rooms, strict=True)
    ]
    return LineProbe(line, tuple(stations), tuple(found))


def felt_gradient(line: Line, station: Station, kink: Crossing, error: float) -> Floats:
    """grad F, or beside a constraint grad(loss) / (2 (F - target)) for a target beyond it, `error` away."""
    if not (kink.labels < 0).any():
        return station.gradient
    outside, inside = sorted(kink, key=lambda side: -np.count_nonzero(side.branch < 0))
    wall = outside.penalty_gradient - inside.penalty_gradient
    if not np.array_equal(station.branch[station.branch < 0], outside.branch[outside.branch < 0]):
        return station.gradient
    towards = math.copysign(1.0, inside.gradient @ wall)
    return station.gradient - towards * wall * line.landscape.unit(line.observable) ** 2 / (2 * error)


def _classify(
    line: Line, kink: Crossing, room: float, listed: bool, optimizer: Optimizer | None, error: float
) -> Discontinuity:
    """`room` is half the way to the nearest other kink, which no offset may pass."""

    def sides(offset: float) -> Crossing:
        before = line.walk(kink.before.point, [kink.before.gamma - offset])
        after = line.walk(kink.after.point, [kink.after.gamma + offset])
        return Crossing(before[0], after[0]) if before and after else kink

    def gradients(pair: Crossing) -> Floats:
        return np.array([felt_gradient(line, each, kink, error) for each in pair])

    offsets = np.array(OFFSETS) * min(line.resolution, room / OFFSETS[0])
    pairs = [sides(offset) for offset in offsets]
    ladder = np.array([gradients(pair) for pair in pairs])
    jump = ladder[-1, 1] - ladder[-1, 0]
    size, unit = float(np.linalg.norm(ladder[-1], axis=1).sum()), line.landscape.unit(line.observable)
    before, after = pairs[-1]
    explained = 10 * size * (after.gamma - before.gamma) * line.length
    broken = abs(after.value - before.value) > LEAST_VALUE_JUMP * unit + explained
    broken |= line.landscape.state_distance(kink.before.point, kink.after.point) > LEAST_STATE_JUMP
    smooth = np.linalg.norm(jump) <= LEAST_JUMP * size / 2

    normal, angle = _along(line, line.direction if broken or smooth else jump), math.nan
    if listed and not broken and (true_normal := _gap_gradient(line, kink, normal)) is not None:
        true_normal = _along(line, true_normal)
        angle = math.nan if smooth else math.acos(min(1.0, abs(float(true_normal @ normal))))
        normal = true_normal
    perpendicular = ladder @ normal
    signs = _normal_signs(ladder, normal)
    types = [{1: "1", -1: "2", 0: "marginal"}[int(each)] for each in signs.prod(axis=1)]
    kinked = not (broken or smooth)

    binds_optimizer = ""
    if optimizer and kinked:
        felt = gradients(sides(min(optimizer.final_learning_rate / line.length, room)))
        uphill = [-_settled_step(optimizer, kink.before.point.theta, 2 * error * g / unit**2) for g in felt]
        binds_optimizer = _binds(*_normal_signs(np.array(uphill), normal))
    source, name = _identify(line.landscape, kink.labels)
    active = [len(each.branch) for each in kink]
    return Discontinuity(
        gamma=kink.gamma,
        value=kink.before.value,
        source=source,
        name=name,
        change="" if active[0] == active[1] else "on" if active[1] > active[0] else "off",
        type="jump" if broken else "smooth" if smooth else types[-1],
        type_holds=not kinked or len(set(types)) == 1,
        perp_before=float(perpendicular[-1, 0]),
        perp_after=float(perpendicular[-1, 1]),
        binds=_binds(*signs[-1]) if kinked else "",
        binds_optimizer=binds_optimizer,
        normal_angle=angle,
        normal=normal,
        crossing=kink,
    )


def _normal_signs(vectors: Floats, normal: Floats) -> Floats:
    components = vectors @ normal
    return np.sign(components) * (np.abs(components) > LEAST_PERPENDICULAR * np.linalg.norm(vectors, axis=-1))


def _binds(before: float, after: float) -> str:
    """Which way is drawn to the kink, given the uphill direction's normal component on each side."""
    return "ascent" if before > 0 > after else "descent" if before < 0 < after else "neither"


def _settled_step(optimizer: Optimizer, theta: Floats, gradient: Floats) -> Floats:
    step = np.zeros_like(theta)
    if gradient.any():
        stepper = optimizer.stepper(theta)
        for _ in range(SETTLING_STEPS):
            step = stepper.step(theta, 1.0, gradient, optimizer.final_learning_rate)
    return step


def _gap_gradient(line: Line, kink: Crossing, across: Floats) -> Floats | None:
    """d(gap)/d(theta) for the pair that changes, with the positions relaxing, by central differences.

    They are taken a little way into the free side, along `across`, a rough normal: a step that closed the
    contact would be wrong by the square root of its length.

    None unless exactly one pair changes: a rattler is caught by d + 1 contacts at once, and on the free
    side nothing fixes its gaps.
    """
    packings = unconstrained(line.landscape)
    if not isinstance(packings, PackingLandscape) or len(across) > MOST_GAP_PARAMETERS:
        return None
    if len(kink.labels) != 1 or kink.labels[0] < 0:
        return None
    free, away = (kink.after, across) if kink.labels[0] in kink.before.branch else (kink.before, -across)
    centre = free.point.theta + 2 * GAP_STEP * away
    pair = list(divmod(int(kink.labels[0]), len(free.point.state)))
    tracker = packings.follow(free.point, line.observable)

    def gap(theta: Floats) -> float:
        if tracker.evaluate(theta).health != Health.OK:
            return math.nan
        packing = packings.packing_at(tracker.point())
        separation = packing.minimum_image(np.diff(packing.positions[pair], axis=0))
        return float(np.linalg.norm(separation) - packing.diameters[pair].mean())

    steps = GAP_STEP * np.eye(len(centre))
    at_first = gap(centre)
    gradient = np.array([gap(centre + step) - gap(centre - step) for step in steps])
    # If the packing rearranged on the way, it does not come back, and the differences mean nothing.
    returned = abs(gap(centre) - at_first) < 1e-2 * np.linalg.norm(gradient)
    return gradient if returned else None


def _identify(landscape: Landscape, labels: Ints) -> tuple[str, str]:
    """The source and the name of a kink. Several that coincide are all named."""
    if isinstance(landscape, Constrained) and (labels < 0).any():
        return "constraint", "; ".join(landscape.names[-1 - label] for label in labels[labels < 0])
    if isinstance(unconstrained(landscape), PackingLandscape) and len(labels):
        pairs = zip(*np.divmod(labels, len(landscape.start.state)), strict=True)
        return "contact", "; ".join(f"({i}, {j})" for i, j in pairs)
    return "function", "; ".join(f"kink {label}" for label in labels)


def _along(line: Line, vector: Floats) -> Floats:
    return vector * math.copysign(1 / float(np.linalg.norm(vector)), vector @ line.direction)


def _as_point(landscape: Landscape, place: Point | Floats) -> Point:
    if isinstance(place, Point):
        return place
    theta, size = np.array(place, dtype=np.float64), len(landscape.start.theta)
    if theta.shape != (size,) or not np.isfinite(theta).all():
        raise InputError(f"each end of the line must be a Point, or a flat theta of {size} finite numbers")
    return Point(theta, landscape.start.state, landscape.start.environment)
