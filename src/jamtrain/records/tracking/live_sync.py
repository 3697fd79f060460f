"""Keep MLflow up to date from a process of its own, so that no job waits for it or can be hurt by it."""

import json
import logging
import select
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jamtrain.errors import JamtrainError
from jamtrain.records.tracking.tracking_store import store_at

INTERVAL_SECONDS = 10.0

# How long one call waits for a busy server. It is short, because the next round tries again.
BUSY_PATIENCE_SECONDS = 15.0

# The last sync is waited for as long as it gets on, and given up after this long without a step.
STALL_SECONDS = 90.0

# After Ctrl-C the last sync is worth this long, and no longer: the next one makes up for it.
PATIENCE_WHEN_INTERRUPTED_SECONDS = 5.0

log = logging.getLogger(__name__)


@contextmanager
def live_sync(
    folder: str | Path,
    uri: str | Path | None = None,
    experiment: str | None = None,
    warn: Callable[[str], None] = log.warning,
    interval: float = INTERVAL_SECONDS,
) -> Iterator[None]:
    """Sync a run or a sweep every `interval` seconds while the block runs, and once more after it.

    A malformed `uri` is refused at once. Any later trouble goes to `warn`, once, and is never raised.
    """
    store_at(uri)
    unfinished = f"the copy into MLflow stopped early; task=sync source={folder} completes it"
    try:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
    except OSError:  # a login node may limit a user's processes and memory
        process = None
    if process is None:
        warn(unfinished)
        yield
        return
    assert process.stdin and process.stdout
    orders, messages, heard = process.stdin, process.stdout, threading.Event()

    def pass_on_warnings() -> None:
        for line in messages:
            heard.set()
            if text := line.decode(errors="replace").strip():
                warn(text)

    relay = threading.Thread(target=pass_on_warnings, daemon=True)
    relay.start()
    interrupted = False
    try:
        # The address may hold a password, and anyone can read a command line: hence the pipe.
        order = [str(Path(folder).resolve()), str(uri or ""), experiment, interval]
        with suppress(BrokenPipeError):
            orders.write(f"{json.dumps(order)}\n".encode())
            orders.flush()
        yield
    except KeyboardInterrupt:
        interrupted = True
        raise
    finally:
        try:
            with suppress(BrokenPipeError):
                orders.close()
            if interrupted:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(PATIENCE_WHEN_INTERRUPTED_SECONDS)
            elif not _ends_well(process, heard):
                warn(unfinished)
        finally:
            process.kill()
            process.wait()
            relay.join()
            messages.close()


def _ends_well(process: subprocess.Popen[bytes], heard: threading.Event) -> bool:
    deadline = time.monotonic() + STALL_SECONDS
    while time.monotonic() < deadline:
        with suppress(subprocess.TimeoutExpired):
            return process.wait(0.5) == 0
        if heard.is_set():
            heard.clear()
            deadline = time.monotonic() + STALL_SECONDS
    return False


def _follow(path: str, uri: str, experiment: str | None, interval: float) -> None:
    """Sync until standard input closes, which it also does if the parent is killed; then once more.

    Each line of output is a warning, and an empty one says that the sync is getting on.
    """
    from jamtrain.records.run_folder import is_run_folder
    from jamtrain.records.sweep_folder import is_sweep_folder
    from jamtrain.records.tracking.mlflow_view import open_view, sync_into

    def parent_is_done(seconds: float) -> bool:
        return bool(select.select([sys.stdin], [], [], seconds)[0])

    def say(text: str = "") -> None:
        with suppress(BrokenPipeError):
            sys.stdout.buffer.write(f"{text}\n".encode(errors="replace"))
            sys.stdout.buffer.flush()

    folder, view, warned = Path(path), None, False
    while True:
        last = False
        try:
            view = view or open_view(store_at(uri), experiment, BUSY_PATIENCE_SECONDS)
            say()
            last = parent_is_done(0)
            if is_sweep_folder(folder) or is_run_folder(folder):
                sync_into(view, [folder], skip_finished=not last, on_progress=say)
        except JamtrainError as error:
            if not warned:
                say(str(error))
            warned = True
            # A store that could not be opened just now is not worth keeping the parent waiting for again.
            # One that failed later may only have failed to take files, and the last numbers are still due.
            if view is None:
                last = parent_is_done(0)
        if last:
            return
        parent_is_done(interval)


if __name__ == "__main__":
    _follow(*json.loads(sys.stdin.readline()))
