"""The three predictions of Gradient Discontinuity Learning, tested on a finished training.

P1: every kink in the middle of the absorbed cycle is of Type 1.
P2: at each end that is remembered there is a kink of Type 2.
P3: during training, there are times when kinks are crossed rapidly back and forth.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jamtrain.errors import InputError
from jamtrain.landscapes.constraints import unconstrained
from jamtrain.landscapes.function import FunctionLandscape
from jamtrain.landscapes.interface import Landscape
from jamtrain.memory.discontinuities import Discontinuity, LineProbe, ProbeSettings, probe_line
from jamtrain.printing import brief
from jamtrain.training.history import Training
from jamtrain.training.leg import LegResult

if TYPE_CHECKING:
    import pandas as pd

# A leg oscillates if at least this many of its crossings, and most of them, are undone within the leg,
# and if this many crossings in a row come within that many steps.
LEAST_CROSSINGS, BURST_STEPS = 20, 400

PREDICTIONS = ("P1", "P2_lower", "P2_upper", "P3")
VERDICTS = ("holds", "fails", "vacuous", "untested")
SOURCES = ("contact", "constraint", "function")


class Finding(NamedTuple):
    """Whether one prediction holds.

    Attributes:
        verdict: `holds`, `fails`, `vacuous` (P1 with no kink to judge) or `untested`.
        reason: why, in words.
        kink: the one that decides it, or else the nearest one.
    """

    verdict: str
    reason: str
    kink: Discontinuity | None = None

    def __repr__(self) -> str:
        return brief(self)


@dataclass(frozen=True, eq=False)
class Probe:
    """The kinks on the line from the upper end of a cycle (gamma = 0) to its lower end (gamma = 1).

    Attributes:
        cycle, feature: the numbers of the cycle and of the range that were probed.
        settings: how the line was searched.
        scan: the line and its kinks. `scan.table()` lists them.
        error: the distance of F from its target, in F's units, at which a constraint's kink was classed.
        findings: one for each of `P1`, `P2_lower`, `P2_upper` and `P3`.
    """

    cycle: int
    feature: int
    settings: ProbeSettings
    scan: LineProbe
    error: float
    findings: dict[str, Finding]

    def sources_at(self, end: str) -> list[str]:
        """Which of `contact`, `constraint` and `function` make a Type 2 kink at one end.

        Args:
            end: `lower` or `upper`.
        """
        kinks = _type_2_near(
            {"lower": 1.0, "upper": 0.0}[end], self.scan.discontinuities, self.settings.verge
        )
        return [source for source in SOURCES if any(each.source == source for each in kinks)]

    def __repr__(self) -> str:
        return brief(self)


def probe(
    landscape: Landscape, training: Training, settings: ProbeSettings | None = None, feature: int = 0
) -> Probe:
    """Scan the line through the two ends of the last cycle, and judge P1, P2 at each end, and P3.

    P1 and P2 are about absorbed states, so for any other the kinks are listed and the two left untested.

    Args:
        landscape: the one that was trained.
        training: what `cycle` returned.
        settings: how finely and how far the line is searched.
        feature: which of the training's ranges, counted from 0.

    Raises:
        InputError: the training has no whole cycle, or it cycled the packing fraction.
    """
    settings = settings or ProbeSettings()
    if not 0 <= feature < len(training.ranges):
        raise InputError(f"feature={feature} must be from 0 to {len(training.ranges) - 1}")
    trained, cycle = training.ranges[feature], training.last_whole_cycle
    if trained.hold is not None:
        raise InputError("this run cycled the environment (range.hold), so its ends lie on no one line")
    if cycle is None or not cycle.index:
        raise InputError(f"the training has no whole cycle to probe: {training.verdict.reason}")
    lower, upper = training.ends(cycle, feature)
    error = min(trained.step, trained.width)
    scan = probe_line(
        landscape, upper, lower, trained.observable, settings, optimizer=training.optimizer, error=error
    )
    kinks = [each for each in scan.discontinuities if each.type != "smooth"]
    reached = scan.stations[-1].gamma
    findings = {
        "P1": _only_type_1(kinks, settings.verge),
        "P2_lower": _type_2_at(1.0, kinks, settings.verge),
        "P2_upper": _type_2_at(0.0, kinks, settings.verge),
    }
    for name, gamma in (("P1", 1 - settings.verge), ("P2_lower", 1.0), ("P2_upper", 0.0)):
        if training.verdict.status != "absorbed":
            reason = f"the run's status is {training.verdict.status}"
        elif gamma > reached:
            reason = f"the landscape gives out past gamma={reached:.3g}"
        else:
            continue
        findings[name] = findings[name]._replace(verdict="untested", reason=reason)
    findings["P3"] = _oscillates(landscape, training)
    return Probe(cycle.index, feature, settings, scan, error, findings)


def count_verdicts(runs: "pd.DataFrame") -> "pd.DataFrame":
    """A row for each group and prediction, over the absorbed ones among the `runs` of a sweep of probes.

    P2 is counted twice at each end: over all of them, and over those that remember that end. Its rows also
    count the runs in which it holds by a kink of each source. One end may have kinks of several.
    """
    import pandas as pd

    columns, rows = ["remembered", "lower_kink", "upper_kink", *PREDICTIONS], []
    for group, members in runs.groupby("group", sort=False):
        absorbed = members[members["absorbed"]].reindex(columns=columns).astype(object).fillna("untested")
        for name in PREDICTIONS:
            end, chosen = name.partition("_")[2], {name.replace("_", " "): absorbed}
            if end:
                remembers = absorbed["remembered"].isin(("two_sided", f"{end}_only"))
                chosen[f"P2 {end}, if remembered"] = absorbed[remembers]
            for label, some in chosen.items():
                counts = {each: int((some[name] == each).sum()) for each in VERDICTS}
                if end:
                    held = some[f"{end}_kink"][some[name] == "holds"]
                    counts |= {f"by_{each}": sum(each in sources for sources in held) for each in SOURCES}
                rows.append({"group": group, "prediction": label, "runs": len(some), **counts})
    return pd.DataFrame(rows).astype({f"by_{each}": "Int64" for each in SOURCES})


def _only_type_1(kinks: Sequence[Discontinuity], verge: float) -> Finding:
    middle = [each for each in kinks if verge < each.gamma < 1 - verge]
    others = [each for each in middle if each.type != "1"]
    if not middle:
        return Finding("vacuous", "there is no kink in the middle")
    if others:
        count = f"{len(others)} of the {len(middle)} in the middle"
        return Finding("fails", f"not of Type 1: {count}, first {_describe(others[0])}", others[0])
    central = min(middle, key=lambda each: abs(each.gamma - 0.5))
    return Finding("holds", f"every kink in the middle is of Type 1 ({len(middle)} in all)", central)


def _type_2_near(end: float, kinks: Sequence[Discontinuity], verge: float) -> list[Discontinuity]:
    """The nearest comes first."""
    near = [each for each in kinks if each.type == "2" and abs(each.gamma - end) <= verge]
    return sorted(near, key=lambda each: abs(each.gamma - end))


def _type_2_at(end: float, kinks: Sequence[Discontinuity], verge: float) -> Finding:
    if found := _type_2_near(end, kinks, verge):
        return Finding(
            "holds", _describe(found[0]) + f", and {len(found) - 1} more" * (len(found) > 1), found[0]
        )
    nearby = [each for each in kinks if abs(each.gamma - end) < 0.5]
    nearby.sort(key=lambda each: abs(each.gamma - end))
    reason = f"no Type 2 kink is within {verge:g} of gamma={end:g}"
    if not nearby:
        return Finding("fails", f"{reason}, and this half of the line has no kink at all")
    return Finding("fails", f"{reason}; the nearest is {_describe(nearby[0])}", nearby[0])


def _oscillates(landscape: Landscape, training: Training) -> Finding:
    legs = [(cycle.index, leg) for cycle in training.cycles for leg in cycle.legs]
    traced = [(index, leg) for index, leg in legs if len(leg.changes)]
    bursts = [(index, leg) for index, leg in traced if _has_burst(leg)]
    if not bursts:
        if isinstance(function := unconstrained(landscape), FunctionLandscape) and function.kinks is None:
            return Finding("untested", "crossings are counted only if system.kinks is given")
        return Finding("fails", f"none of the {len(traced)} legs recorded step by step oscillates")
    index, leg = max(bursts, key=lambda each: each[1].ncc_cum)
    return Finding(
        "holds",
        f"{len(bursts)} of the {len(traced)} legs recorded step by step oscillate; one in cycle {index} "
        f"has {leg.ncc_cum} crossings in {leg.n_steps} steps, for a net change of {leg.ncc_net}",
    )


def _has_burst(leg: LegResult) -> bool:
    # Steps are counted, not crossings, because one rearrangement changes many contacts in one step.
    steps, undone = np.flatnonzero(leg.changes), leg.ncc_cum - leg.ncc_net
    if leg.gave_out or len(steps) < LEAST_CROSSINGS or undone < max(LEAST_CROSSINGS, leg.ncc_net):
        return False
    spans = steps[LEAST_CROSSINGS - 1 :] - steps[: len(steps) - LEAST_CROSSINGS + 1]
    return bool(spans.min() <= BURST_STEPS)


def _describe(kink: Discontinuity) -> str:
    what = {"contact": f"contact {kink.name}", "constraint": f"the constraint {kink.name}"}
    kind = {"jump": "the value jumps", "marginal": "marginal"}.get(kink.type, f"Type {kink.type}")
    return f"{what.get(kink.source, kink.name or 'a kink')} at gamma={kink.gamma:z.4f} ({kind})"
