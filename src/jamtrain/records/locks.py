"""One writer at a time, on any file system, with nothing to clean up after a writer that is killed.

`flock` does this on a local disk. A cluster's file system may refuse it, or grant it to each node apart.
There a writer also holds a lease: a file that it keeps touching, and that others may take once it stops.
"""

import errno
import fcntl
import os
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

# A lease outlasts a file server that stalls, and nodes whose clocks differ, by this much.
LEASE_SECONDS, RENEWAL_SECONDS = 60.0, 2.0

_NO_FLOCK = (errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOLCK)
_NETWORK_KINDS = ("nfs", "lustre", "gpfs", "beegfs", "ceph", "panfs", "wekafs", "cifs", "smb", "afs", "fuse.")
_MOUNTS = Path("/proc/self/mountinfo")


class LockedError(Exception):
    """Another process holds the lock."""


@contextmanager
def locked(path: Path, patience: float) -> Iterator[None]:
    """Hold the lock at `path`, after waiting up to `patience` seconds for a writer that is alive.

    The lease of a writer that died on another node is waited out. Raises OSError if `path` cannot be made.
    """
    from filelock import FileLock, Timeout

    with ExitStack() as held:
        try:
            held.enter_context(FileLock(path, timeout=patience, fallback_to_soft=False))
            needs_lease = _is_on_network(path.parent.stat().st_dev)
        except Timeout:
            raise LockedError from None
        except OSError as error:
            if error.errno not in _NO_FLOCK:
                raise
            needs_lease = True
        if needs_lease:
            held.enter_context(_leased(_lease_beside(path), patience))
        yield


def is_locked(path: Path) -> bool:
    """Whether a process holds the lock, or did so within a lease on another node. This writes nothing."""
    with suppress(OSError), path.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    lease = _lease_beside(path)
    return _is_fresh(_renewed_at(lease)) and not _has_died_here(lease)


@contextmanager
def _leased(path: Path, patience: float) -> Iterator[None]:
    from filelock import SoftFileLease, Timeout

    lease = SoftFileLease(path, lease_duration=LEASE_SECONDS, heartbeat_interval=RENEWAL_SECONDS)
    deadline, first_seen = time.monotonic() + patience, _renewed_at(path)
    while not lease.is_locked:
        renewed = _renewed_at(path)
        if renewed is not None and not _is_fresh(renewed):
            # filelock would first watch it for a whole lease, and so would each job of a cancelled sweep.
            with SoftFileLease(path.with_suffix(".expiring"), lease_duration=LEASE_SECONDS):
                if _renewed_at(path) == renewed:
                    path.unlink(missing_ok=True)
        try:
            lease.acquire(timeout=0.2)
        except Timeout:
            if time.monotonic() > deadline and _renewed_at(path) not in (first_seen, None):
                raise LockedError from None
    try:
        yield
    finally:
        lease.release()


def _lease_beside(path: Path) -> Path:
    return path.with_name(f"{path.name}.lease")


def _renewed_at(lease: Path) -> float | None:
    try:
        with lease.open("rb") as file:  # NFS may answer a plain stat from a cache
            return os.fstat(file.fileno()).st_mtime
    except OSError:
        return None


def _is_fresh(renewed: float | None) -> bool:
    return renewed is not None and abs(time.time() - renewed) < LEASE_SECONDS


def _has_died_here(lease: Path) -> bool:
    from filelock import SoftFileLease

    owner = SoftFileLease(lease).owner
    if owner and owner.hostname == socket.gethostname():
        try:
            os.kill(owner.pid, 0)
        except OSError as error:
            return isinstance(error, ProcessLookupError)
    return False


@cache
def _is_on_network(device: int) -> bool:
    with suppress(OSError):
        for line in _MOUNTS.read_text(errors="replace").splitlines():
            if line.split()[2] == f"{os.major(device)}:{os.minor(device)}":
                return line.partition(" - ")[2].startswith(_NETWORK_KINDS)
    return False
