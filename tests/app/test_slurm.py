"""Sweeps on a real one-node SLURM, which scripts/local-slurm starts on loopback."""

from pathlib import Path

import pytest
from command_line import (
    FAULTY,
    TOY,
    finish,
    numbers_in,
    plant_fault,
    refusal,
    result_in,
    run,
    started,
    succeed,
    table_in,
    wait_until,
)
from local_cluster import NEEDS_CLUSTER, cluster, described, job_id, slurm

pytestmark = [pytest.mark.slow, NEEDS_CLUSTER]

SWEEP = f"-m {FAULTY} {TOY} hydra/launcher=slurm hydra.launcher.mem_gb=1 hydra.sweep.dir=sweep"
STOCK = SWEEP.replace("launcher=slurm", "launcher=submitit_slurm")
SUBMIT = f"{SWEEP} hydra.launcher.wait=false"


@pytest.fixture(scope="module", autouse=True)
def _cluster():
    with cluster(), pytest.MonkeyPatch.context() as patch:
        patch.setattr("jamtrain.figures.report.ALWAYS", ())
        yield


def assert_as_if_never_stopped(seed=0):
    assert "resuming after cycle 1" in Path(f"sweep/seed-{seed}/run.log").read_text()
    succeed(f"{TOY} seed={seed} hydra.run.dir=alone")
    assert numbers_in(f"sweep/seed-{seed}") == numbers_in("alone")


def test_an_array_runs_with_its_settings_and_a_job_that_raises_stops_no_other():
    plant_fault("raise", "cycle 2", seed=1)
    command = (
        f"{SWEEP} 'seed=range(3)' hydra.launcher.partition=debug hydra.launcher.timeout_min=17 "
        "hydra.launcher.array_parallelism=2 hydra.launcher.additional_parameters.comment=mine "
        """'hydra.launcher.setup=["touch set-up"]'"""
    )
    code, out, _ = run(command)
    assert code == 1 and "seed-1: ZeroDivisionError" in out
    assert list(table_in("sweep", "summary.csv")["status"]) == ["not_absorbed", "failed", "not_absorbed"]
    assert len({job_id(seed).partition("_")[0] for seed in range(3)}) == 1
    wanted = {"JobState": "FAILED", "TimeLimit": "00:17:00", "MinMemoryNode": "1G", "ArrayTaskThrottle": "2"}
    assert {name: described(1).get(name) for name in wanted} == wanted
    assert described(1)["Comment"] == "mine" and Path("set-up").exists()

    assert "submitted 1 job " in succeed(command).err
    assert_as_if_never_stopped(seed=1)


def test_a_sweep_is_submitted_once_and_collected_later():
    hanging = plant_fault("hang", "cycle 2")
    assert "To collect them" in succeed(f"{SUBMIT} seed=0,1 hydra.launcher.max_array_size=1").out
    ids = [job_id(0), job_id(1)]
    wait_until(hanging)
    assert "submitted" not in succeed(f"{SUBMIT} seed=0,1").err
    assert "is in the queue" in refusal(f"{SUBMIT} seed=0,1 protocol.max_cycles=9")
    succeed("task=report source=sweep")
    assert table_in("sweep", "summary.csv")["status"][0] == "running"

    Path("release").touch()
    assert "2 not_absorbed" in succeed(f"{SWEEP} seed=0,1").out
    assert [job_id(0), job_id(1)] == ids


def run_out_of_time():
    """The limit is brought near only now, so that a slow machine cannot meet it before the job has begun."""
    elapsed_minutes = int(described(0)["RunTime"].split(":")[1])
    slurm("scontrol", "update", f"JobId={job_id(0)}", f"TimeLimit={elapsed_minutes + 2}")
    wait_until(lambda: described(0)["JobState"] == "PENDING")
    assert "Caught signal SIGUSR2" in "".join(path.read_text() for path in Path("sweep").rglob("*_log.*"))
    # Or the next warning could come before the job has set up its handler.
    slurm("scontrol", "update", f"JobId={job_id(0)}", "TimeLimit=10")


