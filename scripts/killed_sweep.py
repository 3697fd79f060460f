"""Show that a sweep survives its workers being killed, and what it costs the command that submits it.

    .venv/bin/python scripts/killed_sweep.py FOLDER --jobs 1000
    .venv/bin/python scripts/killed_sweep.py FOLDER --jobs 100 hydra/launcher=slurm

It runs a sweep of quick jobs unbroken on this machine, and then again with the overrides given, with MLflow,
and with SIGKILL sent at random moments to a process that is running one of its jobs. The command is repeated
until it succeeds. The script fails unless every result equals the unbroken one and is in MLflow exactly once.
"""

import argparse
import csv
import json
import os
import random
import re
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

RUN = Path(__file__).parents[1] / "run.py"

# The noise makes each seed's numbers its own.
QUICK = (
    *("system=toy3d", "protocol.max_cycles=3", "protocol.noise=1e-3", "range.step=0.5"),
    *("optimizer.learning_rate=2e-2", "optimizer.final_learning_rate=2e-2"),
    *("readout.targets=[0.3,0.6]", "readout.cycles=[-1]", "output.figures=false"),
)
MOST_COMMANDS, LOOK_SECONDS = 20, 0.05


@dataclass
class Cost:
    """Of one process, without its children."""

    cpu_seconds: float = 0.0
    megabytes: float = 0.0

    def note(self, process: psutil.Process) -> None:
        with suppress(psutil.Error):
            self.cpu_seconds = sum(process.cpu_times()[:2])
            self.megabytes = max(self.megabytes, process.memory_info().rss / 1e6)

    def __str__(self) -> str:
        return f"{self.cpu_seconds:.1f} s of CPU, {self.megabytes:.0f} MB"


def start(sweep: Path, n_jobs: int, *overrides: str) -> psutil.Popen:
    words = ["-m", *QUICK, f"seed=range({n_jobs})", f"hydra.sweep.dir={sweep}", *overrides]
    with sweep.with_suffix(".log").open("a") as log:
        return psutil.Popen([sys.executable, RUN, *words], stdout=log, stderr=subprocess.STDOUT)


def workers_of(sweep: Path, submitter: psutil.Process) -> list[psutil.Process]:
    """The processes of this sweep that hold the lock of one of its jobs."""
    on_nodes = [
        each
        for each in psutil.process_iter(["cmdline"])
        if str(sweep / "slurm") in (each.info["cmdline"] or ())
    ]
    found = []
    for process in submitter.children() + on_nodes:
        with suppress(psutil.Error):
            if any(Path(file.path).match(f"{sweep}/*/.lock") for file in process.open_files()):
                found.append(process)
    return [each for each in found if each != copier_of(submitter)]


def copier_of(submitter: psutil.Process) -> psutil.Process | None:
    with suppress(psutil.Error):
        return next((each for each in submitter.children() if "live_sync" in " ".join(each.cmdline())), None)
    return None


@dataclass
class Killer:
    """Kills the first worker that it sees, and from then on one for about every `mean_jobs` jobs that end.

    Counting jobs and not seconds lets the sweep get on however slow the machine is.
    """

    chance: random.Random
    mean_jobs: int
    n_killed: int = 0
    jobs_to_go: int = 0

    def watch(self, sweep: Path, submitter: psutil.Popen) -> tuple[Cost, Cost]:
        """Until the command ends. Returns what it cost, and what its copying into MLflow cost."""
        submitting, copying, copier = Cost(), Cost(), None
        with sweep.with_suffix(".log").open() as log:
            log.seek(0, os.SEEK_END)
            while submitter.poll() is None:
                submitting.note(submitter)
                if copier := copier or copier_of(submitter):
                    copying.note(copier)
                self.jobs_to_go -= len(re.findall(r"\[\d+/\d+\]", log.read()))
                with suppress(psutil.Error):
                    if self.jobs_to_go <= 0 and (workers := workers_of(sweep, submitter)):
                        victim = self.chance.choice(workers)
                        time.sleep(self.chance.uniform(0, LOOK_SECONDS) if self.n_killed else 0)
                        victim.kill()
                        self.n_killed += 1
                        self.jobs_to_go = self.chance.randint(2, 2 * self.mean_jobs - 2)
                time.sleep(LOOK_SECONDS)
        return submitting, copying


def numbers_in(job: Path) -> str:
    """All that a job found, to the last digit, less its seed and how long it took."""
    found = [json.loads((job / "result.json").read_text())]
    for table in sorted(job.glob("*.csv")):
        found += csv.DictReader(table.read_text().splitlines())
    return repr(
        [{name: value for name, value in row.items() if name not in ("seconds", "seed")} for row in found]
    )


def whole_copies(store: Path) -> Counter[str]:
    """How often each job's folder is in MLflow. A copy that is not whole counts as two."""
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    from mlflow import MlflowClient

    client = MlflowClient(f"sqlite:///{store}/mlflow.db")
    experiment = client.get_experiment_by_name("killed").experiment_id
    copies: Counter[str] = Counter()
    for run in client.search_runs([experiment], "params.seed LIKE '%'", max_results=50_000):
        steps = sorted(each.step for each in client.get_metric_history(run.info.run_id, "cycle/dtheta"))
        whole = run.info.status == "FINISHED" and steps == list(range(int(run.data.metrics["cycles"]) + 1))
        copies[Path(run.data.tags["folder"]).name] += 1 if whole else 2
    return copies


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="a new folder for both sweeps and the store")
    parser.add_argument("--jobs", type=int, default=1000)
    parser.add_argument("--every", type=int, default=10, help="the mean number of jobs between kills")
    parser.add_argument("--seed", type=int, default=0, help="of the kills")
    options, overrides = parser.parse_known_args()
    folder, n_jobs = options.folder.resolve(), options.jobs
    if folder.exists():
        parser.error(f"{folder} exists already")
    folder.mkdir(parents=True)
    unbroken, killed, store = folder / "unbroken", folder / "killed", folder / "store"
    if start(unbroken, n_jobs, "tracking=none", "hydra.launcher.n_jobs=1").wait():
        sys.exit(f"the unbroken sweep failed; see {unbroken}.log")

    killer, costs = Killer(random.Random(options.seed), options.every), []
    for _ in range(MOST_COMMANDS):
        submitter = start(killed, n_jobs, f"tracking.uri={store}", "tracking.experiment=killed", *overrides)
        costs.append(killer.watch(killed, submitter))
        if submitter.returncode == 0:
            break
    else:
        sys.exit(f"the sweep did not end well in {MOST_COMMANDS} commands; see {killed}.log")

    expected = {job.name: numbers_in(job) for job in unbroken.glob("seed-*")}
    n_same = sum(numbers_in(killed / name) == numbers for name, numbers in expected.items())
    copies = whole_copies(store)
    n_once = sum(copies[name] == 1 for name in expected)
    n_resumed = sum("resuming" in (killed / name / "run.log").read_text() for name in expected)
    print(f"{n_jobs} jobs with {len(set(expected.values()))} different results")
    print(f"kills: {killer.n_killed}; jobs resumed from a checkpoint: {n_resumed}; commands: {len(costs)}")
    print(f"identical to the unbroken sweep: {n_same}; exactly once in MLflow: {n_once}")
    print("the first command: {}; its copying into MLflow: {}".format(*costs[0]))
    return 0 if n_same == n_once == copies.total() == n_jobs and killer.n_killed else 1


if __name__ == "__main__":
    sys.exit(main())
