"""task=probe, on the toy whose kinks are known."""

import pytest
from command_line import BARE, refusal, result_in, succeed, table_in

TOY = f"system=toy3d range.step=1 'readout.cycles=[-1]' readout.resolution=10 {BARE}"


def test_a_run_gets_its_table_its_figure_and_its_verdicts(tmp_path):
    succeed(f"{TOY} hydra.run.dir={tmp_path}/run")
    ended = succeed(f"task=probe source={tmp_path}/run tracking=none hydra.run.dir={tmp_path}/probe")
    assert "P2_lower holds" in ended.out
    kinks = table_in(tmp_path / "probe", "discontinuities.csv")
    assert kinks["gamma"].tolist() == pytest.approx([0, 1], abs=1e-5)
    assert kinks["value"].tolist() == pytest.approx([1, 0], abs=1e-5)
    assert kinks[["type", "binds"]].to_numpy().tolist() == [[2, "ascent"], [2, "descent"]]
    result = result_in(tmp_path / "probe")
    assert [result[name] for name in ("remembered", "P1", "P2_upper", "P3", "lower_kink", "warnings")] == [
        *("two_sided", "vacuous", "holds", "holds", "function", [])
    ]
    assert (tmp_path / "probe/figures/discontinuities.png").is_file()
    assert "task.scan.verge=0.9" in refusal(f"task=probe source={tmp_path}/run task.scan.verge=0.9")


def test_an_end_held_by_a_constraint_is_told_from_one_held_by_the_function(tmp_path):
    # From quadrant iv only the bottom plane is within reach, and the wall stands in for the top one.
    (tmp_path / "wall.py").write_text("def roof(p):\n    return p[2] - 0.9 - 0.5 * (p[0] - 3)\n")
    wall = f"constraints=inequality constraints.inequality.function={tmp_path}/wall.py:roof"
    start = "'system.start=[3,-2,0.5]' protocol.absorbed_below=1e-2"
    succeed(f"{TOY} {start} {wall} 'readout.targets=[0.5]' hydra.run.dir={tmp_path}/run")
    succeed(f"task=probe source={tmp_path}/run {BARE} hydra.run.dir={tmp_path}/probe")
    result = result_in(tmp_path / "probe")
    assert (result["lower_kink"], result["upper_kink"]) == ("function", "constraint")


@pytest.mark.slow
def test_a_sweep_is_tallied_over_its_absorbed_runs(tmp_path):
    succeed(f"-m {TOY} seed=0,1 protocol.max_cycles=1,50 hydra.sweep.dir={tmp_path}/runs")
    ended = succeed(f"task=probe source={tmp_path}/runs {BARE} hydra.sweep.dir={tmp_path}/probes")
    assert "2 of the 4 runs are absorbed" in ended.out
    counts = table_in(tmp_path / "probes", "predictions.csv").set_index(["group", "prediction"])
    assert counts.loc["protocol.max_cycles=1", "runs"].tolist() == [0] * 6
    assert counts.loc["protocol.max_cycles=50", "holds"].tolist() == [0, 2, 2, 2, 2, 2]
    assert (tmp_path / "probes/figures/predictions.png").is_file()
