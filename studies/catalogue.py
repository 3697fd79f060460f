"""Each study is one sweep. Its seeds had no part in choosing the protocol's settings."""

from typing import NamedTuple

from jamtrain.memory.predictions import PREDICTIONS


class Study(NamedTuple):
    """The words of a sweep, and what is kept of it.

    Attributes:
        columns: those of summary.csv to keep.
        source: the study, or the run of one, that this sweep works on.
        curves, controls: whether each run's readouts are kept too, and whether it is put to the controls.
    """

    words: tuple[str, ...]
    columns: tuple[str, ...]
    source: str | None = None
    curves: bool = False
    controls: bool = False


SEEDS, TEN_SEEDS, LAST_CYCLE = "seed=range(700,720)", "seed=range(700,710)", "readout.cycles=[-1]"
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
PROBED = ("remembered", *PREDICTIONS)

STUDIES = {
    "main": Study(
        (SEEDS, "readout.cycles=[0,-1]"),
        (*MEMORY, *LEVELS, "lower_before_cycling"),
        curves=True,
        controls=True,
    ),
    "ranges": Study((SEEDS, "range=auxetic,narrow,high,c_xxyy", LAST_CYCLE), (*MEMORY, *LEVELS)),
    "main_probed": Study(("task=probe",), PROBED, source="main"),
    "ranges_probed": Study(("task=probe",), PROBED, source="ranges"),
    "threshold_rate": Study(
        ("sweeps=threshold_rate", "task=readout"), ("memory", "inside_dtheta_rp"), source="main/seed-700"
    ),
    "first_training": Study(
        ("task=train", "target.value=0.5,0.0,-0.5", "seed=range(400,500)"), ("n_steps", "restarts")
    ),
    "paper_recipe": Study(
        (*PAPER, "seed=range(600,610)", LAST_CYCLE, "readout.resolution=10", "readout.max_steps=5000"),
        MEMORY,
        curves=True,
    ),
    "paper_readings": Study(
        (*PAPER, "seed=range(200,204)", "protocol.reset_rate=never,cycle,leg", "readout.cycles=[]"),
        ("cycles", "last_legs_converged"),
    ),
    "small": Study(("system=small", TEN_SEEDS), MEMORY),
}
