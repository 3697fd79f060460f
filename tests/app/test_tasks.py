"""Each task, from the command line to the files that it leaves."""

import json
import os
import pty
import re
import select
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from command_line import (
    BARE,
    FAULTY,
    PACKING,
    PATIENCE_SECONDS,
    ROOT,
    TOY,
    plant_fault,
    refusal,
    result_in,
    run,
    snapshot,
    started,
    succeed,
    table_in,
)

from jamtrain.packing.formats import FORMATS, read_packing

PUBLISHED = ROOT.parent / "shared" / "reference" / "packings"

MEASURE = "task=measure system=small"


@pytest.mark.skipif(not PUBLISHED.is_dir(), reason="the published packings are not in ../shared/reference")
@pytest.mark.parametrize("name", ["2d_dense_0", "2d_marginal_1", "3d_dense_2", "3d_marginal_3"])
def test_measure_gives_the_published_values(name):
    succeed(f"task=measure system=file potential=harmonic system.path={PUBLISHED / name}.csv hydra.run.dir=.")
    expected = json.loads((PUBLISHED / "expected.json").read_text())[f"{name}.csv"]
    names = [each for each in expected if each in ("energy", "pressure") or each.startswith("c_")]
    assert len(names) >= 8
    result = result_in(".")
    assert [result[each] for each in names] == pytest.approx([expected[each] for each in names], 1e-5, 1e-8)


def test_measure_loads_nothing_that_it_does_not_use():
    script = "import sys; from jamtrain.app.cli.main import main; main(sys.argv[1:]); print(*sys.modules)"
    ended = subprocess.run([sys.executable, "-c", script, "task=measure"], capture_output=True, text=True)
    assert ended.stdout.startswith("converged"), ended.stderr
    heavy = {"jax", "optax", "mlflow", "matplotlib", "pandas", "rich", "submitit", "gsd"}
    assert not heavy & set(ended.stdout.split())


def test_train_meets_its_target_and_the_saved_packing_has_it():
    succeed(f"task=train system=small target.value=0.5 {BARE} hydra.run.dir=trained")
    succeed("task=measure system=file system.path=trained/final.csv hydra.run.dir=again")
    trained, again = result_in("trained"), result_in("again")
    assert trained["status"] == "converged"
    assert (trained["nu"], again["nu"]) == pytest.approx((0.5, 0.5), abs=2e-8)
    assert again["gradient"] == pytest.approx(trained["gradient"], rel=1e-5)
    assert again["moved"] < 1e-9
    assert table_in("trained", "losses.csv")["loss"].iloc[-1] < 1e-16


def test_a_target_that_is_not_met_is_an_outcome_and_not_an_error():
    out = succeed(
        f"task=train system=small target.value=0 protocol.max_first_steps=2 {BARE} hydra.run.dir=."
    ).out
    assert result_in(".")["status"] == "not_converged"
    assert "protocol.max_first_steps" in out


def test_an_unjammed_file_is_an_error_that_says_so():
    Path("loose.csv").write_text("# box: 10 10\nx,y,diameter\n1,1,1\n4,4,1\n7,2,1\n2,8,1\n")
    code, _, err = run("task=measure system=file system.path=loose.csv hydra.run.dir=run")
    assert code != 0 and "unjammed" in err and "Traceback" not in err
    assert result_in("run")["status"] == "failed"


@pytest.mark.parametrize("name", ["dir with spaces/é=1,2.csv", "12", "a[0].csv"])
def test_a_files_name_needs_no_quoting_beyond_the_shells(name):
    succeed(f"{MEASURE} hydra.run.dir=made")
    Path(name).parent.mkdir(exist_ok=True)
    Path("made/final.csv").rename(name)
    succeed(f"task=measure system=file 'system.path={name}' 'hydra.run.dir={name} run'")
    assert result_in(f"{name} run")["nu"] == pytest.approx(result_in("made")["nu"])


