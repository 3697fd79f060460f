"""Ctrl-C, or a cluster's warning, while compiled code runs.

Python handles a signal at its next instruction. After a compiled call that instruction is in a function
which numba calls to build the result, and an exception raised there crashes the process.
"""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from types import FrameType
from typing import Any

Handler = Callable[[int, FrameType | None], Any]

# The modules that numba calls into to build an array, an Enum and a NamedTuple.
_BUILDERS = ("numba.core.serialize", "enum", "namedtuple_")

_SIGNALS = ("SIGINT", "SIGTERM", "SIGUSR1", "SIGUSR2")

# Set inside the outermost block. Changing the handlers again for each leg would cost as much as a step.
_WITHIN = threading.Event()


@contextmanager
def safely_interruptible() -> Iterator[None]:
    """Within this block or function, a signal's handler waits until a compiled call has fully returned."""
    # No other thread handles signals.
    if threading.current_thread() is not threading.main_thread() or _WITHIN.is_set():
        yield
        return
    numbers = [getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)]
    handlers = {number: handler for number in numbers if callable(handler := signal.getsignal(number))}
    try:
        _WITHIN.set()
        for number, handler in handlers.items():
            signal.signal(number, partial(_when_safe, handler))
        yield
    finally:
        _WITHIN.clear()
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _when_safe(handler: Handler, number: int, frame: FrameType | None) -> None:
    caller, each = None, frame
    while each:
        if each.f_globals.get("__name__", "").startswith(_BUILDERS):
            caller = each.f_back
        each = each.f_back
    if caller is None:
        handler(number, frame)
    else:
        _when_back_in(caller, partial(handler, number, caller))


def _when_back_in(frame: FrameType, action: Callable[[], Any]) -> None:
    """Act at the frame's next line, as a debugger's breakpoint would."""
    overall, own = sys.gettrace(), frame.f_trace

    def arrive(*_: Any) -> None:
        sys.settrace(overall)
        frame.f_trace = own
        action()

    frame.f_trace = arrive
    sys.settrace(lambda *_: None)
