"""What each figure of a run shows, and that odd runs can be drawn."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from invented_runs import TARGETS, readings, write_jobs
from matplotlib import rcParams
from matplotlib.image import imread

from jamtrain.errors import InputError
from jamtrain.figures import style
from jamtrain.figures.components import plot_principal_components
from jamtrain.figures.experiments import plot_last_cycles
from jamtrain.figures.history import plot_cycle_change, plot_losses, plot_parameters, plot_unjamming
from jamtrain.figures.readout import plot_readout
from jamtrain.figures.run_figures import draw_run
from jamtrain.landscapes.interface import Point
from jamtrain.landscapes.packings import PackingLandscape
from jamtrain.mechanics.equilibrium import measure
from jamtrain.memory.edges import Edges
from jamtrain.memory.principal_components import cycle_path
from jamtrain.packing.mixture import Mixture
from jamtrain.records.checkpoints import save_training
from jamtrain.records.tables.sweep_tables import load_sweep
from jamtrain.training.cycle import cycle
from jamtrain.training.history import Cycle, Training, Verdict
from jamtrain.training.leg import LegResult
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol, Range, cycle_legs

MAIN, INNER = Range(0.0, 0.5, 0.25, "nu"), Range(0.1, 0.3, 0.2, "nu")
LOSSES, CHANGES = np.array([1e-2, 1e-6, 1e-3, 1e-17]), np.array([0, 0, 2, 0])


def invented(ranges=(MAIN,), n_cycles=3, status="absorbed"):
    """The parameters follow the target along a line, which drifts by 10**-k in cycle k."""

    def result(leg, index):
        drift = sum(10.0**-k for k in range(1, index + 1))
        end = Point(np.array([1 + leg.target, 1.4 - leg.target, 2 + drift]))
        numbers = {"value": leg.target, "loss": 1e-17, "gradient_norm": 1.0, "rate": 1e-4, "n_steps": 3}
        changes = {"ncc_net": 0, "ncc_cum": 2, "losses": LOSSES, "changes": CHANGES}
        return LegResult(leg=leg, status="converged", end=end, last_theta=end.theta, **numbers, **changes)

    cycles = []
    for index in range(n_cycles + 1):
        legs = sum(cycle_legs(ranges), []) if index else [ranges[0].leg(ranges[0].max)]  # noqa: RUF017
        results = tuple(result(leg, index) for leg in legs)
        cycles.append(Cycle(index, results, rate=1e-4, kicked=False, dtheta=10.0**-index, seconds=1.0))
    return Training(ranges, Optimizer(), CycleProtocol(), tuple(cycles), Verdict(status, "invented"))


def unjammed(training):
    """The same training, given out in the first leg of its last cycle before any sound step."""
    *before, last = training.cycles
    lost = replace(last.legs[0].without_trace(), status="unjammed", n_steps=0, loss=np.nan)
    cycles = (*before, replace(last, legs=(lost,)))
    return replace(training, cycles=cycles, verdict=Verdict("unjammed", "invented"))


def table_of(*features):
    return pd.DataFrame([row for k in features for row in readings((0, 1, 3), feature=k)])


def marked(axes, gid):
    return [line for line in axes.lines if line.get_gid() == gid]


def labelled(axes, label):
    (line,) = (line for line in axes.lines if line.get_label() == label)
    return line


def test_the_readout_has_a_row_for_each_measure_and_a_curve_for_each_cycle():
    table = table_of(0)
    figure = plot_readout(table.sample(frac=1, random_state=0), invented())
    columns = ("n_steps", "theta_perp", "dtheta_rp", "dr_rp", "ncc_net", "ncc_cum")
    for axes, column in zip(figure.axes, columns, strict=True):
        for index, color in ((0, style.BLACK), (1, style.ORANGE), (3, style.RED)):
            line = labelled(axes, f"cycle {index}")
            assert list(line.get_xdata()) == list(TARGETS)
            assert list(line.get_ydata()) == list(table[table["cycle"] == index][column])
            assert line.get_color() == color
        (shade,) = axes.patches
        assert (shade.get_x(), shade.get_width()) == (0, 0.5)
    assert figure.axes[0].get_title().startswith("absorbed after 3 cycles")


def test_the_edges_drawn_are_the_blind_finders_and_not_the_trained_ends(monkeypatch):
    monkeypatch.setattr("jamtrain.figures.readout.find_edges", lambda rows: Edges(None, 0.7, others=(0.2,)))
    axes = plot_readout(table_of(0), invented()).axes[2]
    assert [line.get_xdata()[0] for line in marked(axes, "edge found")] == [0.7]
    assert [line.get_xdata()[0] for line in marked(axes, "other edge")] == [0.2]


def test_a_reading_that_failed_or_is_zero_is_marked_and_is_not_on_the_curve():
    table = pd.DataFrame(readings([3]))
    table.loc[0, ["dtheta_rp", "dr_rp", "status"]] = np.nan, np.nan, "unjammed"
    table.loc[1, "status"] = "not_converged"
    table.loc[2, "dtheta_rp"] = 0.0
    axes = plot_readout(table).axes[2]
    for place, gid in enumerate(("gave out (no value)", "target not reached", "exactly 0")):
        assert [list(line.get_xdata()) for line in marked(axes, gid)] == [[TARGETS[place]]]
    assert list(np.isnan(labelled(axes, "cycle 3").get_ydata())[:4]) == [True, True, True, False]


def test_a_function_has_no_row_for_positions_and_a_density_range_names_its_axis():
    assert len(plot_readout(table_of(0).assign(dr_rp=np.nan)).axes) == 5
    held = invented((replace(MAIN, min=0.1, hold=0.4),))
    assert plot_readout(table_of(0), held).axes[-1].get_xlabel() == r"packing fraction, at $\nu$ = 0.4"


@pytest.mark.parametrize(("second", "shades"), [(INNER, 2), (replace(INNER, observable="c_xxxx"), 1)])
def test_each_feature_has_a_column_that_shades_the_ranges_on_its_axis(second, shades):
    figure = plot_readout(table_of(0, 1), invented((MAIN, second)))
    assert [len(axes.patches) for axes in figure.axes] == [shades] * 12


def test_a_table_that_is_no_readout_is_refused():
    with pytest.raises(InputError, match="no column dtheta_rp"):
        plot_readout(table_of(0).drop(columns="dtheta_rp"))


def test_the_losses_lie_end_to_end_over_their_contact_changes():
    figure = plot_losses(invented())
    assert [axes.get_title() for axes in figure.axes[:3]] == ["first training", "cycle 1", "cycle 3"]
    losses, changes = figure.axes[2].lines[1], figure.axes[5].lines[1]
    assert losses.get_xydata().tolist() == [[3 + k, loss] for k, loss in enumerate(LOSSES)]
    assert [list(point) for point in changes.get_xydata() if point[1]] == [[5, 2]]


def test_the_parameters_their_change_and_their_components_are_the_trainings():
    training = invented()
    first = plot_parameters(training).axes[0].lines[1]
    assert first.get_xydata()[:5].tolist() == [[0, 1.5], [0.25, 1.25], [0.5, 1], [0.75, 1.25], [1, 1.5]]
    change = plot_cycle_change(training).axes[0].lines[0]
    assert change.get_xydata().tolist() == [[k, 10.0**-k] for k in (1, 2, 3)]
    path = labelled(plot_principal_components(training).axes[1], r"$\nu$ in [0, 0.5]")
    assert np.ptp(path.get_xdata()) == pytest.approx(0.5 * 2**0.5, rel=1e-3)


def test_the_path_of_a_retry_starts_from_the_cycle_that_it_follows():
    *before, last = invented().cycles
    retry = replace(last, retry="return", follows=1)
    path = cycle_path(replace(invented(), cycles=(*before, retry)), 3)
    assert list(path[0]) == list(before[1].end.theta)


def test_a_figure_leaves_a_users_matplotlib_alone_and_their_text_as_text():
    before = dict(rcParams)
    figure = plot_principal_components(invented((replace(MAIN, observable=r"a$\frac{$b"),)))
    assert style.png_bytes(figure, dpi=20).startswith(b"\x89PNG")
    assert dict(rcParams) == before


ALL = {"readout", "losses", "parameters", "cycle_change", "principal_components"}
NO_VALUES = table_of(0).assign(theta_perp=np.nan, dtheta_rp=np.nan, dr_rp=np.nan, status="unjammed")
STILL = replace(invented(), cycles=tuple(replace(each, dtheta=0.0) for each in invented().cycles))
ODD_RUNS = {
    "unjammed at once": (unjammed(invented(n_cycles=0)), table_of(0)[:0], {"losses", "unjamming"}),
    "unjammed in cycle 1": (
        unjammed(invented(n_cycles=1)),
        pd.DataFrame(readings([0])).assign(theta_perp=np.nan),
        {"readout", "losses", "parameters", "unjamming"},
    ),
    "every reading gave out": (unjammed(invented()), NO_VALUES, ALL | {"unjamming"}),
    "no change and one target": (STILL, table_of(0)[-1:].assign(dtheta_rp=0.0), ALL),
    "a second feature never read": (invented((MAIN, INNER), status="stalled"), table_of(0), ALL),
    "no readout": (invented(n_cycles=1), None, ALL - {"readout"}),
}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * bool(k)) for k, name in enumerate(ODD_RUNS)]
)
def test_an_odd_run_gets_the_figures_that_it_has_data_for(tmp_path, name):
    training, table, expected = ODD_RUNS[name]
    (tmp_path / "cycle_change.png").write_text("of an earlier training")
    paths = draw_run(tmp_path, training, table)
    assert {path.stem for path in paths} == {path.stem for path in tmp_path.iterdir()} == expected
    assert all(imread(path).std() > 0.02 for path in paths)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("mixture", "word"), [(Mixture(32, 4), "area"), (Mixture(64, 4, 3, 0.75), "volume")])
def test_a_packing_let_out_of_its_box_is_drawn_up_to_where_it_unjams(tmp_path, mixture, word):
    start = measure(mixture.scatter(0))
    landscape, dense = PackingLandscape(start.packing), mixture.packing_fraction
    protocol = CycleProtocol(max_cycles=1, max_steps=2, max_first_steps=2)
    training = cycle(landscape, Range(0.3, dense, 1.0, hold=start.values["nu"]), protocol=protocol)
    assert training.verdict.status == "unjammed"
    assert {"network", "unjamming"} <= {path.stem for path in draw_run(tmp_path, training, None, landscape)}
    fractions = plot_unjamming(training, landscape).axes[1]
    assert word in fractions.get_ylabel()
    assert fractions.lines[0].get_ydata()[0] == pytest.approx(dense)


def test_a_sweep_shows_the_last_cycle_of_the_runs_that_kept_their_training(tmp_path):
    write_jobs(tmp_path, [{"varied": {"seed": seed}} for seed in range(2)])
    training = invented((MAIN, replace(INNER, observable="c_xxxx")))
    save_training(tmp_path / "1", training)
    losses, path = plot_last_cycles(load_sweep(tmp_path)).axes
    assert (losses.get_title(), len(losses.lines)) == ("seed 1, absorbed", 8)
    assert path.get_legend_handles_labels()[1] == [r"$\nu$ in [0, 0.5]", "$c_{xxxx}$ in [0.1, 0.3]"]
    save_training(tmp_path / "1", unjammed(training))
    losses, path = plot_last_cycles(load_sweep(tmp_path)).axes
    assert (losses.get_xlabel(), path.get_title()[:7]) == ("step of cycle 3", "cycle 2")