def test_a_cycle_run_leaves_the_documented_files():
    formats = ",".join(FORMATS)
    out = succeed(f"{PACKING} 'output.formats=[{formats}]' output.trajectory=true hydra.run.dir=run").out
    result, cycles, readings = result_in("run"), table_in("run", "cycles.csv"), table_in("run", "readout.csv")
    assert out.startswith(result["status"])
    assert result["status"] == ("absorbed" if cycles["absorbed"].iloc[-1] else "not_absorbed")
    assert {"lower", "upper"} <= set(result["memory"])
    assert list(cycles.columns[:4]) == ["cycle", "n_steps", "seconds", "dtheta"]
    assert list(cycles["cycle"]) == list(range(result["cycles"] + 1))
    assert ",".join(readings.columns).startswith(
        "cycle,target,n_steps,theta_perp,dtheta_rp,dr_rp,ncc_net,ncc_cum,status"
    )
    assert set(readings["cycle"]) == {0, 1, result["cycles"]}
    assert re.match(r"# box: \S+ \S+\nx,y,diameter,species\n", Path("run/final.csv").read_text())
    copies = [read_packing(path) for path in Path("run").glob("final.*")]
    assert len(copies) == len(FORMATS)
    for copy in (*copies, read_packing("run/trajectory.gsd", frame=-1)):
        assert copy.diameters == pytest.approx(np.repeat(result["theta"], 2))


def test_a_packing_that_unjams_ends_as_unjammed_with_its_history():
    """A triangular crystal loses every contact below an area fraction of 0.907."""
    rise = 3**0.5 / 2
    discs = [f"{column + row / 2},{row * rise},1.02" for row in range(6) for column in range(6)]
    Path("crystal.csv").write_text("\n".join([f"# box: 6 {6 * rise}", "x,y,diameter", *discs]))
    succeed(
        "system=file system.path=crystal.csv parameters=stiffnesses target=B range.hold=0.2 range.min=0.85 "
        f"range.max=0.95 range.step=0.1 optimizer.learning_rate=0.01 'readout.targets=[0.95]' {BARE} "
        "hydra.run.dir=run"
    )
    result = result_in("run")
    assert result["status"] == "unjammed"
    assert np.isfinite(result["theta"]).all()
    assert list(table_in("run", "cycles.csv")["cycle"]) == list(range(result["cycles"] + 1)) != [0]
    assert "nan" not in "".join(path.read_text().lower() for path in Path("run").glob("*.csv"))
    succeed("task=measure system=file system.path=run/final.csv")


def test_readout_reads_a_finished_run_again_without_touching_it():
    succeed(f"{PACKING} hydra.run.dir=run")
    before = snapshot("run")
    succeed(f"task=readout source=run {BARE} hydra.run.dir=same")
    succeed(f"task=readout source=run {BARE} hydra.run.dir=other 'readout.targets=[0.57]' readout.cycles=-1")
    assert Path("same/readout.csv").read_text() == Path("run/readout.csv").read_text()
    assert table_in("other", "readout.csv")[["cycle", "target"]].to_numpy().tolist() == [[3, 0.57]]
    assert "range.max=0.7" in refusal("task=readout source=run range.max=0.7")
    assert "task=cycle" in refusal("task=readout source=same")
    assert snapshot("run") == before


@pytest.mark.slow
def test_the_main_job_draws_its_figures_and_fills_mlflow():
    from mlflow import MlflowClient

    out = succeed(f"{PACKING} tracking=mlflow output.figures=true hydra.run.dir=run").out
    assert [each for each in result_in("run")["warnings"] if "figure" in each] == []
    drawn = {path.stem for path in Path("run/figures").iterdir()}
    assert {"readout", "losses", "parameters", "cycle_change", "principal_components", "network"} <= drawn
    assert out.splitlines()[-2:] == ["figures:   run/figures", "dashboard: jamtrain task=dashboard"]
    client = MlflowClient(f"sqlite:///{Path('mlflow_store/mlflow.db').absolute()}")
    (logged,) = client.search_runs([client.get_experiment_by_name("jamtrain").experiment_id])
    assert (logged.info.status, logged.data.params["range.max"]) == ("FINISHED", "0.6")


@pytest.mark.slow
def test_a_terminal_gets_a_live_line_and_a_log_gets_plain_ones(monkeypatch):
    assert "\x1b" not in succeed(f"{TOY} hydra.run.dir=logged").err
    monkeypatch.setenv("TERM", "xterm")
    plant_fault("hang", "cycle 1")
    ours, theirs = pty.openpty()
    with started(f"{FAULTY} {TOY}", stderr=theirs), os.fdopen(ours, "rb", buffering=0) as terminal:
        os.close(theirs)
        seen = b""
        while not re.search(rb"cycle 1, leg F -> 0.8, step \d+, loss", seen):
            assert select.select([terminal], [], [], PATIENCE_SECONDS)[0] and len(seen) < 100_000, seen
            seen += terminal.read(4096)
