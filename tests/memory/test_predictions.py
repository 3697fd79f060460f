"""Each prediction must be seen to hold where the theory says so, and to fail where it does not."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from jamtrain.errors import InputError
from jamtrain.landscapes.constraints import Bounds, Constrained
from jamtrain.landscapes.function import FormulaLandscape, FunctionLandscape
from jamtrain.landscapes.toys import Toy2D, Toy3D
from jamtrain.memory.predictions import count_verdicts, probe
from jamtrain.training.cycle import cycle
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol, Range

STEEPEST = Optimizer("steepest", 1e-2, 1e-2)


def cycled(landscape, **protocol):
    return cycle(
        landscape, Range(0, 1, 1), optimizer=STEEPEST, protocol=CycleProtocol(absorbed_below=0.1, **protocol)
    )


def verdicts(landscape, training):
    return [each.verdict for each in probe(landscape, training).findings.values()]


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        ((0, 0, 0.5), ["vacuous", "holds", "holds", "holds"]),
        ((0, -3, 0.5), ["vacuous", "fails", "holds", "holds"]),
        ((2, -4, 0.5), ["vacuous", "fails", "fails", "fails"]),
        ((3, -2, 0.5), ["vacuous", "holds", "fails", "holds"]),
    ],
    ids=["i", "ii", "iii", "iv"],
)
def test_p2_holds_at_just_the_ends_that_toy3d_remembers(start, expected):
    assert verdicts(Toy3D(start), cycled(Toy3D(start))) == expected


def test_p1_holds_on_a_path_through_a_type_1_kink_which_is_no_oscillation():
    toy = Toy2D((0.125, 0.0966))
    optimizer, protocol = Optimizer("steepest", 2e-4, 2e-4), CycleProtocol(absorbed_below=2)
    training = cycle(toy, Range(0.2, 0.45, 1), optimizer=optimizer, protocol=protocol)
    assert verdicts(toy, training) == ["holds", "fails", "fails", "fails"]


def test_p1_fails_on_a_type_2_kink_in_the_middle():
    training = cycled(Toy3D((2, -4, 0.5)))

    def ridge(theta):
        above = theta[2] > 0.6
        return 0.6 - abs(theta[2] - 0.6), np.array([0, 0, -1.0 if above else 1.0]), np.array([above])

    finding = probe(FormulaLandscape({"F": ridge}, np.zeros(3)), training).findings["P1"]
    assert (finding.verdict, finding.kink.gamma) == ("fails", pytest.approx(0.4))


@pytest.mark.parametrize(
    ("changes", "net", "expected"),
    [
        ([1] * 30, 0, "holds"),
        ([1] * 30, 30, "fails"),
        ([30, 0, 30], 0, "fails"),
        (([1] + [0] * 99) * 30, 0, "fails"),
    ],
    ids=["back and forth", "many kinks, once each", "two rearrangements", "slowly"],
)
def test_p3_needs_rapid_crossings_that_are_undone(changes, net, expected):
    toy = Toy3D((2, -4, 0.5))
    training = cycled(toy)
    first = training.cycles[0]
    leg = replace(first.legs[0], changes=np.array(changes), ncc_cum=sum(changes), ncc_net=net)
    training = replace(training, cycles=(replace(first, legs=(leg,)), *training.cycles[1:]))
    assert verdicts(toy, training)[3] == expected


def test_what_cannot_be_known_is_left_untested():
    unfinished = cycled(Toy3D(), max_cycles=1)
    assert verdicts(Toy3D(), unfinished) == ["untested", "untested", "untested", "holds"]
    unlisted = FunctionLandscape(lambda p: p[0], [0.5])
    for landscape in (unlisted, Constrained(unlisted, Bounds(max=9))):
        assert verdicts(landscape, cycled(landscape))[3] == "untested"


def test_a_training_with_no_line_to_scan_is_refused():
    training = cycled(Toy3D((2, -4, 0.5)))
    with pytest.raises(InputError, match="no whole cycle"):
        probe(Toy3D(), replace(training, cycles=training.cycles[:1]))
    with pytest.raises(InputError, match=r"range\.hold"):
        probe(Toy3D(), replace(training, ranges=(Range(0, 1, 1, hold=0.5),)))
    with pytest.raises(InputError, match="feature=1"):
        probe(Toy3D(), training, feature=1)


def test_the_tally_counts_absorbed_runs_and_what_holds_each_end():
    columns = ["absorbed", "remembered", "P1", "P2_lower", "P2_upper", "P3", "lower_kink", "upper_kink"]
    rows = [
        [True, "two_sided", "holds", "holds", "holds", "holds", "contact", "contact and constraint"],
        [True, "upper_only", "vacuous", "fails", "holds", "holds", "none", "constraint"],
        [False, "none", "untested", "untested", "untested", "holds", "contact", "none"],
    ]
    counts = count_verdicts(pd.DataFrame(rows, columns=columns).assign(group="all")).set_index("prediction")
    assert counts["runs"].tolist() == [2, 2, 1, 2, 2, 2]
    assert counts["holds"].tolist() == [1, 1, 1, 2, 2, 2]
    assert counts.loc["P2 lower", ["fails", "by_contact", "by_constraint"]].tolist() == [1, 1, 0]
    assert counts.loc["P2 upper", ["fails", "by_contact", "by_constraint"]].tolist() == [0, 1, 2]
