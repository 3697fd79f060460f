"""Compiled code is kept between processes, on shared and read-only disks too."""

import errno
import os
import tempfile
from pathlib import Path

import numba
import numpy as np
import pytest

from jamtrain.mechanics.sparse.caching import cache_folder
from jamtrain.mechanics.sparse.compiling import compiler, kernel


def doubled(number):
    return 2 * number


def compiles(folder):
    """Whether a new copy of a function, as another process would make it, has to be compiled."""
    function = compiler(folder)(doubled)
    assert function(21) == 42
    return bool(function.stats.cache_misses)


@pytest.fixture(autouse=True)
def spare(tmp_path, monkeypatch):
    (tmp_path / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    monkeypatch.setenv("JAMTRAIN_CACHE", str(tmp_path / "cache"))
    return tmp_path / "tmp" / f"jamtrain-{os.getuid()}"


def make_read_only(folder, monkeypatch):
    """Permissions would not stop root."""
    write = Path.write_bytes

    def refuse(path, content):
        if folder in path.parents:
            raise OSError(errno.EROFS, "Read-only file system")
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", refuse)


def test_the_cache_moves_when_a_source_changes(tmp_path):
    source, folders = tmp_path / "kernel.py", []
    for text in ("x = 1", "x = 2", "x = 1"):
        source.write_text(text)
        folders.append(cache_folder([source]))
    assert folders[0] == folders[2] != folders[1]
    assert folders[0].parent == tmp_path / "cache"


@pytest.mark.parametrize(("setting", "value"), [("CPU_NAME", "another"), ("CPU_FEATURES", "+sse2")])
def test_each_kind_of_processor_has_its_own_folder(setting, value, monkeypatch):
    ours = cache_folder([])
    monkeypatch.setattr(numba.config, setting, value)
    assert cache_folder([]) != ours


def test_a_filled_cache_serves_when_it_is_read_only(monkeypatch):
    folder = cache_folder([])
    assert compiles(folder)
    make_read_only(folder, monkeypatch)
    assert not compiles(folder)


def test_an_empty_read_only_cache_costs_one_compilation_on_each_machine(monkeypatch):
    (folder := cache_folder([])).mkdir(parents=True)
    make_read_only(folder, monkeypatch)
    assert [compiles(folder), compiles(folder)] == [True, False]
    assert not list(folder.iterdir())


def test_a_cache_that_cannot_be_made_stops_nothing(tmp_path):
    (tmp_path / "cache").write_text("a file is in the way")
    assert [compiles(cache_folder([])), compiles(cache_folder([]))] == [True, False]


def test_a_temporary_folder_that_others_can_write_is_not_used(tmp_path, spare):
    (tmp_path / "cache").touch()
    spare.mkdir()
    spare.chmod(0o777)
    assert compiles(cache_folder([])) and not list(spare.iterdir())


def test_a_damaged_file_is_compiled_again_and_mended():
    compiles(folder := cache_folder([]))
    (stored,) = folder.iterdir()
    stored.write_bytes(stored.read_bytes()[:-100])
    assert [compiles(folder), compiles(folder)] == [True, False]


def test_other_compiled_code_can_call_a_kernel_that_an_entry_holds(tmp_path):
    @kernel
    def last(unused, values):
        return values[len(values) - 1]

    def call(unused, values):
        return last(unused, values)

    for compiled in (compiler(tmp_path)(call), numba.njit(call)):
        assert compiled(np.zeros(3), np.arange(5.0)) == 4
