"""Progress: a live line on a terminal, and plain lines in a log. Both go to standard error."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

# A log hears from a long leg or readout this often.
HEARTBEAT_SECONDS = 30.0

# Compilation that lasts longer than this is explained.
COMPILING_SECONDS = 1.5

Show = Callable[[str], None]

log = logging.getLogger(__name__)


class _StandardError(logging.Handler):
    """Looks the stream up each time, since the live display replaces it. A warning is given once."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if record.levelno < logging.WARNING:
            print(text, file=sys.stderr)
        elif text not in self.warned:
            self.warned.add(text)
            print(f"warning: {text}", file=sys.stderr)


@contextmanager
def logging_to_terminal() -> Iterator[None]:
    logger, handler = logging.getLogger("jamtrain"), _StandardError()
    level, propagates = logger.level, logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagates


@contextmanager
def display() -> Iterator[Show]:
    """Yield `show(text)`, which says what is happening now."""
    if not sys.stderr.isatty():
        yield heartbeat()
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    with Live(console=Console(stderr=True), transient=True, redirect_stdout=False) as live:
        yield lambda text: live.update(Text(text, style="bold", no_wrap=True, overflow="ellipsis"))


def heartbeat() -> Show:
    """A `show` that now and then logs the first line of its text."""
    last = time.monotonic()

    def show(text: str) -> None:
        nonlocal last
        if time.monotonic() - last >= HEARTBEAT_SECONDS:
            last = time.monotonic()
            log.info("... %s", text.partition("\n")[0])

    return show


@contextmanager
def explaining_compilation(engine: str) -> Iterator[None]:
    """Say why nothing seems to happen, if code has to be compiled."""
    if engine == "reference":
        log.info("engine=reference compiles with JAX first, which takes a quarter of a minute or more")
    if engine != "sparse":
        yield
        return
    from numba.core import event

    message = "compiling the engine: this takes about a minute, and only the first time"
    timer = threading.Timer(COMPILING_SECONDS, log.info, [message])
    timer.daemon, first = True, threading.Lock()

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            if first.acquire(blocking=False):
                timer.start()

        def on_end(self, _: Any) -> None:
            pass

    try:
        with event.install_listener("numba:compile", Listener()):
            yield
    finally:
        timer.cancel()
