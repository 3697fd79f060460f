"""What the manual quotes in answer to the open questions."""

import pandas as pd

from studies.comparisons import DENSITIES, Arm, Question, edges_at, questions, runs_of
from studies.effects import seeds_to_resolve
from studies.phrases import count, points, rate, rounded, table
from studies.summaries import backed

# An effect counts as known once its interval reaches no further than this to each side.
REACH = 0.1
ENDS = "an edge at the lower end", "at the upper end"


def of_the_arms() -> dict[str, str]:
    """A table a question, with a row for its control and one for each arm."""
    return {key: _arms(question) for key, question in questions().items()}


def _arms(question: Question) -> str:
    by_edges = "at_lower" in question.control.runs

    def row(arm: Arm, effect: str) -> tuple[str, ...]:
        runs = arm.runs
        if by_edges:
            return (
                arm.name,
                *(str(runs[end].sum()) for end in ("at_lower", "at_upper")),
                rate(runs["success"]),
                effect,
            )
        ends = (str((runs["memory"] == kind).sum()) for kind in ("lower_only", "upper_only"))
        return arm.name, str((runs["status"] == "absorbed").sum()), *ends, rate(runs["success"]), effect

    counted = (
        (*ENDS, "at both") if by_edges else ("absorbed", "lower end only", "upper end only", "two-sided")
    )
    rows = [
        row(question.control, "the control"),
        *(row(arm, points(question.effect(arm))) for arm in question.arms),
    ]
    return table(("arm", *counted, "effect"), rows)


def of_the_cost_to_close() -> dict[str, str]:
    """The comparisons whose interval holds both no effect and one beyond `REACH`."""
    rows = []
    for question in questions().values():
        for arm in question.arms:
            effect, control = question.effect(arm), question.control.runs
            if effect.low <= 0 <= effect.high and effect.high - effect.low > 2 * REACH:
                seeds = seeds_to_resolve(arm.runs["success"], control["success"], REACH)
                seconds = arm.runs["training_seconds"].mean() + control["training_seconds"].mean()
                rows.append(
                    (f"{question.title}: {arm.name}", rounded(seeds), f"{seeds * seconds / 3600:.1f}")
                )
    return {"to_close": table(("comparison", "seeds an arm", "core-hours of training"), rows)}


def of_the_details() -> dict[str, str]:
    free, floored = (runs_of("area", {"constraints": name}) for name in ("none", "area_fraction"))
    cycled = edges_at("density", {}, DENSITIES)
    costs = (
        runs_of("relaxation").groupby("engine.relaxation_steps", dropna=False)["training_seconds"].median()
    )
    return {
        "area.unjammed": rate(free["status"] == "unjammed"),
        "area.unjammed_with_floor": rate(floored["status"] == "unjammed"),
        "area.reached": count(free["packing_fraction"] < 0.9),
        "area.backed": count(backed(floored)),
        "density.absorbed": count(cycled["status"] == "absorbed"),
        "density.two_sided": rate(cycled["memory"] == "two_sided"),
        "features.both": _all_four_ends(runs_of("two_features", {"range": "two_features"})),
        "second_feature.both": _all_four_ends(runs_of("second_feature")),
        "relaxation.cost": " and ".join(
            f"{costs[n] / costs[costs.index.isna()].item():.1f}" for n in (100, 10)
        ),
    }


def _all_four_ends(runs: pd.DataFrame) -> str:
    return rate((runs["memory"] == "two_sided") & (runs["memory_1"] == "two_sided"))


def of_size() -> dict[str, str]:
    def row(name: str, study: str) -> tuple[str, ...]:
        runs = runs_of(study)
        return (
            name,
            count(runs["status"] == "absorbed"),
            rate(runs["memory"] == "two_sided"),
            count(backed(runs)),
            rounded(runs["training_seconds"].median()),
        )

    heading = (
        "discs",
        "absorbed",
        "two-sided",
        "remembered ends backed by a contact",
        "median seconds of training",
    )
    return {"sizes": table(heading, [row("128", "control"), row("2,048", "size_2048")])}


def of_leaps() -> dict[str, str]:
    leaping, stepping = runs_of("control"), runs_of("control_without_leaps")

    def same(column: str) -> pd.Series:
        return (leaping[column] == stepping[column]) | (leaping[column].isna() & stepping[column].isna())

    measures = {
        "inside_dtheta_rp": "`dtheta_rp` inside the range",
        "outside_dtheta_rp": "`dtheta_rp` outside it",
        "outside_n_steps": "`n_steps` outside it",
    }
    ratios = [
        (name, *(f"{each:.2f}" for each in (leaping[column] / stepping[column]).quantile([0.05, 0.5, 0.95])))
        for column, name in measures.items()
    ]
    return {
        **{f"leaps.{column}": count(same(column)) for column in ("memory", "lower", "upper")},
        "leaps.ratios": table(("with leaps over without", "5th percentile", "median", "95th"), ratios),
    }


PARTS = of_the_arms, of_the_cost_to_close, of_the_details, of_size, of_leaps
