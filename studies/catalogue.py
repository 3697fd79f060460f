"""Each study is one sweep. Its seeds had no part in choosing the protocol's settings."""

from typing import NamedTuple

from jamtrain.memory.predictions import PREDICTIONS


class Study(NamedTuple):
    """The words of a sweep, and what is kept of it.

    Attributes:
        columns: those of summary.csv to keep.
        source: the study, or the run of one, that this sweep works on.
        more: further tables to keep, by their names in `summaries.FURTHER`.
    """

    words: tuple[str, ...]
    columns: tuple[str, ...]
    source: str | None = None
    more: tuple[str, ...] = ()


SEEDS, TEN_SEEDS, LAST_CYCLE = "seed=range(700,720)", "seed=range(700,710)", "readout.cycles=[-1]"
FORTY_SEEDS, ALONE = "seed=range(800,840)", "protocol.max_retries=0"
# Half the particles, and as many species as 128 have. It serves the questions whose steps are dearest.
HALF_SIZE = ("system.n_particles=64", "system.n_species=32")
COARSE = ("readout.resolution=10", "readout.max_steps=5000")
PAPER = ("protocol=paper", "optimizer=paper")

MEMORY = (
    *("cycles", "retries", "memory", "memory_without_retries", "lower", "upper"),
    *("lower_backing", "upper_backing", "training_steps"),
)
LEVELS = tuple(
    f"{side}_{measure}"
    for side in ("inside", "outside")
    for measure in ("n_steps", "theta_perp", "dtheta_rp", "ncc_net", "ncc_cum")
)
ARM = ("cycles", "memory", "lower", "upper", "lower_backing", "upper_backing", "training_seconds")
READ = ("memory", "lower", "upper", "inside_dtheta_rp", "outside_dtheta_rp", "outside_n_steps")
PROBED = ("remembered", *PREDICTIONS)

STUDIES = {
    "main": Study(
        (SEEDS, "readout.cycles=[0,-1]"),
        (*MEMORY, *LEVELS, "lower_before_cycling"),
        more=("curves", "controls"),
    ),
    "ranges": Study((SEEDS, "range=auxetic,narrow,high,c_xxyy", LAST_CYCLE), (*MEMORY, *LEVELS)),
    "main_probed": Study(("task=probe",), PROBED, "main"),
    "ranges_probed": Study(("task=probe",), PROBED, "ranges"),
    "threshold_rate": Study(
        ("sweeps=threshold_rate", "task=readout"), ("memory", "inside_dtheta_rp"), source="main/seed-700"
    ),
    "first_training": Study(
        ("task=train", "target.value=0.5,0.0,-0.5", "seed=range(400,500)"), ("n_steps", "restarts")
    ),
    "paper_recipe": Study(
        (*PAPER, "seed=range(600,610)", LAST_CYCLE, *COARSE),
        MEMORY,
        more=("curves",),
    ),
    "paper_readings": Study(
        (*PAPER, "seed=range(200,220)", "protocol.reset_rate=never,cycle,leg", "readout.cycles=[]"),
        ("cycles", "last_legs_converged"),
    ),
    "small": Study(("system=small", TEN_SEEDS), MEMORY),
}

# The open questions. Every arm has the same seeds, and none selects.
STUDIES |= {
    "control": Study((FORTY_SEEDS, ALONE, LAST_CYCLE), (*ARM, *READ)),
    "control_probed": Study(("task=probe",), PROBED, "control", ("paths",)),
    "control_without_leaps": Study(("task=readout", "readout.leap=false"), READ, "control"),
    "spheres": Study((FORTY_SEEDS, ALONE, LAST_CYCLE, "system=spheres3d"), ARM, more=("medians",)),
    "two_features": Study(
        ("sweeps=two_features", FORTY_SEEDS), (*ARM, "memory_1"), more=("edges", "medians")
    ),
    "second_feature": Study(
        (FORTY_SEEDS, ALONE, LAST_CYCLE, "range.then=[{target:c_xxxx,min:0.2,max:0.23}]"), (*ARM, "memory_1")
    ),
    "area": Study(("sweeps=area_constraint", FORTY_SEEDS, *HALF_SIZE), (*ARM, "packing_fraction")),
    "noise": Study(
        ("sweeps=noise", FORTY_SEEDS, "protocol.noise=0.0,1e-5", LAST_CYCLE),
        ("cycles", "training_seconds"),
        more=("edges", "medians"),
    ),
    "density": Study(("sweeps=density", FORTY_SEEDS, *HALF_SIZE, *COARSE), ARM, more=("edges", "medians")),
    "relaxation": Study(
        (
            "sweeps=partial_relaxation",
            FORTY_SEEDS,
            "engine.relaxation_steps=null,10,100",
            *HALF_SIZE,
            *COARSE,
        ),
        ARM,
    ),
    "few_species": Study((FORTY_SEEDS, ALONE, LAST_CYCLE, "system.n_species=8"), ARM),
    "narrow_range": Study((FORTY_SEEDS, ALONE, LAST_CYCLE, "range.min=0.4"), ARM),
}

# Large packings take minutes a seed.
STUDIES["size_2048"] = Study(
    ("seed=range(800,810)", ALONE, LAST_CYCLE, "system.n_particles=2048", *COARSE), ARM, more=("medians",)
)
