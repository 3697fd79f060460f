"""The command line."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence

from jamtrain.errors import InputError, JamtrainError

FAILED, REFUSED, INTERRUPTED = 1, 2, 130

# jamtrain's own threads and workers fill the cores, and its matrices are too small to gain from more.
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

# Start-up makes millions of objects that live on. At Python's own 700, searching them takes a quarter of it.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def main(arguments: Sequence[str] | None = None) -> int:
    """Do what the arguments say, and return the exit code. A scientific outcome of any kind gives 0."""
    for name in _ONE_THREAD:
        os.environ.setdefault(name, "1")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or Python searches them all again as it ends, for half a second
    try:
        from jamtrain.app.cli.command import carry_out  # only now, for NumPy to see the threads

        return 0 if carry_out(sys.argv[1:] if arguments is None else arguments) else FAILED
    except JamtrainError as error:
        print(f"error: {error}", file=sys.stderr)
        return REFUSED if isinstance(error, InputError) else FAILED
    except KeyboardInterrupt:
        print("\ninterrupted; the same command resumes", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # as in `--help | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
