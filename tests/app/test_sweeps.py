"""Sweeps on the local cores."""

import os
import signal
import socket
from pathlib import Path

import pytest
from command_line import (
    BARE,
    FAULTY,
    PACKING,
    TOY,
    finish,
    numbers_in,
    plant_fault,
    refusal,
    result_in,
    run,
    snapshot,
    started,
    succeed,
    table_in,
    wait_until,
)

from jamtrain.records.run_folder import in_use, read_result

SWEEP = f"-m {FAULTY} {TOY} hydra.launcher.n_jobs=2 hydra.sweep.dir=sweep"

pytestmark = pytest.mark.usefixtures("reports_without_figures")


def statuses(folder="sweep"):
    summary = table_in(folder, "summary.csv")
    return dict(zip(summary["seed"], summary["status"], strict=True))


def test_failures_stop_no_other_job_and_the_same_command_mends_them():
    plant_fault("raise", "cycle 1", seed=0)
    plant_fault("kill", "cycle 2", seed=1)
    code, out, err = run(f"{SWEEP} 'seed=range(4)'")
    assert code == 1 and "Traceback" not in out + err
    assert statuses() == {0: "failed", 1: "failed", 2: "not_absorbed", 3: "not_absorbed"}
    assert "2 failed" in out and "2 not_absorbed" in out
    assert "seed-0: ZeroDivisionError" in out and "seed-1: its process was killed by SIGKILL" in out
    assert "ZeroDivisionError" in Path("sweep/report.html").read_text()

    finished = snapshot("sweep/seed-3")
    assert "4 not_absorbed" in succeed(f"{SWEEP} 'seed=range(4)'").out
    assert snapshot("sweep/seed-3") == finished
    assert "resuming after cycle 1" in Path("sweep/seed-1/run.log").read_text()
    succeed(f"{TOY} seed=1 hydra.run.dir=alone")
    assert numbers_in("sweep/seed-1") == numbers_in("alone")


@pytest.mark.slow
def test_a_sweep_grows_by_seeds_by_axes_and_by_cycles():
    command = f"-m {TOY} hydra.launcher.n_jobs=1"
    succeed(f"{command} seed=0,1")
    (sweep,) = Path("multirun").iterdir()
    first = snapshot(sweep / "seed-1")
    assert "1 finished already" in succeed(f"{command} seed=2,1").err
    assert list(statuses(sweep)) == [0, 1, 2]

    command += f" hydra.sweep.dir={sweep}"
    succeed(f"{command} seed=1 range.max=1.0,0.9")
    varied = table_in(sweep, "summary.csv")[["seed", "range.max"]].to_numpy().tolist()
    assert sorted(varied) == [[0, 1.0], [1, 0.9], [1, 1.0], [2, 1.0]]

    before = snapshot(sweep)
    assert "optimizer.learning_rate=0.02" in refusal(f"{command} seed=5,6 optimizer.learning_rate=0.02")
    assert "holds a sweep" in refusal(f"{TOY} hydra.run.dir={sweep}")
    assert snapshot(sweep) == before and snapshot(sweep / "seed-1") == first

    succeed(f"{command} seed=0,1 protocol.max_cycles=4")
    assert [result_in(sweep / f"seed-{seed}")["cycles"] for seed in range(3)] == [4, 4, 3]


@pytest.mark.slow
def test_a_reused_worker_gives_the_numbers_of_a_run_alone():
    succeed(f"-m {PACKING} seed=0,1 hydra.launcher.n_jobs=1 hydra.sweep.dir=sweep")
    succeed(f"{PACKING} seed=1 hydra.run.dir=alone")
    assert numbers_in("sweep/seed-1") == numbers_in("alone")


