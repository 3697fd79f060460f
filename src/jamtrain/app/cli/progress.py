"""Progress: a live bar in a terminal or a notebook, and plain lines in a log."""

import html
import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from jamtrain.app.config.request import Request
from jamtrain.runs.progress import Show, at_most_every, heartbeat

BAR_LENGTH = 20

# A notebook's bar is drawn again at most this often.
NOTEBOOK_SECONDS = 0.2


class _StandardError(logging.Handler):
    """Looks the stream up each time, since the live display replaces it. A warning is given once."""

    def __init__(self, level: int) -> None:
        super().__init__(level)
        self.warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno < logging.WARNING:
            print(self.format(record), file=sys.stderr)
        elif (text := record.getMessage()) not in self.warned:
            self.warned.add(text)
            print(f"warning: {text}", file=sys.stderr)


@contextmanager
def logging_to_terminal(request: Request) -> Iterator[None]:
    """Show what jamtrain and the user's callbacks log, and whatever `hydra.verbose` names."""
    hydra = request.first.hydra
    if hydra["job_logging"].get("root") and not request.is_sweep:
        yield  # the user has chosen Hydra's logging
        return
    verbose = hydra["verbose"]
    callbacks = [each.get("_target_", "").rpartition(".")[0] for each in hydra["callbacks"].values()]
    levels = dict.fromkeys(filter(None, ["jamtrain", *callbacks]), logging.INFO)
    if verbose:
        names = [*levels, ""] if verbose is True else [verbose] if isinstance(verbose, str) else verbose
        levels |= dict.fromkeys(names, logging.DEBUG)
    with ExitStack() as undo:
        for name, level in levels.items():
            logger = logging.getLogger(name)
            quiet = (
                level == logging.INFO and name == "jamtrain" and _in_notebook()
            )  # there the bar says it all
            handler = _StandardError(logging.WARNING if quiet else level)
            undo.callback(logger.setLevel, logger.level)
            undo.callback(setattr, logger, "propagate", logger.propagate)
            undo.callback(logger.removeHandler, handler)
            logger.addHandler(handler)
            logger.setLevel(level)
            logger.propagate = False
        yield


@contextmanager
def display() -> Iterator[Show]:
    """Yield the `show` that suits where this process is watched."""
    if _in_notebook():
        from IPython.display import display as show_in_cell

        cell = show_in_cell({"text/plain": ""}, raw=True, display_id=True)

        def draw(text: str, done: float | None = None) -> None:
            value = "" if done is None else f' value="{done:.3f}"'
            page = f"<progress{value}></progress><pre>{html.escape(text)}</pre>"
            cell.update({"text/html": page, "text/plain": _with_bar(text, done)}, raw=True)

        try:
            yield at_most_every(NOTEBOOK_SECONDS, draw)
        finally:
            cell.update({"text/plain": ""}, raw=True)
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        with Live(console=Console(stderr=True), transient=True, redirect_stdout=False) as live:

            def draw(text: str, done: float | None = None) -> None:
                live.update(Text(_with_bar(text, done), style="bold", no_wrap=True, overflow="ellipsis"))

            yield draw
    else:
        yield heartbeat()


def _with_bar(text: str, done: float | None) -> str:
    return text if done is None else f"[{'#' * int(BAR_LENGTH * min(done, 1)):{BAR_LENGTH}}] {text}"


def _in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")
