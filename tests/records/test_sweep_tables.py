import csv

import pandas as pd
import pytest
from invented_runs import TARGETS, mixed_sweep, readings, write_jobs, write_run

from jamtrain.errors import InputError
from jamtrain.records.run_folder import RunConfig, write_config, write_result
from jamtrain.records.tables.sweep_tables import load_sweep, write_spreadsheet


def test_every_job_has_its_row_however_it_ended(tmp_path):
    sweep = load_sweep(mixed_sweep(tmp_path))
    runs = sweep.runs
    assert sweep.varied == ("potential", "seed")
    assert list(runs["status"]) == [
        *("absorbed", "absorbed", "not_absorbed", "failed"),
        *("absorbed", "unjammed", "interrupted", "pending"),
    ]
    assert list(runs["group"]) == ["potential=hertz"] * 4 + ["potential=harmonic"] * 4
    assert list(runs["cycles"].fillna(-1)) == [4, 8, 5, 5, 6, 0, 2, -1]
    assert list(runs["lower"].fillna(-1)) == [0.01, 0.03, 0.01, -1, -1, -1, -1, -1]
    assert list(runs["two_sided"]) == [True, True] + [False] * 6
    assert runs["reason"][3] == "the disk is full"


def test_a_row_has_the_runs_cost_and_the_levels_of_its_last_readout(tmp_path):
    runs = load_sweep(mixed_sweep(tmp_path)).runs
    assert list(runs["training_steps"][[0, 6]]) == [sum(range(900, 905)), sum(range(900, 903))]
    assert list(runs["training_seconds"].fillna(-1)[[0, 6, 7]]) == [7.5, 4.5, -1]
    assert list(runs["inside_dtheta_rp"].fillna(-1)[:4]) == [1e-5, 3e-5, 1e-3, -1]
    assert list(runs.loc[0, ["inside_n_steps", "outside_n_steps", "outside_ncc_cum"]]) == [50, 5000, 99]


def test_a_reading_that_gave_out_is_counted_and_sets_no_level(tmp_path):
    sound = readings([5])[20]
    lost = sound._replace(target=0.3, n_steps=1, dtheta_rp=float("nan"), status="unjammed")
    (run,) = load_sweep(write_run(tmp_path, rows=[sound, lost])).runs.to_dict("records")
    assert (run["inside_n_steps"], run["inside_unconverged"]) == (50, 1)


def test_a_sweep_in_which_nothing_has_started_has_the_same_columns(tmp_path):
    waiting = write_jobs(tmp_path / "waiting", [{"varied": {"seed": 0}, "status": "pending"}])
    ended = write_jobs(tmp_path / "ended", [{"varied": {"seed": 0}}])
    assert list(load_sweep(waiting).runs) == list(load_sweep(ended).runs)


def test_the_long_tables_carry_each_jobs_settings(tmp_path):
    sweep = load_sweep(mixed_sweep(tmp_path))
    readout = sweep.readouts.query("potential == 'hertz' and seed == 1 and cycle == 8")
    assert list(readout["target"]) == list(TARGETS)
    assert readout["dtheta_rp"].min() == 3e-5
    assert list(sweep.cycles.query("run == '6'")["dtheta"]) == [1, 0.5, 0.25]


def test_a_setting_does_not_overwrite_a_column_of_the_same_name(tmp_path):
    sweep = load_sweep(write_jobs(tmp_path, [{"varied": {"target": name}} for name in ("nu", "B")]))
    assert list(sweep.runs["target"]) == ["nu", "B"]
    assert set(sweep.readouts["target"]) == set(TARGETS)
    assert set(sweep.readouts["target_setting"]) == {"nu", "B"}


def test_lists_and_nulls_make_groups_too(tmp_path):
    jobs = [{"varied": {"start": start, "seed": seed}} for start in ([0, 1], [2, 3], None) for seed in (0, 1)]
    groups = load_sweep(write_jobs(tmp_path, jobs)).runs["group"].value_counts().to_dict()
    assert groups == {"start=[0,1]": 2, "start=[2,3]": 2, "start=null": 2}


