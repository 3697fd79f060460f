"""A sweep on this machine: a few worker processes, each of which takes one job after another.

A worker is reused, so that it imports and compiles once. One that dies is replaced and costs one job, where
the standard library's pools would lose them all. It is a program of its own and no child of
`multiprocessing`, which would run the script that called `jamtrain.sweep` again.
"""

import os
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path

from jamtrain.cores import available_cores
from jamtrain.errors import require_at_least
from jamtrain.runs.claiming import record_death
from jamtrain.runs.progress import Tally, Work, at_most_every

# A worker says what it is doing at most this often.
REPORT_SECONDS = 0.25

# The workers fill the cores, so their libraries get one thread each.
ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "JAMTRAIN_THREADS",
    ),
    "1",
)
_SINGLE_THREADED_JAX = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"


@dataclass
class _Worker:
    process: subprocess.Popen[bytes]
    pipe: Connection
    job: Path | None = None


@dataclass(frozen=True)
class Local:
    """`n_jobs` counts as joblib's does: -1 is a worker for each core, and -2 leaves one core free."""

    n_jobs: int | None = None
    wait = True

    def __post_init__(self) -> None:
        if self.n_jobs is not None and self.n_jobs >= 0:
            require_at_least("hydra.launcher.n_jobs", self.n_jobs, 1)

    def underway(self, sweep: Path) -> set[Path]:
        return set()

    def launch(self, sweep: Path, jobs: Mapping[Path, Work], tally: Tally) -> None:
        n_workers = self.n_jobs or -1
        if n_workers < 0:
            n_workers = max(1, available_cores() + 1 + n_workers)
        queue, workers = deque(jobs.items()), list[_Worker]()
        try:
            while queue or workers:
                while len(workers) < n_workers and len(queue) > sum(not each.job for each in workers):
                    workers.append(_start_worker())
                for worker in [each for each in workers if not each.job]:
                    if not _employ(worker, queue):
                        workers.remove(worker)
                        _stop(worker)
                ready = wait([worker.pipe for worker in workers]) if workers else []
                for worker in [each for each in workers if each.pipe in ready]:
                    _attend(worker, tally)
        finally:
            for worker in workers:
                _stop(worker)


def _start_worker() -> _Worker:
    ours, theirs = Pipe()
    environment = {**ONE_THREAD, "XLA_FLAGS": _SINGLE_THREADED_JAX, **os.environ}
    environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    command = [sys.executable, "-P", "-m", __name__, str(theirs.fileno())]
    # Ctrl-C is for the parent alone. The child inherits the mask, so it is deaf even while it imports.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, pass_fds=[theirs.fileno()], env=environment
        )
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    theirs.close()
    return _Worker(process, ours)


def _employ(worker: _Worker, queue: deque[tuple[Path, Work]]) -> bool:
    """Hand a worker the next job, unless there is none or the worker is known to be dead."""
    if not queue or worker.process.returncode is not None:
        return False
    worker.job, work = queue.popleft()
    with suppress(OSError):  # its death shows when it is next listened to
        worker.pipe.send(work)
    return True


def _attend(worker: _Worker, tally: Tally) -> None:
    """Take one message from a worker: a line of progress, or its job's result."""
    assert worker.job
    try:
        message = worker.pipe.recv()
    except (EOFError, OSError):
        message = record_death(worker.job, _cause_of_death(worker.process.wait()))
    if isinstance(message, str):
        tally.working(worker.job, message)
    else:
        tally.ended(worker.job, message)
        worker.job = None
        worker.process.poll()


def _stop(worker: _Worker) -> None:
    """Checkpoints are written so that a kill at any moment is safe."""
    worker.process.kill()
    worker.process.communicate()
    worker.pipe.close()


def _cause_of_death(exit_code: int) -> str:
    if exit_code >= 0:
        return f"its process exited with code {exit_code}"
    hint = " (if not by hand, memory ran out: lower hydra.launcher.n_jobs)" * (exit_code == -signal.SIGKILL)
    return f"its process was killed by {signal.Signals(-exit_code).name}{hint}"


def _work(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_die_with_parent, daemon=True).start()

    def show(text: str, done: float | None = None) -> None:
        with suppress(OSError):
            pipe.send(text)

    with suppress(EOFError, ConnectionError):
        while True:
            work = pipe.recv()
            pipe.send("starting")
            pipe.send(work(at_most_every(REPORT_SECONDS, show)))


def _die_with_parent() -> None:
    """An orphan would hold its folder's lock against the command that comes to resume it."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    _work(Connection(int(sys.argv[1])))
