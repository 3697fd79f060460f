"""Sweeps on SLURM clusters that have what real sites have: hyperthreads, limits, preemption and rules."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from command_line import (
    FAULTY,
    PACKING,
    ROOT,
    TOY,
    finish,
    numbers_in,
    plant_fault,
    refusal,
    result_in,
    run,
    started,
    succeed,
    wait_until,
)
from local_cluster import NEEDS_CLUSTER, cluster, described, job_id, slurm

from jamtrain.mechanics.sparse.caching import cache_folder

pytestmark = [pytest.mark.slow, NEEDS_CLUSTER]

OURS, STOCK = "hydra/launcher=slurm", "hydra/launcher=submitit_slurm"
SWEEP = f"-m {FAULTY} {TOY} hydra.sweep.dir=sweep"
HELD = f"{SWEEP} {OURS} hydra.launcher.wait=false hydra.launcher.additional_parameters.hold=true"

# A site's rules, which its comment switches on for a job.
RULES = """
function slurm_job_submit(job, partitions, user)
    local per_node = job.min_mem_per_node
    if job.comment == "per-cpu" and per_node ~= nil and per_node ~= slurm.NO_VAL64 then
        slurm.log_user("use --mem-per-cpu here")
        return slurm.ERROR
    elseif job.comment == "refuse" and job.requeue == 1 then
        slurm.log_user("jobs may not be requeued here")
        return slurm.ERROR
    elseif job.comment == "overrule" then
        job.requeue = 0
    end
    return slurm.SUCCESS
