"""A real one-node SLURM, which scripts/local-slurm starts on loopback, and ways to ask it about a sweep."""

import json
import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
from command_line import ROOT

_SEARCHED = f"{os.environ['PATH']}:/usr/sbin"


def _can_run(*programs):
    return os.geteuid() == 0 and all(shutil.which(name, path=_SEARCHED) for name in programs)


NEEDS_CLUSTER = pytest.mark.skipif(
    not _can_run("munged", "slurmctld", "slurmd", "sbatch"),
    reason="a test cluster needs root, and the packages slurmctld, slurmd, slurm-client and munge",
)


@contextmanager
def cluster(*options, files=None):
    """Yields its SLURM_CONF. `files` are put beside that. No variable of another cluster is left in force."""
    if "--max-submit" in options and not _can_run("slurmdbd", "mariadbd"):
        pytest.skip("a limit on a user needs the packages slurmdbd and mariadb-server")
    script = ROOT / "scripts" / "local-slurm"
    # A socket's path must be short, which pytest's own folders are not.
    with tempfile.TemporaryDirectory(prefix="slurm-") as folder, pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith(("SLURM", "SBATCH", "SRUN", "SALLOC", "SQUEUE", "SCANCEL")):
                patch.delenv(name)
        patch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
        for name, text in (files or {}).items():
            Path(folder, name).write_text(text)
        subprocess.run([script, "start", folder, *options], check=True)
        try:
            yield f"{folder}/slurm.conf"
        finally:
            subprocess.run([script, "stop", folder], check=True)


def slurm(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def job_id(seed):
    return json.loads(Path("sweep/slurm/jobs.json").read_text())["ids"][f"seed-{seed}"]


def described(seed):
    words = slurm("scontrol", "show", "job", job_id(seed)).split()
    return dict(word.split("=", 1) for word in words if "=" in word)
