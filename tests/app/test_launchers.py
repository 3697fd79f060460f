"""Hydra's stock launchers and sweepers, under which a sweep keeps every promise that it has under ours."""

from pathlib import Path

import pytest
import yaml
from command_line import (
    FAULTY,
    TOY,
    numbers_in,
    plant_fault,
    refusal,
    result_in,
    run,
    snapshot,
    succeed,
    table_in,
)
from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins

pytestmark = pytest.mark.usefixtures("reports_without_figures")

LAUNCHERS = {"basic": "", "joblib": "hydra.launcher.n_jobs=2", "submitit_local": ""}


@pytest.mark.parametrize("launcher", [*LAUNCHERS, "submitit_slurm"])
def test_every_job_is_checked_before_the_first_starts(launcher):
    assert "Nothing was started" in refusal(f"-m {TOY} hydra/launcher={launcher} range.step=0.5,0")
    assert "10 of 10 jobs" in succeed(f"--check sweeps=ensemble hydra/launcher={launcher}").out
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("launcher", "fault"),
    [
        ("basic", "raise"),
        pytest.param("joblib", "kill", marks=pytest.mark.slow),
        pytest.param("submitit_local", "kill", marks=pytest.mark.slow),
    ],
)
def test_failures_stop_no_other_job_and_the_same_command_mends_them(launcher, fault):
    command = f"-m {FAULTY} {TOY} seed=0,1,2 hydra.sweep.dir=sweep hydra/launcher={launcher}"
    command += f" {LAUNCHERS[launcher]}"
    plant_fault("raise", "cycle 1", seed=0)
    plant_fault(fault, "cycle 2", seed=1)
    code, out, err = run(command)
    assert code == 1 and "Traceback" not in out + err, err
    statuses = list(table_in("sweep", "summary.csv")["status"])
    assert statuses[::2] == ["failed", "not_absorbed"] and "seed-0" in out and "ZeroDivisionError" in out
    # joblib cannot say whose death it was, so a job that was running with another is tried again at once.
    assert statuses[1] == "failed" or launcher == "joblib"
    assert f"{statuses.count('failed')} failed" in out and Path("sweep/report.html").exists()

    finished = snapshot("sweep/seed-2")
    assert "3 jobs: 3 not_absorbed" in succeed(command).out
    assert snapshot("sweep/seed-2") == finished
    assert "resuming after cycle 1" in Path("sweep/seed-1/run.log").read_text()
    succeed(f"{TOY} seed=1 hydra.run.dir=alone")
    assert numbers_in("sweep/seed-1") == numbers_in("alone")


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_no_job_writes_to_mlflow_and_each_is_in_it_once(launcher):
    from mlflow import MlflowClient

    Path("task").mkdir()
    Path("task/spy.yaml").write_text("name: measure\n_target_: spy.py:run\n")
    Path("spy.py").write_text(
        "import sys\n\ndef run(job):\n"
        "    return {'status': 'converged', 'reason': '', 'has_mlflow': 'mlflow' in sys.modules}\n"
    )
    words = f"system=toy3d seed=0,1 hydra/launcher={launcher} {LAUNCHERS[launcher]} hydra.job.chdir=true"
    succeed(f"-m --config-dir . task=spy {words} hydra.sweep.dir=sweep")
    assert [result_in(f"sweep/seed-{seed}")["has_mlflow"] for seed in (0, 1)] == [False, False]
    client = MlflowClient(f"sqlite:///{Path('mlflow_store/mlflow.db').absolute()}")
    runs = client.search_runs([client.get_experiment_by_name("jamtrain").experiment_id])
    seeds = [each.data.params["seed"] for each in runs if "mlflow.parentRunId" in each.data.tags]
    assert sorted(seeds) == ["0", "1"]


def test_a_sweep_begun_on_one_launcher_is_extended_on_another():
    succeed("-m task=measure system=toy3d seed=0,1 hydra/launcher=basic")
    again = succeed("--check -m task=measure system=toy3d seed=0,1,2 hydra/launcher=joblib")
    assert again.out.startswith("1 of 3 jobs")


SEARCH = (
    f"-m {TOY} hydra/launcher=basic hydra/sweeper=optuna hydra.sweeper.sampler.seed=0 "
    "hydra.sweeper.n_trials=4 hydra.sweep.dir=search"
)
TRAINING = "task=train target.value=0.9 objective=n_steps 'optimizer.learning_rate=interval(0.01,0.1)'"


def test_optuna_finds_the_least_objective_and_the_same_command_repeats_no_trial():
    out = succeed(f"{SEARCH} {TRAINING}").out
    trials, found = table_in("search", "summary.csv"), Path("search/optimization_results.yaml").read_text()
    best = trials.loc[trials["n_steps"].idxmin()]
    assert trials["n_steps"].nunique() > 1 and yaml.safe_load(found)["best_value"] == best["n_steps"]
    assert (
        "4 jobs: 4 converged" in out and f"optimizer.learning_rate={best['optimizer.learning_rate']}" in out
    )
    assert best["run"] == f"optimizer.learning_rate-{best['optimizer.learning_rate']:.6g}"
    before = snapshot(f"search/{best['run']}")
    assert "6 jobs: 6 converged" in succeed(f"{SEARCH} {TRAINING} hydra.sweeper.n_trials=6").out
    assert snapshot(f"search/{best['run']}") == before and len(table_in("search", "summary.csv")) == 6


def test_a_trial_without_an_objective_is_a_failed_trial_and_no_failed_job():
    words = f"{SEARCH} objective=steps_to_absorb protocol.max_cycles=1,100 hydra.sweeper.n_jobs=1"
    code, out, _ = run(words)
    assert code == 1 and "has no value of the objective" in out and "max_failure_rate" in out
    assert "best:      protocol.max_cycles=100" in succeed(f"{words} hydra.sweeper.max_failure_rate=1").out


def test_a_search_is_checked_before_its_first_trial():
    assert "range.step=-1" in refusal(f"{SEARCH} 'range.step=interval(-1,1)'")
    assert "hydra.sweeper.storage" in refusal(f"{SEARCH} seed=0,1 hydra.sweeper.storage=sqlite:///study.db")
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_the_tuning_preset_searches_two_settings_of_the_protocol():
    words = "system=toy3d range.step=1 tracking=none hydra.launcher.n_jobs=1 hydra.sweeper.n_trials=3"
    assert "best:      protocol." in succeed(f"sweeps=tuning {words} hydra.sweep.dir=search").out
    trials = table_in("search", "summary.csv")
    assert (trials[["protocol.drift", "protocol.ageing_cycles"]].nunique() > 1).all()


@pytest.mark.parametrize("words", ["sweeps=tuning", "hydra/sweeper=optuna"])
def test_without_optuna_a_search_says_how_to_install_it(words, monkeypatch):
    Plugins.instance()
    monkeypatch.delitem(ConfigStore.instance().repo["hydra"]["sweeper"], "optuna.yaml")
    assert "jamtrain[optuna]" in refusal(f"{words} range=high")
