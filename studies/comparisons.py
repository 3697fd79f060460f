"""The open questions, each as arms and their control, paired by seed."""

from functools import cache
from typing import NamedTuple

import pandas as pd

from jamtrain.memory.assessment import EDGE_TOLERANCE
from studies.effects import Effect, paired_effect
from studies.summaries import read

OUTER, INNER, DENSITIES = (0.0, 0.5), (0.15, 0.35), (0.93, 0.97)
TWO_FEATURES = (0.12, 0.16), (0.2, 0.23)


class Arm(NamedTuple):
    """`runs` has a row a seed, and its column `success` is what the arms are compared in."""

    name: str
    runs: pd.DataFrame


class Question(NamedTuple):
    title: str
    control: Arm
    arms: tuple[Arm, ...]

    def effect(self, arm: Arm) -> Effect:
        return paired_effect(arm.runs["success"], self.control.runs["success"])


def runs_of(study: str, where: dict[str, object] | None = None) -> pd.DataFrame:
    """The rows of a summary that have those values, by seed. None stands for a setting that is `null`."""
    runs = read(study)
    for column, value in (where or {}).items():
        runs = runs[runs[column].isna() if value is None else runs[column] == value]
    return runs.set_index("seed")


def remembering(name: str, study: str, where: dict[str, object] | None = None, column: str = "memory") -> Arm:
    """Success is a two-sided memory."""
    runs = runs_of(study, where)
    return Arm(name, runs.assign(memory=runs[column], success=runs[column] == "two_sided"))


def edges_at(
    study: str, where: dict[str, object], ends: tuple[float, float], feature: int = 0, when: str = "after"
) -> pd.DataFrame:
    """The runs, with whether the finder saw an edge `at_lower` and `at_upper`, absorbed or not."""
    runs = runs_of(study, where)
    found = runs_of(f"{study}_edges", {**where, "feature": feature, "when": when})["edges"]
    lists = found.reindex(runs.index).fillna("").map(lambda text: [float(at) for at in str(text).split()])

    def near(end: float) -> pd.Series:
        reach = EDGE_TOLERANCE * (ends[1] - ends[0])
        return lists.map(lambda edges: any(abs(at - end) <= reach for at in edges))

    at_lower, at_upper = map(near, ends)
    return runs.assign(at_lower=at_lower, at_upper=at_upper, success=at_lower & at_upper)


def _of_noise(title: str, ends: tuple[float, float], feature: int) -> Question:
    quiet, noisy = (edges_at("noise", {"protocol.noise": size}, ends, feature) for size in (0.0, 1e-5))
    return Question(title, Arm("no noise", quiet), (Arm("noise of 1e-5", noisy),))


@cache
def questions() -> dict[str, Question]:
    both = {"range": "two_features"}
    usual = remembering("128 discs, 32 species, width 0.5", "control")
    return {
        "noise.outer": _of_noise("noise: the outer range", OUTER, 0),
        "noise.inner": _of_noise("noise: the inner range", INNER, 1),
        "density": Question(
            "cycling the packing fraction",
            Arm("before cycling", edges_at("density", {}, DENSITIES, when="before")),
            (Arm("after cycling", edges_at("density", {}, DENSITIES)),),
        ),
        "relaxation": Question(
            "partial relaxation",
            remembering("full relaxation", "relaxation", {"engine.relaxation_steps": None}),
            tuple(
                remembering(f"{n} steps an update", "relaxation", {"engine.relaxation_steps": n})
                for n in (100, 10)
            ),
        ),
        "area": Question(
            "a floor on the area fraction",
            remembering("no constraint", "area", {"constraints": "none"}),
            (remembering("a floor of 0.9", "area", {"constraints": "area_fraction"}),),
        ),
        "second_feature": Question(
            "two features, on 128 discs",
            usual._replace(name="`nu`, trained alone"),
            (
                remembering("`nu`, trained first of two", "second_feature"),
                remembering("`c_xxxx`, trained after `nu`", "second_feature", column="memory_1"),
            ),
        ),
        "features": Question(
            "two features, on the paper's 64 discs",
            remembering("`c_xxyy`, trained alone", "two_features", {"range": "c_xxyy"}),
            (
                remembering("`c_xxyy`, trained first of two", "two_features", both),
                remembering("`c_xxxx`, trained after `c_xxyy`", "two_features", both, "memory_1"),
            ),
        ),
        "spheres": Question(
            "three dimensions", usual._replace(name="128 discs"), (remembering("128 spheres", "spheres"),)
        ),
        "when": Question(
            "when memory forms",
            usual,
            (
                remembering("width 0.1", "narrow_range"),
                remembering("8 species", "few_species"),
            ),
        ),
    }
