"""The benchmark runs and records what it measured. No test here judges a time."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def benchmark(*arguments):
    command = [sys.executable, "-m", "benchmarks", *map(str, arguments)]
    return subprocess.run(
        command,
        env=os.environ | {"PYTHONPATH": f"{ROOT}{os.pathsep}{ROOT / 'src'}"},
        capture_output=True,
        text=True,
    )


def recorded(done, folder):
    assert done.returncode == 0, done.stderr
    assert (folder / "benchmark.md").read_text() in done.stdout
    results = json.loads((folder / "benchmark.json").read_text())["results"]
    for each in results:
        assert each["ours"] > 0
        assert each["theirs"] is None or each["ratio"] == pytest.approx(each["theirs"] / each["ours"])
        assert each["target"] is None or each["met"] == (each["ratio"] >= each["target"])
    return results


def test_a_row_is_printed_and_written(tmp_path):
    (result,) = recorded(benchmark("startup", "--small", "--out", tmp_path), tmp_path)
    assert result["work"] == "task=measure"


@pytest.mark.slow
def test_every_row_runs(tmp_path):
    results = recorded(benchmark("all", "--small", "--out", tmp_path), tmp_path)
    compared = {(each["work"], each["against"]) for each in results if each["theirs"]}
    assert compared >= {
        ("step, absorbed cycle, N=128", "engine=reference"),
        ("step, first cycle, seed 0", "engine=reference"),
        ("quench, N=128", "JAX MD FIRE"),
        ("moduli and gradient, N=128", "JAX MD"),
        ("step, 2D, N=1,280", "30 times N=128"),
        ("factor, 2D, N=1,280", "SuperLU (scipy)"),
    }
    notes = {each["work"]: each["note"] for each in results}
    assert {"a default run", "a first run, task=train", "step, 2D, N=2,048, leg of 5"} <= set(notes)
    assert "edges" in notes["readout of an absorbed cycle"]
    assert notes["down to pressure 1e-8, 2D, N=512"].startswith("1 of 1 seeds")
    assert (tmp_path / "cost.png").read_bytes().startswith(b"\x89PNG")


def test_an_unknown_row_is_refused_with_the_choices(tmp_path):
    done = benchmark("quench", "qench", "--out", tmp_path / "results")
    assert done.returncode == 2
    assert "no row qench" in done.stderr and "first_cycle" in done.stderr
    assert not (tmp_path / "results").exists()


def test_a_folder_that_cannot_be_made_is_refused(tmp_path):
    (tmp_path / "file").touch()
    done = benchmark("--out", tmp_path / "file" / "results")
    assert done.returncode == 2
    assert "--out" in done.stderr and "Traceback" not in done.stderr
