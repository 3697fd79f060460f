"""The Python in the manual's pages and notebooks runs, and gives what the text says."""

import re
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from command_line import ROOT

import jamtrain

BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
NAMED_FILE = re.compile(r"# (\S+\.py)\n")


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    monkeypatch.setattr(plt, "show", plt.close)


def run_page(name):
    """A block whose first line names a file is written to that file, and any other is run."""
    names = {}
    for block in BLOCK.findall((ROOT / "docs" / name).read_text()):
        if named := NAMED_FILE.match(block):
            Path(named[1]).parent.mkdir(exist_ok=True)
            Path(named[1]).write_text(block)
        else:
            exec(compile(block, name, "exec"), names)
    return names


def test_every_notebook_is_run_here():
    notebooks = [f'run_page("notebooks/{path.name}")' for path in ROOT.glob("docs/notebooks/*.md")]
    assert notebooks
    assert [call for call in notebooks if call not in Path(__file__).read_text()] == []


def test_a_ridge_remembers_its_upper_end(capsys):
    run_page("own-function.md")
    assert capsys.readouterr().out.splitlines()[:2] == ["upper_only", "holds"]
    assert Path("readout.png").is_file()


def test_an_optimiser_of_ones_own_meets_its_target():
    assert run_page("optimizers.md")["leg"].converged


def test_a_packing_is_regrouped_in_pairs_of_one_size():
    run_page("own-packing.md")
    packing = jamtrain.read_packing("regrouped.csv")
    assert len(set(zip(packing.species, packing.diameters, strict=True))) == packing.n_particles // 2


@pytest.mark.slow
def test_a_potential_of_ones_own_relaxes(capsys):
    assert run_page("own-potential.md")["packing"].n_particles == 32
    assert "nu=" in capsys.readouterr().out


@pytest.mark.slow
def test_the_protocol_of_twenty_lines_runs_to_absorption():
    cycles = run_page("own-protocol.md")["run"].cycles
    assert len(Path("halving.py").read_text().splitlines()) <= 20
    assert (cycles["stage"].iloc[-1], cycles["absorbed"].iloc[-1]) == ("cool", True)


def test_the_notebook_of_a_function_finds_an_edge_that_follows_the_range():
    edges = run_page("notebooks/own-function.md")["edges"]
    assert edges["memory"].tolist() == ["lower_only"] * 3 + ["none"]
    assert edges["edge found"][:3].tolist() == pytest.approx(edges["lower end"][:3].tolist(), abs=0.02)


@pytest.mark.slow
def test_the_first_notebook_goes_from_a_packing_to_its_memory():
    names = run_page("notebooks/first-memory.md")
    assert names["training"].verdict.status == "absorbed"
    assert names["table"]["cycle"].unique().tolist() == [0, names["training"].cycles[-1].index]
    assert Path("cycle.gif").is_file()
    assert jamtrain.measure(jamtrain.read_packing("trained.gsd")).values["nu"] == pytest.approx(0.5, abs=1e-4)


@pytest.mark.slow
def test_the_notebook_of_an_ensemble_finds_that_cycling_makes_the_range_reversible():
    names = run_page("notebooks/ensemble.md")
    before, after = names["medians"]["before"], names["medians"]["after"]
    assert names["total"] == 4
    assert after["inside"] < min(before["inside"] / 10, after["below"] / 3)
