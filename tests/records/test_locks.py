"""A run folder has one writer, also where `flock` is missing or holds within each node only."""

import errno
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from jamtrain.records import locks
from jamtrain.records.run_folder import FolderInUseError, exclusive, in_use

# The writer's flock is refused, and so this process meets no flock of the writer's, as on another node.
WRITER = """
import errno, fcntl, pathlib, sys
from jamtrain.records import locks
def refuse(*_):
    raise OSError(errno.ENOSYS, "no flock here")
fcntl.flock, locks.RENEWAL_SECONDS = refuse, 0.05
with locks.locked(pathlib.Path(sys.argv[1], ".lock"), 1):
    print(flush=True)
    sys.stdin.read()
"""


@pytest.fixture(params=["ENOSYS", "EOPNOTSUPP", "ENOLCK", "within a node"], autouse=True)
def _file_system(request, monkeypatch, tmp_path):
    def refuse(*_):
        raise OSError(getattr(errno, request.param), "no flock here")

    if request.param == "within a node":
        device, mounts = tmp_path.stat().st_dev, tmp_path / "mounts"
        mounts.write_text(f"9 1 {os.major(device)}:{os.minor(device)} / /x rw - lustre fs rw,localflock\n")
        monkeypatch.setattr(locks, "_MOUNTS", mounts)
    else:
        monkeypatch.setattr("fcntl.flock", refuse)
    monkeypatch.setattr("jamtrain.records.run_folder.LOCK_PATIENCE_SECONDS", 0.1)
    locks._is_on_network.cache_clear()
    yield
    locks._is_on_network.cache_clear()


@contextmanager
def writer_of(folder):
    command = [sys.executable, "-c", WRITER, folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        yield writer


def test_a_writer_is_seen_and_keeps_others_out_until_it_is_killed(tmp_path):
    with writer_of(tmp_path) as writer:
        assert in_use(tmp_path)
        with pytest.raises(FolderInUseError), exclusive(tmp_path):
            pass
        writer.kill()
    assert not in_use(tmp_path)
    with exclusive(tmp_path):
        assert in_use(tmp_path)
    assert not in_use(tmp_path)


def test_a_writer_that_died_on_another_node_is_waited_out(tmp_path):
    with writer_of(tmp_path) as writer:
        writer.kill()
    lease = tmp_path / ".lock.lease"
    lease.write_text(lease.read_text().replace(socket.gethostname(), "another-node"))
    assert in_use(tmp_path)
    expires = time.time() + 0.5
    os.utime(lease, (expires - locks.LEASE_SECONDS,) * 2)
    with exclusive(tmp_path):
        assert time.time() >= expires