def test_two_sided_means_every_feature(tmp_path):
    kinds = (["two_sided", "two_sided"], ["two_sided", "upper_only"])
    sweep = load_sweep(write_jobs(tmp_path, [{"varied": {"seed": k}, "kinds": kinds[k]} for k in (0, 1)]))
    assert list(sweep.runs["two_sided"]) == [True, False]
    assert list(sweep.runs["memory_1"]) == ["two_sided", "upper_only"]
    assert list(sweep.memories["feature"]) == [0, 1, 0, 1]


@pytest.mark.parametrize("name", ["result.json", "readout.csv", "cycles.csv"])
@pytest.mark.parametrize("contents", ["", "not,what\nwas,written\n"])
def test_a_damaged_job_is_a_failure_and_spoils_no_other(tmp_path, name, contents):
    write_jobs(tmp_path, [{"varied": {"seed": seed}} for seed in (0, 1)])
    (tmp_path / "0" / name).write_text(contents)
    sweep = load_sweep(tmp_path)
    assert list(sweep.runs["status"]) == ["failed", "absorbed"]
    assert name in sweep.runs["reason"][0]
    assert set(sweep.readouts["run"]) == {"1"}


def test_tables_from_different_releases_and_from_a_spreadsheet_are_stacked(tmp_path):
    write_jobs(tmp_path, [{"varied": {"seed": seed}} for seed in range(4)])
    first, second, third = (tmp_path / name / "cycles.csv" for name in "012")
    pd.read_csv(first).assign(newer=7).to_csv(first, index=False)
    second.write_bytes(b"\xef\xbb\xbf" + second.read_bytes().replace(b"\n", b"\r\n\r\n"))
    third.write_text(third.read_text().replace("901", "many"))
    sweep = load_sweep(tmp_path)
    assert list(sweep.runs["status"]) == ["absorbed", "absorbed", "failed", "absorbed"]
    assert sweep.cycles.groupby("run")["n_steps"].sum().to_dict() == dict.fromkeys(
        "013", sum(range(900, 906))
    )
    assert sweep.cycles.groupby("run")["newer"].count().tolist() == [6, 0, 0]


def test_a_lone_run_loads_as_a_sweep_of_one(tmp_path):
    assert list(load_sweep(write_run(tmp_path)).runs["upper"]) == [0.498]


def test_a_measurement_keeps_its_numbers(tmp_path):
    write_config(tmp_path, RunConfig({}))
    write_result(tmp_path, {"status": "converged", "reason": "", "nu": 0.6, "gradient": [1.0, 2.0]})
    sweep = load_sweep(tmp_path)
    assert list(sweep.runs["nu"]) == [0.6]
    assert sweep.readouts.empty


def test_a_folder_that_is_no_sweep_is_refused(tmp_path):
    with pytest.raises(InputError, match="source="):
        load_sweep(tmp_path)


def test_text_cannot_become_a_formula_and_numbers_stay_numbers(tmp_path):
    texts = ["=1+1", "+1", "-a", "@SUM(A1)", "\t=1", "  =1", "plain", 'a,"b"\nc', "a\r=1"]
    write_spreadsheet(
        pd.DataFrame({"=name": texts, "edge": -0.25, "mixed": [-1, *texts[1:]]}), tmp_path / "a.csv"
    )
    with (tmp_path / "a.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=name", "edge", "mixed"]
    assert [row[0] for row in rows] == [f"'{text}" for text in texts[:6]] + texts[6:]
    assert {row[1] for row in rows} == {"-0.25"}
    assert [row[2] for row in rows[:2]] == ["-1", "'+1"]


def test_a_sweep_prints_in_a_few_lines(tmp_path):
    assert str(load_sweep(mixed_sweep(tmp_path))).splitlines() == [
        f"SweepTables of {tmp_path}",
        "  varied: potential, seed",
        "  status: 3 absorbed, 1 not_absorbed, 1 failed, 1 unjammed, 1 interrupted, 1 pending",
        "  rows:   8 runs, 5 memories, 37 cycles, 516 readouts",
    ]