def start_again_soon():
    """A requeued job waits for two minutes, so that its last run is gone. A few seconds will do here."""
    wait_until(lambda: not slurm("squeue", "--noheader", "--states=COMPLETING"))
    slurm("scontrol", "update", f"JobId={job_id(0)}", "StartTime=now+7")


def requeue_by_hand():
    slurm("scontrol", "requeue", job_id(0))
    wait_until(lambda: described(0)["JobState"] == "PENDING")


@pytest.mark.parametrize("stop", [run_out_of_time, requeue_by_hand])
def test_a_requeued_job_resumes(stop):
    hanging = plant_fault("hang", "cycle 2")
    succeed(f"{SUBMIT} seed=0")
    wait_until(hanging)
    stop()
    start_again_soon()
    assert "submitted" not in succeed(f"{SWEEP} seed=0").err
    assert described(0)["Restarts"] == "1"
    assert_as_if_never_stopped()


@pytest.mark.parametrize("stop", [run_out_of_time, requeue_by_hand])
def test_a_job_that_hydras_own_launcher_submitted_is_requeued_and_resumes(stop):
    hanging = plant_fault("hang", "cycle 2")
    with started(f"{STOCK} seed=0 hydra.launcher.timeout_min=10 hydra.launcher.max_num_timeout=1") as waiting:
        wait_until(lambda: hanging() and Path("sweep/slurm/jobs.json").exists(), waiting)
        stop()
        start_again_soon()
        code, out, _ = finish(waiting)
    assert code == 0 and "1 not_absorbed" in out
    assert described(0)["Restarts"] == "1"
    assert_as_if_never_stopped()


@pytest.mark.parametrize("sweep", [SWEEP, STOCK], ids=["slurm", "submitit_slurm"])
def test_a_job_that_may_not_go_past_its_time_limit_names_the_settings(sweep):
    hanging = plant_fault("hang", "cycle 2")
    with started(f"{sweep} seed=0 hydra.launcher.timeout_min=10 hydra.launcher.max_num_timeout=0") as waiting:
        wait_until(lambda: hanging() and Path("sweep/slurm/jobs.json").exists(), waiting)
        slurm("scancel", "--signal=USR2", job_id(0))
        code, out, _ = finish(waiting)
    assert code == 1 and "seed-0: it met its time limit; raise hydra.launcher.timeout_min or max_num" in out


def test_jobs_that_hydras_own_launcher_left_in_the_queue_are_not_submitted_twice():
    held = f"{STOCK} seed=0,1 +hydra.launcher.additional_parameters.hold=true"
    with started(held) as first:
        wait_until(Path("sweep/slurm/jobs.json").exists, first)
    ids = [job_id(0), job_id(1)]
    with started(held.replace("seed=0,1", "seed=0,1,2")) as second:
        wait_until(lambda: "seed-2" in Path("sweep/slurm/jobs.json").read_text(), second)
        assert len(slurm("squeue", "--noheader", "--array").splitlines()) == 3
        for seed in (2, 1, 0):
            slurm("scontrol", "release", job_id(seed))
            wait_until(Path(f"sweep/seed-{seed}/result.json").exists)
        code, out, _ = finish(second)
    assert code == 0 and "3 not_absorbed" in out and [job_id(0), job_id(1)] == ids


def test_a_cancelled_job_is_reported_and_the_same_command_resumes_it():
    hanging = plant_fault("hang", "cycle 2")
    with started(f"{SWEEP} seed=0") as waiting:
        wait_until(hanging, waiting)
        slurm("scancel", job_id(0))
        code, out, _ = finish(waiting)
    assert code == 1 and "is CANCELLED" in out
    assert result_in("sweep/seed-0")["status"] == "failed"
    succeed(f"{SWEEP} seed=0")
    assert_as_if_never_stopped()


def test_what_slurm_refuses_is_said_in_a_line():
    code, _, err = run(f"{SWEEP} seed=0,1 hydra.launcher.partition=nowhere")
    assert code == 1 and "Traceback" not in err
    assert "invalid partition" in err.splitlines()[-1].lower()
