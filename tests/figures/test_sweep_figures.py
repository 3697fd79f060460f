"""What each figure of a sweep shows, on runs whose numbers are known."""

from itertools import product

import numpy as np
import pytest
from invented_runs import RANGE, mixed_sweep, nested_sweep, readings, write_jobs
from scipy.stats import binomtest

from jamtrain.errors import InputError
from jamtrain.figures import style
from jamtrain.figures.sweep_figures import SWEEP_FIGURES, sweep_figure
from jamtrain.memory.edges import Edges
from jamtrain.records.tables.sweep_tables import load_sweep

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

OF_PACKINGS = [name for name, place in SWEEP_FIGURES.items() if not place.startswith(("toys", "predictions"))]


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    return load_sweep(mixed_sweep(tmp_path_factory.mktemp("mixed")))


@pytest.fixture(scope="module")
def nested(tmp_path_factory):
    return load_sweep(nested_sweep(tmp_path_factory.mktemp("nested")))


def grid(folder, axes, **job):
    """A job for each combination. The values of `job` are functions of its settings."""
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    jobs = [{"varied": at, "rows": [], **{key: of(at) for key, of in job.items()}} for at in points]
    return load_sweep(write_jobs(folder, jobs))


def line(axes, name):
    (found,) = (each for each in axes.lines if name in (each.get_label(), each.get_gid()))
    return found


def test_the_mean_readout_has_the_standard_error_as_its_bars(mixed):
    axes = sweep_figure("mean_readout")(mixed).axes[4]
    assert line(axes, "last cycle, absorbed").get_ydata()[20] == pytest.approx(2e-5)
    assert line(axes, "error: last cycle, absorbed").get_ydata()[60:62] == pytest.approx([1e-5, 3e-5])


def test_edges_are_drawn_against_a_range_from_0_to_1(mixed):
    found, missing = sweep_figure("edges")(mixed).axes
    absorbed, others = (each.get_xdata() for each in found.lines if each.get_gid() == "lower")
    np.testing.assert_allclose(absorbed, [0.02, 0.06, np.nan])
    np.testing.assert_allclose(others, [0.02])
    assert sum(len(each.get_xdata()) for each in missing.lines) == 1


def test_success_against_a_number_has_wilson_intervals(tmp_path):
    axes = {"system.n_particles": (512, 64), "seed": range(4)}
    won = lambda at: at["seed"] < (3 if at["system.n_particles"] == 64 else 1)  # noqa: E731
    sweep = grid(tmp_path, axes, kinds=lambda at: ["two_sided" if won(at) else "none"])
    points, _, (bars,) = sweep_figure("success")(sweep).axes[0].containers[1]
    assert points.get_xydata().tolist() == [[64, 0.75], [512, 0.25]]
    assert bars.get_segments()[0][:, 1] == pytest.approx(binomtest(3, 4).proportion_ci(method="wilson"))


def test_the_map_is_against_the_width_of_the_range(tmp_path):
    sweep = grid(
        tmp_path,
        {"range.min": (0.0, 0.4), "system.n_species": (32, 2)},
        kinds=lambda at: ["two_sided" if (at["range.min"], at["system.n_species"]) == (0.4, 32) else "none"],
        cycles=lambda at: at["system.n_species"] + 10 * (at["range.min"] == 0),
    )
    rates, cycles = sweep_figure("success")(sweep).axes[:2]
    assert rates.get_xlabel() == "width of the range"
    assert [each.get_text() for each in rates.get_xticklabels()] == ["0.1", "0.5"]
    assert rates.images[0].get_array().tolist() == [[0, 0], [1, 0]]
    assert cycles.images[0].get_array().tolist() == [[2, 12], [32, 42]]


