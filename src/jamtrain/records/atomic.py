"""Write-then-rename, so that a reader or a resumed run sees a whole file or the one before it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jamtrain.errors import JamtrainError


class StorageError(JamtrainError):
    """A file of results could not be written, or cannot be read back."""


@contextmanager
def replacing(path: Path, keep_as: Path | None = None) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` once it is safely on disk.

    The file that it replaces is moved to `keep_as`, if that is given.
    """
    temporary = path.with_name(f".partial-{os.getpid()}-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if keep_as and path.exists():
            path.replace(keep_as)
        temporary.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def discard_partial_files(folder: Path) -> None:
    """Remove what a killed writer left. Only the holder of a run folder's lock may call this."""
    for path in folder.rglob(".partial-*"):
        path.unlink()


def cannot_write(path: Path, error: OSError) -> StorageError:
    return StorageError(
        f"cannot write {path}: {error.strerror or error}. What was saved before is intact; "
        "make room or fix the folder, and the same command resumes"
    )
