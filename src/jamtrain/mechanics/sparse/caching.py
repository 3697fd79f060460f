"""Where compiled code is kept between runs.

numba's own cache checks only a function's own file, so it would go on running stale copies of the kernels
that the function calls. It also needs a folder that it can write, and an index on which processes race.
This one has a folder for each source and processor, and in it one whole file for each compiled function.
"""

import hashlib
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core import caching, codegen, compiler, serialize


def cache_folder(sources: Iterable[Path]) -> Path:
    """A folder named for the text of `sources` and for this processor. It need not exist or be writable.

    It lies under $JAMTRAIN_CACHE, or else under the user's cache folder.
    """
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources) + _platform().encode())
    default = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "jamtrain"
    root = Path(os.environ.get("JAMTRAIN_CACHE") or default)
    try:
        root = root.expanduser()
    except RuntimeError:  # the user has no home
        root = Path(os.devnull)
    return root.absolute() / digest.hexdigest()[:16]


def _platform() -> str:
    """All that the machine code depends on, besides its source."""
    settings: Any = numba.config
    name = settings.CPU_NAME or binding.get_host_cpu_name()
    features = codegen.get_host_cpu_features() if settings.CPU_FEATURES is None else settings.CPU_FEATURES
    versions = numba.__version__, binding.llvm_version_info, sys.implementation.cache_tag
    return repr((binding.get_process_triple(), name, features, versions, settings.BOUNDSCHECK))


class FolderCache(caching.NullCache):
    """Reads from `folder`. What cannot be written there goes to the user's own temporary folder."""

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        self._folder, self._function = folder, function

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for path in self._places(signature):
            with suppress(OSError):
                stored = path.read_bytes()
                checksum, content = stored[:32], stored[32:]
                if hashlib.sha256(content).digest() == checksum:
                    return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # it holds addresses in this process
            return
        content = serialize.dumps(result._reduce())
        for path in self._places(signature):
            partial = path.with_suffix(f".{uuid.uuid4().hex}")
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(hashlib.sha256(content).digest() + content)
                partial.replace(path)
                return
            except OSError:
                with suppress(OSError):
                    partial.unlink()

    def _places(self, signature: Any) -> Iterator[Path]:
        key = hashlib.sha256(f"{self._function.__module__} {signature}".encode()).hexdigest()[:16]
        name = f"{self._function.__name__}-{key}.compiled"
        yield self._folder / name
        if spare := _private_temporary_folder():
            yield spare / self._folder.name / name


def _private_temporary_folder() -> Path | None:
    """Code that is read from it is run, so it is used only if nobody else can write there."""
    with suppress(OSError):
        folder = Path(tempfile.gettempdir()) / f"jamtrain-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o022 and not folder.is_symlink():
            return folder
    return None