@pytest.mark.slow
@pytest.mark.parametrize("stop", ["ctrl-c", "kill"])
def test_a_stopped_sweep_leaves_no_worker_and_resumes(stop):
    command = f"{SWEEP} 'seed=range(3)'"
    hanging = [plant_fault("hang", "cycle 2", seed) for seed in (0, 1)]
    jobs = [Path(f"sweep/seed-{seed}") for seed in range(3)]
    with started(command) as process:
        wait_until(lambda: all(each() for each in hanging), process)
        assert [read_result(job)["status"] for job in jobs] == ["running", "running", "pending"]
        assert "another process is writing" in run(command).err
        succeed("task=report source=sweep")
        assert statuses() == {0: "running", 1: "running", 2: "pending"}
        if stop == "kill":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGINT)
            code, _, err = finish(process)
            assert code == 130 and "Traceback" not in err
        wait_until(lambda: not any(map(in_use, jobs)))
    assert "3 not_absorbed" in succeed(command).out
    succeed(f"{TOY} hydra.run.dir=alone")
    assert numbers_in(jobs[0]) == numbers_in("alone")


@pytest.mark.slow
def test_a_readout_and_a_probe_go_over_every_run_of_a_sweep():
    succeed(f"-m {TOY} range.max=0.9,1.0 hydra.sweep.dir=sweep")
    succeed(f"task=readout source=sweep 'readout.targets=[0.5]' {BARE} hydra.sweep.dir=read")
    assert sorted(table_in("read", "summary.csv")["range.max"]) == [0.9, 1.0]
    assert {set(table_in(job, "readout.csv")["target"]).pop() for job in Path("read").glob("range*")} == {0.5}
    assert "P1" in succeed(f"task=probe source=sweep {BARE} hydra.sweep.dir=probed").out
    assert Path("probed/predictions.csv").exists()


@pytest.mark.slow
def test_a_config_file_edited_during_a_sweep_does_not_change_the_jobs_that_wait():
    Path("range").mkdir()
    Path("range/mine.yaml").write_text("max: 0.9\n")
    hanging = plant_fault("hang", "cycle 1", seed=0)
    with started(f"{SWEEP} --config-dir . range=mine seed=0,1 hydra.launcher.n_jobs=1") as process:
        wait_until(hanging, process)
        Path("range/mine.yaml").write_text("max: 0.7\n")
        Path("release").touch()
        wait_until(Path("sweep/seed-1/result.json").exists, process)
    assert result_in("sweep/seed-1")["ranges"][0]["max"] == 0.9


@pytest.mark.slow
def test_a_sweep_fills_mlflow_and_a_server_that_is_down_costs_no_result():
    from mlflow import MlflowClient

    command = f"{SWEEP} seed=0,1 tracking=mlflow"
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))  # held, but not listening
        err = succeed(f"{command} tracking.uri=http://127.0.0.1:{silent.getsockname()[1]}").err
    assert "warning" in err and statuses() == {0: "not_absorbed", 1: "not_absorbed"}

    assert succeed(command).out.endswith("dashboard: jamtrain task=dashboard source=sweep\n")
    assert "0 of them copied" in succeed("task=sync source=sweep").out
    client = MlflowClient(f"sqlite:///{Path('mlflow_store/mlflow.db').absolute()}")
    runs = client.search_runs([client.get_experiment_by_name("jamtrain").experiment_id])
    assert sorted(each.data.params["seed"] for each in runs if "mlflow.parentRunId" in each.data.tags) == [
        "0",
        "1",
    ]


@pytest.mark.slow
def test_a_job_whose_input_changed_while_it_waited_fails_by_name():
    succeed("task=measure system=small hydra.run.dir=made")
    packing, hanging = Path("made/final.csv"), plant_fault("hang", "relaxing", seed=0)
    command = f"-m {FAULTY} {PACKING} system=file system.path={packing} seed=0,1 hydra.launcher.n_jobs=1"
    with started(f"{command} hydra.sweep.dir=sweep") as process:
        wait_until(hanging, process)
        packing.write_text(packing.read_text().replace("1.4,", "1.41,"))
        Path("release").touch()
        wait_until(Path("sweep/seed-1/result.json").exists, process)
    assert result_in("sweep/seed-0")["status"] != "failed"
    assert "system.path changed" in result_in("sweep/seed-1")["reason"]
