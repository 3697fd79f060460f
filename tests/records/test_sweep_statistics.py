import math

import numpy as np
import pytest
from invented_runs import mixed_sweep, nested_sweep, readings, write_jobs
from scipy.stats import binomtest

from jamtrain.memory.edges import Edges
from jamtrain.records.run_folder import read_result, write_result
from jamtrain.records.tables.sweep_statistics import (
    LAST,
    edge_summary,
    ends_found,
    mean_readouts,
    mean_readouts_by_cycle,
    success_rates,
    wilson_interval,
)
from jamtrain.records.tables.sweep_tables import load_sweep


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    return load_sweep(mixed_sweep(tmp_path_factory.mktemp("sweep")))


@pytest.mark.parametrize(("successes", "trials"), [(0, 1), (0, 10), (8, 10), (10, 10), (333, 1000)])
def test_wilson_interval_is_scipys(successes, trials):
    expected = binomtest(successes, trials).proportion_ci(0.95, method="wilson")
    assert wilson_interval(successes, trials) == pytest.approx(tuple(expected))


def test_errors_count_against_a_rate_and_unfinished_runs_do_not(sweep):
    rates = success_rates(sweep).set_index("potential")
    assert rates[["runs", "ended", "absorbed", "two_sided"]].to_numpy().tolist() == [
        [4, 4, 2, 2],
        [4, 2, 1, 0],
    ]
    assert list(rates["absorbed_rate"]) == [0.5, 0.5]
    assert tuple(rates.loc["harmonic", ["two_sided_low", "two_sided_high"]]) == wilson_interval(0, 2)
    assert list(rates["cycles_median"]) == [6, 6]


def test_last_cycles_are_averaged_whatever_their_number_and_apart_from_unabsorbed_runs(sweep):
    inside = mean_readouts(sweep).query("group == 'potential=hertz' and target == 0.26").set_index("stage")
    assert inside["runs"].to_dict() == {
        "cycle 0": 3,
        "cycle 1": 3,
        "last cycle, absorbed": 2,
        "last cycle, not absorbed": 1,
    }
    assert inside.loc["last cycle, absorbed", "dtheta_rp"] == pytest.approx(2e-5)
    assert inside.loc["last cycle, absorbed", "dtheta_rp_sem"] == pytest.approx(1e-5)
    assert math.isnan(inside.loc["last cycle, not absorbed", "dtheta_rp_sem"])


def test_a_reading_that_gave_out_is_counted_but_not_averaged(tmp_path):
    sound = readings([5])[0]
    rows = [
        sound._replace(n_steps=10),
        sound._replace(n_steps=30, status="not_converged"),
        sound._replace(n_steps=999, dtheta_rp=np.nan, status="unjammed"),
    ]
    write_jobs(tmp_path, [{"varied": {"seed": k}, "rows": [row]} for k, row in enumerate(rows)])
    (mean,) = mean_readouts(load_sweep(tmp_path)).to_dict("records")
    assert (mean["n_steps"], mean["runs"], mean["unconverged"], mean["gave_out"]) == (20, 3, 1, 1)


def test_edges_are_summarised_over_the_absorbed_runs(sweep):
    hertz, harmonic = edge_summary(sweep).to_dict("records")
    assert (hertz["runs"], hertz["lower_count"], hertz["lower_mean"]) == (2, 2, pytest.approx(0.02))
    assert (harmonic["runs"], harmonic["lower_count"], harmonic["upper_count"]) == (1, 0, 1)


def test_costs_are_of_the_runs_that_have_a_verdict(sweep):
    hertz, harmonic = success_rates(sweep).to_dict("records")
    assert (hertz["training_steps_median"], hertz["training_seconds_median"]) == (sum(range(900, 906)), 9)
    assert (harmonic["training_seconds_median"], harmonic["unjammed"]) == ((10.5 + 1.5) / 2, 1)


def test_a_last_cycle_also_counts_under_its_number_where_others_were_read(tmp_path):
    means = mean_readouts_by_cycle(load_sweep(nested_sweep(tmp_path)))
    assert set(zip(means["stage"], means["runs"], strict=True)) == {(1, 3), (4, 3), (LAST, 3)}


def test_the_ends_of_both_nested_ranges_are_counted_in_each_readout(tmp_path, monkeypatch):
    def ends_of_the_floor(curve):
        floor = curve["target"][curve["dtheta_rp"] == curve["dtheta_rp"].min()]
        return Edges(floor.min(), None, others=(floor.max(),))

    monkeypatch.setattr("jamtrain.records.tables.sweep_statistics.find_edges", ends_of_the_floor)
    table = ends_found(load_sweep(nested_sweep(tmp_path)))
    found = table.groupby(["group", "feature", "stage"]).apply(
        lambda rows: list(rows.sort_values("end")["found"])
    )
    assert sorted(set(table["end"])) == [0, 0.125, 0.375, 0.5]
    assert found["protocol.noise=0.0", 0, 1] == [3, 0, 0, 3]
    assert found["protocol.noise=0.0", 1, 4] == [0, 3, 3, 0]
    assert found["protocol.noise=0.0", 1, LAST] == [2, 1, 1, 2]
    assert found["protocol.noise=0.001", 1, LAST] == [0, 3, 3, 0]


def test_the_rate_by_cycling_alone_is_kept_apart_from_the_rate_with_retries(tmp_path):
    """Run 2 is as release 0.1 left a run that retried, and run 3 one that only refined."""
    folder = write_jobs(tmp_path, [{"varied": {"seed": seed}} for seed in range(4)])
    for run, retries, first in ((0, 0, "two_sided"), (1, 2, "upper_only")):
        result = read_result(folder / str(run))
        result["memory"] |= {"lower_backing": "contact", "upper_backing": "none"}
        write_result(
            folder / str(run), result | {"retries": retries, "without_retries": {"memory": {"kind": first}}}
        )
    for run, retry in ((2, "nudge"), (3, "refine")):
        (folder / f"{run}/cycles.csv").write_text(
            f"cycle,n_steps,seconds,dtheta,retry\n0,9,1,1,\n1,9,1,1,{retry}\n"
        )
    sweep = load_sweep(folder)
    assert list(sweep.runs["formed_by"]) == ["cycling", "retrying", "retrying", "cycling"]
    counts = [
        "two_sided",
        "two_sided_without_retries",
        "judged_without_retries",
        "backed_ends",
        "remembered_ends",
    ]
    assert success_rates(sweep)[counts].to_numpy().tolist() == [[4, 2, 3, 2, 4]]
