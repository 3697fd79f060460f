"""The command line."""

import argparse
import gc
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NoReturn

from jamtrain.errors import InputError, JamtrainError

FAILED, REFUSED, INTERRUPTED = 1, 2, 130

# jamtrain's own threads and workers fill the cores, and its matrices are too small to gain from more.
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

# Start-up makes millions of objects that live on. At Python's own 700, searching them takes a quarter of it.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; settings are written name=value, see --help")


def main(arguments: Sequence[str] | None = None) -> int:
    """Do what the arguments say, and return the exit code. A scientific outcome of any kind gives 0."""
    for name in _ONE_THREAD:
        os.environ.setdefault(name, "1")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        return _run(sys.argv[1:] if arguments is None else arguments)
    except JamtrainError as error:
        print(f"error: {error}", file=sys.stderr)
        return REFUSED if isinstance(error, InputError) else FAILED
    except KeyboardInterrupt:
        print("\ninterrupted; the same command resumes", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # as in `--help | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED


def _run(arguments: Sequence[str]) -> int:
    parser = _Parser(add_help=False, allow_abbrev=False)
    parser.add_argument("words", nargs="*")
    parser.add_argument("-h", "--help", action="store_true")
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("-c", "--cfg", action="store_true")
    parser.add_argument("--check", action="store_true")
    parser.add_argument("-cd", "--config-dir", action="append", default=[], type=Path)
    parser.add_argument("--version", action="store_true")
    given = parser.parse_intermixed_args(arguments)
    if given.version:
        print(f"jamtrain {version('jamtrain')}")
        return 0
    for folder in given.config_dir:
        if not folder.expanduser().is_dir():
            raise InputError(f"--config-dir {folder} is not a folder")
    own_folders = tuple(folder.expanduser().resolve() for folder in given.config_dir)
    if given.help:
        from jamtrain.app.usage import usage

        print(usage(own_folders))
        return 0

    from jamtrain.app.dispatch import carry_out, check, print_settings
    from jamtrain.app.progress import logging_to_terminal
    from jamtrain.app.request import request_of

    with logging_to_terminal():
        words = [word for word in given.words if not (given.cfg and word == "job")]  # Hydra's `--cfg job`
        request = request_of(words, given.multirun, own_folders)
        if given.cfg:
            print_settings(request)
            return 0
        if given.check:
            print(check(request))
            return 0
        return 0 if carry_out(request) else FAILED
