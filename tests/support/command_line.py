"""Run jamtrain's command line as a user would, in this process or in one of its own."""

import io
import json
import os
import shlex
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import pandas as pd

# Its import resets logging. With stderr redirected, that makes JAX's log handler close pytest's capture.
import submitit  # noqa: F401

from jamtrain.app.cli.main import main
from jamtrain.app.config.composer import Composer

ROOT = Path(__file__).parents[2]

BARE = "tracking=none output.figures=false"

# A few quick cycles and readings. The toy is far from absorbed after its three.
TOY = f"system=toy3d protocol.max_cycles=3 'readout.targets=[-0.1,0.3,0.6,1.1]' {BARE}"
PACKING = (
    "system=small range.min=0.5 range.max=0.6 range.step=0.05 protocol.max_cycles=3 protocol.max_steps=1000 "
    f"'readout.targets=[0.48,0.55,0.61]' readout.max_steps=200 {BARE}"
)

# task=cycle, but with the fault that `plant_fault` has asked for.
FAULTY = f"--config-dir {shlex.quote(str(ROOT / 'tests/app/faults'))} task=faulty"

# Only a hung test waits this long; the first may have to compile the engine on a busy machine.
PATIENCE_SECONDS = 900

# Tests that are run in the background inherit an ignored SIGINT.
_PROGRAM = """
import signal, sys
from jamtrain.app.cli.main import main
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.exit(main())
"""

# Hydra takes a third of a second for each choice of config files, which commands can share.
_composer = cache(Composer)


class Ended(NamedTuple):
    code: int
    out: str
    err: str


def run(command):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), patch("jamtrain.app.config.request.Composer", _composer):
        code = main(shlex.split(command))
    return Ended(code, out.getvalue(), err.getvalue())


def succeed(command):
    ended = run(command)
    assert ended.code == 0, ended.err + ended.out
    return ended


def refusal(command):
    """The message with which a command is refused, which must be short and be all that it prints."""
    code, out, err = run(command)
    assert (code, out) == (2, ""), err
    assert err.startswith("error: ") and len(err.splitlines()) <= 2, err
    return err


@contextmanager
def started(command, stderr=subprocess.PIPE):
    """A process in a group of its own, as a shell starts it. The group is gone after the block."""
    with subprocess.Popen(
        [sys.executable, "-c", _PROGRAM, *shlex.split(command)],
        stdout=subprocess.PIPE,
        stderr=stderr,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def finish(process):
    out, err = process.communicate(timeout=PATIENCE_SECONDS)
    return Ended(process.returncode, out, err)


def run_apart(command):
    with started(command) as process:
        return finish(process)


def wait_until(condition, process=None):
    """Poll until `condition()` is true, and give up at once if `process` ends first."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert process is None or process.poll() is None, finish(process)
        assert time.monotonic() < deadline
        time.sleep(0.1)


def plant_fault(fault, when, seed=0):
    """Make the next `FAULTY` job with this seed go wrong, once, when its progress line starts with `when`.

    Returns a function that says whether that has happened. tests/app/faults/faults.py lists the faults.
    """
    path = Path(f"fault-{seed}.json").absolute()
    path.write_text(json.dumps([fault, when]))
    return lambda: not path.exists()


def result_in(folder):
    return json.loads(Path(folder, "result.json").read_text())


def table_in(folder, name):
    return pd.read_csv(Path(folder, name))


def numbers_in(folder):
    """All that a cycle run found, to the last digit, less how long it took."""
    result = result_in(folder)
    del result["seconds"]
    cycles = pd.read_csv(Path(folder, "cycles.csv"), dtype=str).drop(columns="seconds").to_csv()
    others = {path.name: path.read_text() for path in Path(folder).glob("*.csv")}
    return {**others, "cycles.csv": cycles, "result.json": result}


def snapshot(folder):
    """Changes if any file below the folder is written, added or removed."""
    files = (path for path in Path(folder).rglob("*") if path.is_file() and path.name != ".lock")
    return {path: path.stat().st_mtime_ns for path in files}
