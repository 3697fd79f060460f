"""What lies behind an edge: a Type 2 kink, which is the paper's mechanism, or only a bend in the path."""

from jamtrain.errors import InputError
from jamtrain.landscapes.interface import Landscape
from jamtrain.memory.discontinuities import Discontinuity, ProbeSettings, probe_line
from jamtrain.training.history import Training
from jamtrain.training.leg import run_leg

# A kink backs an edge if F at the kink is within this many widths of it.
NEAR = 0.1
# The line that is searched runs along the path's last `NEAR` widths, and on for twice as far. A line through
# both ends of a curved path would leave it at an angle.
SEARCH = ProbeSettings(margin=2.0, samples=10)


def backing(landscape: Landscape, training: Training, feature: int, end: int, edge: float) -> str | None:
    """`contact`, `constraint` or `function` for the source of the Type 2 kink nearest `edge`, or else `none`.

    `end` is 0 for the lower end and 1 for the upper. None where there is no line to search.
    """
    kinks = kinks_behind(landscape, training, feature, end, edge)
    return None if kinks is None else kinks[0].source if kinks else "none"


def kinks_behind(
    landscape: Landscape, training: Training, feature: int, end: int, edge: float
) -> list[Discontinuity] | None:
    """The Type 2 kinks that back an edge, with the nearest first. The arguments are those of `backing`."""
    trained, cycle = training.ranges[feature], training.last_whole_cycle
    if trained.hold is not None or cycle is None or not cycle.index:
        return None
    point, near = training.ends(cycle, feature)[end], NEAR * trained.width
    inside = run_leg(
        landscape,
        point,
        trained.leg(trained.max - near if end else trained.min + near),
        training.optimizer,
        rate=training.optimizer.final_learning_rate,
        max_steps=training.protocol.max_steps,
        tolerance=training.protocol.tolerance,
    )
    try:
        line = probe_line(landscape, inside.end, point, trained.observable, SEARCH, error=near)
    except InputError:  # the leg did not move
        return None
    # Further from the end, F may come back to the same value beside a kink that the path never meets there.
    far = [station.gamma for station in line.stations if abs(station.value - edge) > near]
    found = [
        kink
        for kink in line.discontinuities
        if kink.type == "2"
        and abs(kink.value - edge) <= near
        and not any(min(kink.gamma, 1) < gamma < max(kink.gamma, 1) for gamma in far)
    ]
    return sorted(found, key=lambda kink: abs(kink.value - edge))
