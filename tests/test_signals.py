import signal
import subprocess
import sys

from jamtrain.signals import safely_interruptible

# The signal is raised from within compiled code, so its handler first gets a turn as the result is built.
SCRIPT = """
import ctypes, signal, sys
from typing import NamedTuple
import numba, numpy as np
from jamtrain.signals import safely_interruptible

class Result(NamedTuple):
    values: np.ndarray

raise_signal = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int)(("raise", ctypes.CDLL(None)))

@numba.njit(nogil=True)
def compiled(number, values):
    raise_signal(number)
    return Result(values)

signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGTERM, lambda *_: print("ignored"))
signal.signal(signal.SIGUSR2, lambda *_: sys.exit())
for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR2):
    try:
        with safely_interruptible(), safely_interruptible():
            compiled(int(number), np.ones(2))
            print("went on")
    except BaseException as error:
        print(type(error).__name__)
print(sys.gettrace())
"""


def test_a_signal_during_a_compiled_call_is_handled_right_after_it():
    ended = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert ended.stdout.splitlines() == ["KeyboardInterrupt", "ignored", "went on", "SystemExit", "None"], (
        ended
    )


def test_the_handlers_are_put_back():
    before = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    with safely_interruptible():
        pass
    assert [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)] == before