end
function slurm_job_modify(request, job, partitions, user) return slurm.SUCCESS end
"""


@pytest.fixture(scope="module")
def _clusters():
    """Side by side. Limits on a user need an accounting database, and the other cluster has none."""
    accounted = ("--cores", "2", "--threads", "2", "--max-submit", "3", "PreemptMode=CANCEL")
    crowded = ("--cores", "2", "MaxJobCount=5", "MinJobAge=2", "MaxArraySize=3", "JobSubmitPlugins=lua")
    with cluster(*accounted) as first, cluster(*crowded, files={"job_submit.lua": RULES}) as second:
        yield {"accounted": first, "crowded": second}


@pytest.fixture
def on(_clusters, monkeypatch):
    monkeypatch.setattr("jamtrain.figures.report.ALWAYS", ())
    yield lambda name: monkeypatch.setenv("SLURM_CONF", _clusters[name])
    slurm("scancel", f"--user={os.getuid()}")
    wait_until(lambda: not slurm("squeue", "--noheader"))


def logs():
    return "".join(path.read_text() for path in Path("sweep").rglob("*_log.out"))


def setup_line(launcher, line):
    return shlex.quote(f'hydra.launcher.setup=["{line}"]') + f" {launcher}"


def assert_as_if_never_stopped():
    assert "resuming after cycle 1" in Path("sweep/seed-0/run.log").read_text()
    succeed(f"{TOY} hydra.run.dir=alone")
    assert numbers_in("sweep/seed-0") == numbers_in("alone")


def warn_of_time_limit():
    slurm("scancel", "--signal=USR2", job_id(0))


@pytest.mark.parametrize("launcher", [OURS, STOCK])
def test_a_job_runs_once_on_a_core_with_two_threads(on, launcher):
    on("accounted")
    succeed(f"{SWEEP} seed=0 {setup_line(launcher, 'export SRUN_CPUS_PER_TASK=1')}")
    assert re.findall(r"Starting with .*global_rank=(\S+)\)", logs()) == ["0(1)"]


def test_several_tasks_a_job_are_refused():
    assert "hydra.launcher.nodes=2" in refusal(f"{SWEEP} seed=0 {STOCK} hydra.launcher.nodes=2")


@pytest.mark.parametrize("launcher", [OURS, STOCK])
def test_nothing_of_an_allocation_reaches_the_jobs_submitted_from_it(on, launcher, monkeypatch):
    on("accounted")
    for name, value in {"SBATCH_PARTITION": "nowhere", "SBATCH_TIMELIMIT": "7", "SRUN_DEBUG": "0"}.items():
        monkeypatch.setenv(name, value)
    words = shlex.split(f"{SWEEP} seed=0 {setup_line(launcher, 'env > seen')}")
    allocation = ["salloc", "--ntasks=2", "--mem-per-cpu=100M", "--job-name=mine"]
    subprocess.run([*allocation, sys.executable, ROOT / "run.py", *words], check=True)
    seen = dict(re.findall(r"^((?:SLURM|SBATCH|SRUN)_\w+)=(.*)", Path("seen").read_text(), re.MULTILINE))
    assert not {"SLURM_MEM_PER_CPU", "SBATCH_PARTITION", "SBATCH_TIMELIMIT", "SRUN_DEBUG"} & seen.keys()
    assert seen["SLURM_NTASKS"] == "1"
    assert "TimeLimit=01:00:00" in slurm("scontrol", "show", "job", seen["SLURM_JOB_ID"])


def test_a_sites_default_in_the_shell_holds_unless_a_setting_names_another(on, monkeypatch):
    on("accounted")
    monkeypatch.setenv("SBATCH_PARTITION", "urgent")
    succeed(f"{HELD} seed=0")
    succeed(f"{HELD} seed=1 hydra.launcher.partition=debug")
    assert [described(seed)["Partition"] for seed in (0, 1)] == ["urgent", "debug"]


@pytest.mark.parametrize("launcher", [OURS, STOCK])
@pytest.mark.parametrize("site", ["accounted", "crowded"], ids=["MaxSubmitJobs", "MaxJobCount"])
def test_a_sweep_longer_than_the_queue_goes_in_waves_and_runs_each_job_once(on, site, launcher):
    on(site)
    assert "5 not_absorbed" in succeed(f"{SWEEP} 'seed=range(5)' {launcher}").out
    assert logs().count("Starting with") == 5


def test_without_waiting_each_command_submits_what_there_is_room_for(on):
    on("accounted")
    held = f"{HELD} 'seed=range(5)'"
    for command, n_left in ((f"{held} hydra.launcher.max_queued=2", 3), (held, 2), (held, 2)):
        assert f"no room for {n_left} jobs" in succeed(command).err
        assert len(slurm("squeue", "--noheader", "--array").splitlines()) == 5 - n_left


def test_a_limit_that_waiting_cannot_meet_is_an_error(on):
    on("accounted")
    limit = ("sacctmgr", "--immediate", "modify", "user", "root", "set")
    slurm(*limit, "MaxSubmitJobs=0")
    try:
        wait_until(lambda: subprocess.run(["sbatch", "--test-only", "--wrap=true"]).returncode)
        code, _, err = run(f"{SWEEP} seed=0,1 {OURS}")
    finally:
        slurm(*limit, "MaxSubmitJobs=3")
    assert code == 1 and "AssocMaxSubmitJobLimit" in err.splitlines()[-1]


@pytest.mark.parametrize("setting", ["mem_per_cpu=500M", "additional_parameters.mem-per-cpu=500"])
def test_memory_is_asked_for_by_the_cpu_where_the_site_wants_that(on, setting):
    on("crowded")
    held = f"{HELD} seed=0 hydra.launcher.additional_parameters.comment=per-cpu"
    wait_until(lambda: not slurm("squeue", "--noheader", "--states=all"))
    code, _, err = run(held)
    assert code == 1 and re.search(r"use --mem-per-cpu here.*hydra\.launcher\.mem_per_cpu", err)
    succeed(f"{held} hydra.launcher.{setting}")
    assert described(0)["MinMemoryCPU"] == "500M"


@pytest.mark.parametrize(
    "setting",
    ["requeue=false", "additional_parameters.comment=refuse", "additional_parameters.comment=overrule"],
)
def test_where_jobs_are_not_requeued_one_at_its_time_limit_is_submitted_again(on, setting):
    on("crowded")
    hanging = plant_fault("hang", "cycle 2")
    with started(f"{SWEEP} seed=0 {OURS} hydra.launcher.{setting} hydra.launcher.max_restarts=0") as waiting:
        wait_until(hanging, waiting)
        assert described(0)["Requeue"] == "0"
        warn_of_time_limit()
        code, _, err = finish(waiting)
    assert code == 0 and err.count("submitted 1 job ") == 2
    assert_as_if_never_stopped()


def test_a_job_that_meets_its_time_limit_too_often_names_the_settings(on):
    on("crowded")
    hanging = plant_fault("hang", "cycle 2")
    with started(
        f"{SWEEP} seed=0 {OURS} hydra.launcher.requeue=false hydra.launcher.max_num_timeout=0"
    ) as waiting:
        wait_until(hanging, waiting)
        warn_of_time_limit()
        assert finish(waiting).code == 1
    assert "hydra.launcher.timeout_min or max_num_timeout" in result_in("sweep/seed-0")["reason"]


@pytest.mark.parametrize("launcher", [OURS, STOCK])
def test_a_job_that_is_preempted_and_cancelled_resumes(on, launcher):
    on("accounted")
    hanging = plant_fault("hang", "cycle 2")
    with started(f"{SWEEP} seed=0 {launcher}") as waiting:
        wait_until(hanging, waiting)
        slurm("sbatch", "--partition=urgent", "--ntasks=4", "--output=/dev/null", "--wrap=true")
        code, out, err = finish(waiting)
    assert "is PREEMPTED" in out + err and code == (launcher == STOCK)
    if launcher == STOCK:
        succeed(f"{SWEEP} seed=0 {launcher}")
    assert_as_if_never_stopped()


def test_a_job_that_is_killed_is_submitted_again_only_so_often(on):
    on("accounted")
    plant_fault("kill", "cycle 2")
    assert succeed(f"{SWEEP} seed=0 {OURS}").err.count("submitted 1 job ") == 2
    assert_as_if_never_stopped()
    code, out, err = run(f"{SWEEP} seed=1 {setup_line(OURS, 'exit 3')}")
    assert code == 1 and "is FAILED" in out and err.count("submitted 1 job ") == 3


def test_a_node_may_be_unable_to_write_the_home_folder_and_the_cache(on, tmp_path):
    on("accounted")
    succeed(f"{PACKING} hydra.run.dir=alone")
    home = tmp_path / "home"
    home.mkdir()
    # Permissions do not bind root.
    if subprocess.run(["mount", "--bind", "-o", "ro", cache_folder(()).parent, home]).returncode:
        pytest.skip("this machine does not let root mount a folder read-only")
    try:
        line = f"export HOME={home} JAMTRAIN_CACHE={home} XDG_CACHE_HOME={home} XDG_CONFIG_HOME={home}"
        figures = PACKING.replace("output.figures=false", "")
        succeed(f"-m {figures} seed=0 hydra.sweep.dir=sweep {setup_line(OURS, line)}")
    finally:
        subprocess.run(["umount", "--lazy", home], check=True)
    assert numbers_in("sweep/seed-0") == numbers_in("alone")


@pytest.mark.parametrize("launcher", ["hydra.launcher.n_jobs=2", OURS])
def test_workers_killed_at_random_change_no_result_and_double_no_run_in_mlflow(on, launcher):
    on("accounted")
    command = [sys.executable, ROOT / "scripts" / "killed_sweep.py", "all", "--jobs=8", "--every=4", launcher]
    out = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    assert "8 jobs with 8 different results" in out
    assert "identical to the unbroken sweep: 8; exactly once in MLflow: 8" in out