def test_a_third_setting_gets_a_map_for_each_value(tmp_path):
    sweep = grid(tmp_path, {"n": (64, 128), "a": (1, 2, 3), "b": "xyz"}, cycles=lambda at: at["n"] // 64)
    figure = sweep_figure("success")(sweep)
    assert [axes.get_title() for axes in figure.axes[:4:2]] == ["n = 64", "n = 128"]
    assert [axes.images[0].get_array().mean() for axes in figure.axes[1:4:2]] == [1, 2]


def test_the_cost_of_every_run_is_drawn_in_its_groups_row(tmp_path):
    axes = {"engine.relaxation_steps": (None, 3)}
    sweep = grid(tmp_path, axes, cycles=lambda at: at["engine.relaxation_steps"] or 1)
    rates, steps, seconds = sweep_figure("cost")(sweep).axes
    assert [each.get_text()[-4:] for each in rates.get_yticklabels()] == ["null", "ps=3"]
    for axes, name, costs in ((steps, "training_steps", [1801, 3606]), (seconds, "training_seconds", [3, 6])):
        absorbed, _ = (each for each in axes.lines if each.get_gid() == name)
        assert (list(absorbed.get_xdata()), list(np.round(absorbed.get_ydata()))) == (costs, [0, 1])


def test_the_area_fraction_is_drawn_for_each_group_with_the_share_that_unjammed(tmp_path):
    axes = {"constraints": ("none", "area_fraction"), "seed": (0, 1)}
    sweep = grid(tmp_path, axes, status=lambda at: "unjammed" if at["constraints"] == "none" else "absorbed")
    panels = sweep_figure("unjamming")(sweep).axes
    assert [axes.get_title().split("\n")[1][:6] for axes in panels[:2]] == ["2 of 2", "0 of 2"]
    assert [axes.lines[0].get_ydata()[-1] for axes in panels[2:4]] == pytest.approx([0.9, 0.95])


def test_nested_ranges_have_a_mean_curve_and_every_edge_for_each_cycle(nested, monkeypatch):
    monkeypatch.setattr(
        "jamtrain.records.tables.sweep_statistics.find_edges", lambda rows: Edges(0, 0.5, (0.13,))
    )
    panels = sweep_figure("readout_by_cycle")(nested).axes
    without_noise, with_noise, ticks = panels[4], panels[5], panels[6]
    assert line(without_noise, "cycle 4").get_ydata()[20] == pytest.approx(2e-5)
    assert line(without_noise, "last cycle").get_ydata()[13] < line(with_noise, "last cycle").get_ydata()[13]
    assert list(line(ticks, "edges: cycle 4").get_xdata()) == [0, 0.13, 0.5] * 3
    shares = {
        each.get_label(): list(each[0].get_ydata())
        for each in sweep_figure("ends_found")(nested).axes[2].containers
    }
    assert shares == {"0": [1] * 3, "0.125": [1] * 3, "0.375 (start)": [0] * 3, "0.5": [1] * 3}


def test_a_density_sweep_is_read_against_the_packing_fraction(tmp_path):
    held = RANGE | {"min": 0.1, "hold": 0.4}
    sweep = grid(tmp_path, {"seed": (0, 1)}, ranges=lambda at: [held], rows=lambda at: readings((0, 5)))
    for name in ("readout_by_cycle", "mean_readout"):
        assert sweep_figure(name)(sweep).axes[-1].get_xlabel().startswith("packing fraction")


def test_the_floor_is_drawn_against_the_rate_for_each_threshold(tmp_path):
    axes = {"readout.tolerance": (1e-12, 1e-16), "readout.learning_rate": (1e-5, 1e-6)}
    sweep = grid(tmp_path, axes, rows=lambda at: readings([5], floor=2 * at["readout.learning_rate"]))
    floors = sweep_figure("threshold_rate")(sweep).axes[2].lines
    assert [each.get_xydata().tolist() for each in floors] == [[[1e-6, 2e-6], [1e-5, 2e-5]]] * 2


def test_the_first_run_of_each_group_is_shown_however_it_ended(tmp_path):
    axes = {"range": ("narrow", "high"), "seed": (0, 1)}
    failed = {"range": "high", "seed": 0}
    status = lambda at: "failed" if at == failed else "absorbed"  # noqa: E731
    sweep = grid(tmp_path, axes, status=status, rows=lambda at: readings([5]))
    titles = [axes.get_title() for axes in sweep_figure("first_readouts")(sweep).axes[:2]]
    assert titles[0] == "range=narrow\nseed 0\nabsorbed after 5 cycles\ntwo-sided memory"
    assert titles[1] == "range=high\nseed 0\nfailed"


@pytest.mark.parametrize("status", ["pending", "interrupted", "failed"])
def test_a_sweep_without_a_verdict_has_no_figure_but_its_course(tmp_path, status):
    sweep = grid(tmp_path, {"a": (1, 2)}, status=lambda at: status)
    drawn = [name for name in OF_PACKINGS if sweep_figure(name)(sweep) is not None]
    assert drawn == ["unjamming"] * (status != "pending")


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(OF_PACKINGS) - {"threshold_rate", "last_cycles"}))
def test_a_figure_survives_odd_runs_and_odd_names(tmp_path, name):
    lost = [row._replace(dtheta_rp=np.nan, dr_rp=np.nan, status="unjammed") for row in readings((0, 2))]
    endings = [
        {"status": "unjammed", "cycles": 0, "rows": [], "kinds": ["none"], "lower": None},
        {"status": "not_absorbed", "cycles": 2, "rows": lost, "kinds": ["none"]},
        {"status": "stalled", "cycles": 0, "rows": readings([0]), "kinds": ["none", "none"]},
        {"status": "pending"},
    ]
    names = (r"$\frac{$", None, [1, 2], "x" * 300)
    jobs = [{"varied": {"a$b$": each}, **ending} for each, ending in zip(names, endings, strict=True)]
    figure = sweep_figure(name)(load_sweep(write_jobs(tmp_path, jobs)))
    assert style.png_bytes(figure, dpi=20).startswith(b"\x89PNG")


def test_an_unknown_figure_is_refused_with_the_choices():
    with pytest.raises(InputError, match=r"report\.figures.*mean_readout"):
        sweep_figure("mean")
