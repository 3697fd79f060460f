"""Every number and table that the manual quotes from the studies, by name."""

from functools import cache

import pandas as pd

from jamtrain import find_edges
from jamtrain.memory.assessment import EDGE_TOLERANCE
from studies import answers
from studies.figures import TRAINED, mean_curve
from studies.phrases import count, rate, rounded, table
from studies.summaries import backed, read

RANGES = {
    "default": "`nu` in [0, 0.5]",
    "auxetic": "`nu` in [-0.25, 0.25]",
    "narrow": "`nu` in [0.2, 0.3]",
    "high": "`nu` in [0.4, 0.6]",
    "c_xxyy": "`c_xxyy` in [0.12, 0.16]",
}
ENDS = ("lower", "upper")


def five_ranges(suffix: str = "") -> pd.DataFrame:
    """The runs of the two studies that cover the paper's ranges, or with `_probed` their probes."""
    main, others = read(f"main{suffix}"), read(f"ranges{suffix}")
    return pd.concat([main.assign(range="default"), others], ignore_index=True)


def by_range(runs: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    return [*((name, runs[runs["range"] == key]) for key, name in RANGES.items()), ("all five", runs)]


def of_memory() -> dict[str, str]:
    runs = five_ranges()
    runs = runs.assign(
        alone=runs["memory_without_retries"] == "two_sided", both=runs["memory"] == "two_sided"
    )
    main = runs[runs["range"] == "default"]

    rates = [
        (
            name,
            rate(own["alone"]),
            rate(own["both"]),
            *map(rounded, own[["cycles", "training_steps"]].median()),
        )
        for name, own in by_range(runs)
    ]
    backings = [(name, *(count(backed(own, [end])) for end in ENDS)) for name, own in by_range(runs)]
    return {
        "rates": table(
            ("range", "two-sided by cycling alone", "with retries", "median cycles", "median steps"), rates
        ),
        "backing": table(("range", "lower ends backed by a contact", "upper ends"), backings),
        "main.alone": count(main["alone"]),
        "main.retried": count(main["both"]),
        "five.alone": count(runs["alone"]),
        "five.retried": count(runs["both"]),
        "five.backed": count(backed(runs)),
        "small": count(read("small")["memory"] == "two_sided"),
        "small.alone": count(read("small")["memory_without_retries"] == "two_sided"),
    }


def of_the_absorbed_state() -> dict[str, str]:
    runs = read("main").query("memory == 'two_sided'")
    papers = {
        "n_steps": "below 1e3 inside, and over ten times that outside",
        "theta_perp": "below 1e-4 inside, and higher outside",
        "dtheta_rp": "below 1e-5 inside, and higher outside",
        "ncc_cum": "equal to `ncc_net` inside, and far above it outside",
        "ncc_net": "",
    }
    rows = [
        (
            f"`{measure}`",
            *(rounded(runs[f"{side}_{measure}"].median()) for side in ("inside", "outside")),
            paper,
        )
        for measure, paper in papers.items()
    ]
    floors = read("threshold_rate").pivot_table(
        "inside_dtheta_rp", "readout.learning_rate", "readout.tolerance"
    )
    heading = ["rate of the readout", *(f"floor at a threshold of {rounded(each)}" for each in floors)]
    floor_rows = [
        (rounded(step), *(f"{each:.1e}".replace("e-0", "e-") for each in row))
        for step, row in floors.iterrows()
    ]
    return {
        "absorbed_state": table(("measure", "inside the range", "outside it", "the paper"), rows),
        "floors": table(heading, floor_rows),
    }


def of_the_controls() -> dict[str, str]:
    runs = read("main").merge(read("main_controls"), on="seed")

    def at(edges: pd.Series, end: float) -> pd.Series:
        return (edges - end).abs() <= EDGE_TOLERANCE * TRAINED.width

    remembering = runs[runs["memory"] == "two_sided"]
    in_file = at(remembering["file_lower"], TRAINED.min) & at(remembering["file_upper"], TRAINED.max)
    rows = [
        ("before cycling, at cycle 0", rate(at(runs["lower_before_cycling"], TRAINED.min))),
        ("after the same drifts at one fixed target", rate(at(runs["fixed_lower"], TRAINED.min))),
        ("after cycling alone", rate(runs["memory_without_retries"].isin(("two_sided", "lower_only")))),
    ]
    return {
        "controls": table(("the packing", "has an edge at the lower end"), rows),
        "in_file": count(in_file),
    }


def of_the_papers_recipe() -> dict[str, str]:
    runs, readings = read("paper_recipe"), read("paper_readings").groupby("protocol.reset_rate", sort=False)
    rows = [
        (
            f"`{name}`",
            count(own["status"] == "absorbed"),
            count(own["last_legs_converged"] == len(TRAINED.legs())),
        )
        for name, own in readings
    ]
    quoted = {
        "paper.absorbed": rate(runs["status"] == "absorbed"),
        "paper.two_sided": rate(runs["memory"] == "two_sided"),
        "paper.readings": table(("`protocol.reset_rate`", "absorbed", "last cycle meets every target"), rows),
    }
    for study in ("paper_recipe", "main"):
        edges = find_edges(mean_curve(study)[["target", "dtheta_rp"]])
        found = [
            f"no {end} edge" if (at := getattr(edges, end)) is None else f"the {end} edge at {at:z.2f}"
            for end in ENDS
        ]
        quoted[f"mean.{study}"] = " and ".join(found)
    return quoted


def of_the_first_training() -> dict[str, str]:
    rows = [
        (
            f"{target:g}",
            count(own["status"] == "converged"),
            count(own["restarts"] > 0),
            *map(rounded, own["n_steps"].agg(["median", "max"])),
        )
        for target, own in read("first_training").groupby("target.value", sort=False)
    ]
    return {
        "first_training": table(
            ("target for `nu`", "met", "needed a restart", "median steps", "most steps"), rows
        )
    }


def of_the_predictions() -> dict[str, str]:
    probes = five_ranges("_probed").query("P1 != 'untested'")

    def at_remembered(own: pd.DataFrame, end: str) -> str:
        return count(own[f"P2_{end}"][own["remembered"].isin(("two_sided", f"{end}_only"))] == "holds")

    rows = [
        (
            name,
            ", ".join(str((own["P1"] == verdict).sum()) for verdict in ("holds", "vacuous", "fails")),
            *(at_remembered(own, end) for end in ENDS),
            count(own["P3"] == "holds"),
        )
        for name, own in by_range(probes)
    ]
    heading = ("range", "P1 holds, is vacuous, fails", "P2 at remembered lower ends", "at upper ends", "P3")
    return {"predictions": table(heading, rows)}


def of_the_predictions_without_selection() -> dict[str, str]:
    probes, paths = read("control_probed"), read("control_probed_paths")["path"]

    def p2(end: str, remembered: bool) -> str:
        own = probes[probes["remembered"].isin(("two_sided", f"{end}_only")) == remembered]
        return rate(own[f"P2_{end}"] == "holds")

    rows = [
        (
            "P1, where the line has a kink in its middle",
            rate(probes["P1"][probes["P1"] != "vacuous"] == "holds"),
        ),
        ("P2 at remembered lower ends", p2("lower", True)),
        ("P2 at lower ends that are not remembered", p2("lower", False)),
        ("P2 at remembered upper ends", p2("upper", True)),
        ("P3", rate(probes["P3"] == "holds")),
    ]
    return {
        "predictions.alone": table(("prediction", "holds in"), rows),
        "p1.fails": rate(probes["P1"] == "fails"),
        "p1.on_the_path": count(paths == "type_2"),
        "control": rate(read("control")["memory"] == "two_sided"),
    }


@cache
def quotes() -> dict[str, str]:
    parts = of_memory, of_the_absorbed_state, of_the_controls, of_the_papers_recipe, of_the_first_training
    predictions = of_the_predictions, of_the_predictions_without_selection
    return {name: text for part in (*parts, *predictions, *answers.PARTS) for name, text in part().items()}
