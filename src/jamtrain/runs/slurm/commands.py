"""What jamtrain asks of SLURM's commands: which jobs are alive, and how many more the queue would take.

`squeue` is asked, and not `sacct` as submitit would, because it needs no accounting database.
"""

import os
import re
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from jamtrain.errors import JamtrainError

# The state of a job that squeue does not list.
FORGOTTEN = "gone from the queue"

_ENDED = {
    *("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "OUT_OF_MEMORY", "PREEMPTED"),
    *("NODE_FAIL", "BOOT_FAIL", "DEADLINE", FORGOTTEN),
}

ANSWER_PATIENCE_SECONDS = 120.0

# These say how to reach the cluster, and nothing about a job.
_ADDRESS = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_JWT")

# sbatch options that a site may ask its users to set as SBATCH_... in their login scripts.
_SITE_DEFAULTS = ("account", "partition", "qos", "reservation", "constraint", "wckey", "gres")

# How sbatch words MaxSubmitJobs, GrpSubmitJobs, MaxJobCount and MaxArraySize.
_TOO_MANY = re.compile(r"(Max|Grp)Submit|temporarily un|Invalid job array specification")
_SHARED_WITH_OTHERS = re.compile(r"GrpSubmit|PerAccount|temporarily un")

# This goes with every limit of an account. SLURM's name for the limit, if it gives one, is on another line.
_POLICY, _NAMED_LIMIT = "violates accounting/QOS policy", re.compile(r"\b(QOS|Assoc)[A-Z]\w+")


class Room(NamedTuple):
    """How many jobs one array may have at this moment, and what sbatch said of more."""

    n_jobs: int
    refusal: str = ""


def job_states() -> dict[str, str]:
    """The state of each of this user's jobs that SLURM still remembers, by id."""
    answer = _ask(
        "squeue", "--noheader", "--array", "--all", "--states=all", "--format=%i %T", f"--user={os.getuid()}"
    )
    if answer.returncode:
        raise JamtrainError(f"squeue failed: {' '.join(answer.stderr.split())}")
    return dict(line.split()[:2] for line in answer.stdout.splitlines() if " " in line)


def is_alive(state: str) -> bool:
    return state not in _ENDED


def room_for(n_jobs: int, options: Mapping[str, Any]) -> Room:
    """The longest array, of up to `n_jobs`, that sbatch would take with these options.

    It is tried out and not worked out: limits come from the account, the QOS and the partition, and count
    jobs that a user may not see. A real sbatch that meets MaxJobCount would go on retrying for two minutes.
    """
    flags = [
        f"--{name}" if value is True else f"--{name}={value}"
        for name, value in options.items()
        if value is not None and value is not False
    ]
    fits, too_many, size, refusal = 0, n_jobs + 1, n_jobs, ""
    while too_many - fits > 1:
        array = [f"--array=0-{size - 1}"] * (size > 1)
        with clean_environment(options):
            said = _ask("sbatch", "--test-only", *flags, *array, "--wrap=true").stderr
        if is_too_many(said):
            too_many, refusal = size, in_one_line(said)
        else:  # any other complaint is for the real submission to make
            fits = size
        size = (fits + too_many) // 2 if fits else 1
    return Room(fits, refusal)


def is_too_many(said: str) -> bool:
    """Whether sbatch refused for the number of jobs, so that it might take fewer, or take them later."""
    return bool(_TOO_MANY.search(said)) or (_POLICY in said and not _NAMED_LIMIT.search(said))


def require_hope(refusal: str, options: Mapping[str, Any]) -> None:
    """Raise if waiting cannot make room: the limit is this user's own, and none of their jobs is queued."""
    if _SHARED_WITH_OTHERS.search(refusal) or any(map(is_alive, job_states().values())):
        return
    if not room_for(1, options).n_jobs:  # the last job may have ended since the refusal
        raise refused(refusal)


def refused(said: str) -> JamtrainError:
    advice = "Check the hydra.launcher settings"
    if re.search(r"\bmem", said, re.IGNORECASE):
        advice += "; some sites want hydra.launcher.mem_per_cpu, or hydra.launcher.mem_gb=null"
    return JamtrainError(f"SLURM refused the jobs: {in_one_line(said)}. {advice}")


def in_one_line(said: str) -> str:
    lines = (re.sub(r"^sbatch: (error: )?", "", line).strip() for line in said.splitlines())
    return "; ".join(dict.fromkeys(filter(None, lines)))


@contextmanager
def clean_environment(options: Mapping[str, Any]) -> Iterator[None]:
    """Hide the variables by which an allocation, or a user's shell, would overrule these sbatch options.

    A site's defaults stay unless an option takes their place. Inside an allocation only the account does,
    since the others may have been set for that allocation.
    """
    from submitit.helpers import clean_env

    defaults = ("account",) if "SLURM_JOB_ID" in os.environ else _SITE_DEFAULTS
    names = [*_ADDRESS, *(f"SBATCH_{name.upper()}" for name in defaults if options.get(name) is None)]
    kept = {name: os.environ[name] for name in names if name in os.environ}
    with clean_env():
        os.environ.update(kept)
        yield


def _ask(*command: str) -> subprocess.CompletedProcess[str]:
    # A user's own defaults for squeue, such as one partition, would hide jobs.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    try:
        return subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            env=environment,
            timeout=ANSWER_PATIENCE_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise JamtrainError(f"{command[0]} does not answer") from None
