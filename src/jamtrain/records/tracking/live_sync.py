"""Keep MLflow up to date from a process of its own, so that no job waits for it or can be hurt by it."""

import logging
import select
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from jamtrain.errors import JamtrainError
from jamtrain.records.tracking.tracking_store import DEFAULT_EXPERIMENT, store_at

INTERVAL_SECONDS = 10.0

# After Ctrl-C the last sync is worth this long, and no longer: the next one makes up for it.
PATIENCE_WHEN_INTERRUPTED_SECONDS = 5.0

log = logging.getLogger(__name__)


@contextmanager
def live_sync(
    folder: str | Path,
    uri: str | Path | None = None,
    experiment: str = DEFAULT_EXPERIMENT,
    warn: Callable[[str], None] = log.warning,
    interval: float = INTERVAL_SECONDS,
) -> Iterator[None]:
    """Sync a run or a sweep every `interval` seconds while the block runs, and once more after it.

    A malformed `uri` is refused at once. Any later trouble goes to `warn`, once, and is never raised.
    """
    store_at(uri)
    # The address goes through the pipe because it may hold a password, and anyone can read a command line.
    command = [sys.executable, "-P", "-m", __name__, str(Path(folder).resolve()), experiment, str(interval)]
    process = subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        start_new_session=True,
    )
    assert process.stdin and process.stdout
    messages = process.stdout

    def pass_on_warnings() -> None:
        for line in messages:
            warn(line.rstrip())

    relay = threading.Thread(target=pass_on_warnings, daemon=True)
    patience = None
    try:
        print(uri or "", file=process.stdin, flush=True)
        relay.start()
        yield
    except KeyboardInterrupt:
        patience = PATIENCE_WHEN_INTERRUPTED_SECONDS
        raise
    finally:
        try:
            process.stdin.close()
            if process.wait(patience):
                warn(f"the copy into MLflow stopped early; task=sync source={folder} completes it")
        except subprocess.TimeoutExpired:
            pass
        finally:
            process.kill()
            process.wait()
            relay.join()
            messages.close()


def _follow(folder: Path, uri: str, experiment: str, interval: float) -> None:
    """Sync until standard input closes, which it also does if the parent is killed; then once more."""
    from jamtrain.records.run_folder import is_run_folder
    from jamtrain.records.sweep_folder import is_sweep_folder
    from jamtrain.records.tracking.mlflow_view import open_view, sync_into

    def parent_is_done(seconds: float) -> bool:
        return bool(select.select([sys.stdin], [], [], seconds)[0])

    view, warned, last = None, False, False
    while True:
        try:
            view = view or open_view(store_at(uri), experiment)
            last = parent_is_done(0)
            if is_sweep_folder(folder) or is_run_folder(folder):
                sync_into(view, [folder])
        except JamtrainError as error:
            if not warned:
                print(error, flush=True)
            # A store that failed just now is not worth keeping the parent waiting for a second time.
            view, warned, last = None, True, parent_is_done(0)
        if last:
            return
        parent_is_done(interval)


if __name__ == "__main__":
    _follow(Path(sys.argv[1]), sys.stdin.readline().rstrip("\n"), sys.argv[2], float(sys.argv[3]))
