"""A sweep on this machine: a few worker processes, each of which takes one job after another.

A worker is reused, so that it imports and compiles once. One that dies is replaced and costs one job, where
the standard library's pools would lose them all.
"""

import logging
import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from jamtrain.app.job import record_death, run_job
from jamtrain.app.launching import Tally
from jamtrain.errors import JamtrainError, require_at_least
from jamtrain.memory.readout import available_cores
from jamtrain.records.run_folder import FAILED

# A worker says what it is doing at most this often.
REPORT_SECONDS = 0.25

_SINGLE_THREADED_JAX = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"


@dataclass
class _Worker:
    process: BaseProcess
    pipe: Connection
    job: Path


@dataclass(frozen=True)
class Local:
    n_jobs: int | None = None
    wait = True

    def __post_init__(self) -> None:
        if self.n_jobs is not None:
            require_at_least("hydra.launcher.n_jobs", self.n_jobs, 1)

    def underway(self, sweep: Path) -> set[Path]:
        return set()

    def launch(self, sweep: Path, jobs: Sequence[Path], tally: Tally) -> None:
        queue, workers = deque(jobs), list[_Worker]()
        try:
            while queue or workers:
                while queue and len(workers) < (self.n_jobs or available_cores()):
                    workers.append(_start_worker(queue.popleft()))
                ready = wait([worker.pipe for worker in workers])
                for worker in [each for each in workers if each.pipe in ready]:
                    if not _attend(worker, queue, tally):
                        workers.remove(worker)
                        _stop(worker)
        finally:
            for worker in workers:
                _stop(worker)


def _start_worker(job: Path) -> _Worker:
    context = multiprocessing.get_context("spawn")  # a fork would inherit threads' locks, and the sweep's
    ours, theirs = context.Pipe()
    process = context.Process(target=_work, args=(theirs, job))
    # Ctrl-C is for the parent alone. The child inherits the mask, so it is deaf even while it imports.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        process.start()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    theirs.close()
    return _Worker(process, ours, job)


def _attend(worker: _Worker, queue: deque[Path], tally: Tally) -> bool:
    """Take one message from a worker. Returns whether it is still at work."""
    try:
        message = worker.pipe.recv()
    except (EOFError, OSError):
        worker.process.join()
        tally.ended(worker.job, record_death(worker.job, _cause_of_death(worker.process.exitcode or 0)))
        return False
    if isinstance(message, str):
        tally.working(worker.job, message)
        return True
    tally.ended(worker.job, message)
    if not queue:
        return False
    try:
        worker.pipe.send(queue[0])
    except OSError:  # it died between jobs, and its successor takes this one
        return False
    worker.job = queue.popleft()
    return True


def _stop(worker: _Worker) -> None:
    """Checkpoints are written so that a kill at any moment is safe."""
    worker.process.kill()
    worker.process.join()
    worker.pipe.close()


def _cause_of_death(exit_code: int) -> str:
    if exit_code >= 0:
        return f"its process exited with code {exit_code}"
    hint = " (if not by hand, memory ran out: lower hydra.launcher.n_jobs)" * (exit_code == -signal.SIGKILL)
    return f"its process was killed by {signal.Signals(-exit_code).name}{hint}"


def _work(pipe: Connection, job: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ.setdefault("XLA_FLAGS", _SINGLE_THREADED_JAX)
    logging.getLogger("jamtrain").addHandler(logging.NullHandler())  # a job speaks to its run.log only
    threading.Thread(target=_die_with_parent, daemon=True).start()
    last_report = 0.0

    def show(text: str) -> None:
        nonlocal last_report
        if time.monotonic() - last_report >= REPORT_SECONDS:
            last_report = time.monotonic()
            with suppress(OSError):
                pipe.send(text)

    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send("starting")
            try:
                result: dict[str, Any] = run_job(job, show, threads=1)
            except JamtrainError as error:
                result = {"status": FAILED, "reason": str(error)}
            pipe.send(result)
            job = pipe.recv()


def _die_with_parent() -> None:
    """An orphan would hold its folder's lock against the command that comes to resume it."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
