"""A task that meets a real signal or error at an exact point, so that no test races a clock.

The fault is named in a file and not in a setting, so the command that resumes is the very same one.
"""

import json
import math
import resource
import signal
import time
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

from jamtrain.runs.tasks import cycle, pacing, train


def hang():
    while not Path("release").exists():
        time.sleep(0.05)


def fill_the_disk():
    """From now on no file may grow, which a write meets as it would a full disk."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))


FAULTS = {
    "kill": lambda: signal.raise_signal(signal.SIGKILL),
    "ctrl-c": lambda: signal.raise_signal(signal.SIGINT),
    "raise": lambda: 1 / 0,
    "hang": hang,
    "full": fill_the_disk,
}


def run(job):
    planted = Path(f"fault-{job.experiment.seed}.json")
    fault, when = json.loads(planted.read_text()) if planted.exists() else (None, "")

    def show(text, done=None):
        job.show(text, done)
        if fault and text.startswith(when) and planted.exists():
            planted.unlink()
            FAULTS[fault]()

    with patch.object(pacing, "CHECKPOINT_SHARE", math.inf):  # skip no checkpoint, however slow the disk
        return (train if job.experiment.task.name == "train" else cycle).run(replace(job, show=show))
