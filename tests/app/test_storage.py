"""The files under a run: whole or absent, exact, and readable by earlier and later releases."""

import errno
import json
import shlex
import shutil
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from command_line import BARE, ROOT, result_in, succeed, table_in

from jamtrain import open_run
from jamtrain.arrays import Floats
from jamtrain.errors import JamtrainError
from jamtrain.landscapes.interface import Health
from jamtrain.records import codec
from jamtrain.records.atomic import StorageError, replacing
from jamtrain.records.run_folder import flatten, read_config, write_json
from jamtrain.runs.settings import spelled


class Inner(NamedTuple):
    health: Health
    pair: tuple[float, str]


@dataclass
class Earlier:
    array: Floats
    inners: tuple[Inner, ...]
    named: dict[str, Floats | None]


@dataclass
class Later(Earlier):
    count: int = 7
    extra: Floats = field(default_factory=lambda: np.ones(2))


RECORD = Earlier(
    np.array([[0.1 + 0.2, np.nan], [-0.0, 5e-324]]),
    (Inner(Health.UNJAMMED, (np.inf, "é")), Inner(Health.OK, (1 / 3, ""))),
    {"whole": np.arange(3), "empty": np.empty((0, 2)), "none": None},
)


def test_a_record_comes_back_to_the_last_bit():
    codec.save(Path("record.npz"), RECORD)
    loaded = codec.load(Path("record.npz"), Earlier)
    assert repr(loaded) == repr(RECORD)
    assert loaded.array.tobytes() == RECORD.array.tobytes()


def test_a_field_added_later_takes_its_default_and_is_skipped_by_earlier_readers():
    codec.save(Path("earlier.npz"), RECORD)
    later = codec.load(Path("earlier.npz"), Later)
    assert (later.count, later.extra.tolist(), later.inners) == (7, [1, 1], RECORD.inners)
    codec.save(Path("later.npz"), later)
    assert repr(codec.load(Path("later.npz"), Earlier)) == repr(RECORD)


def test_a_newer_format_is_refused_and_not_taken_for_damage(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(codec, "FORMAT_VERSION", codec.FORMAT_VERSION + 1)
        codec.save(Path("record.npz"), RECORD)
    with pytest.raises(JamtrainError, match="upgrade") as raised:
        codec.load(Path("record.npz"), Earlier)
    assert not isinstance(raised.value, StorageError)


def test_a_cut_or_a_flipped_byte_is_noticed_or_harmless():
    path = Path("record.npz")
    codec.save(path, RECORD)
    whole = path.read_bytes()
    for at in range(0, len(whole), 3):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 0xFF]) + whole[at + 1 :]):
            path.write_bytes(damaged)
            with suppress(StorageError):
                assert repr(codec.load(path, Earlier)) == repr(RECORD)


def test_a_pickle_in_a_checkpoint_is_not_loaded():
    np.savez("record.npz", tree=np.array([{}], dtype=object))
    with pytest.raises(StorageError):
        codec.load(Path("record.npz"), Earlier)


def test_a_write_that_fails_leaves_the_file_before_it():
    path = Path("table.csv")
    path.write_text("before")
    with pytest.raises(StorageError, match="No space left"), replacing(path) as temporary:
        temporary.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert {each.name: each.read_text() for each in Path().iterdir()} == {"table.csv": "before"}


def test_json_is_strict():
    write_json(Path("a.json"), {"numbers": np.array([np.nan, np.inf, 0.1]), "flag": np.True_})
    assert json.loads(Path("a.json").read_text()) == {
        "format_version": 1,
        "numbers": [None, None, 0.1],
        "flag": True,
    }


@pytest.fixture(params=sorted((ROOT / "tests/app/kept").iterdir()), ids=lambda path: path.name)
def kept(request):
    """A run that an earlier release wrote. Never write these again: add one for each new format."""
    return Path(shutil.copytree(request.param, "kept"))


def test_a_kept_run_opens(kept):
    stored, cycles = open_run(kept), table_in(kept, "cycles.csv")
    assert [cycle.n_steps for cycle in stored.training.cycles] == list(cycles["n_steps"])
    leg = stored.training.cycles[0].legs[0]
    sample = stored.landscape.follow(leg.end, "nu").evaluate(leg.end.theta)
    assert sample.value == pytest.approx(0.6, abs=1e-7)
    succeed(f"task=readout source={kept} {BARE} hydra.run.dir=read")
    assert list(table_in("read", "readout.csv")["target"]) == list(table_in(kept, "readout.csv")["target"])


def test_a_kept_run_goes_on(kept):
    """The command spells out the stored settings, since a later release may have other defaults."""
    config, before = read_config(kept), table_in(kept, "cycles.csv")
    groups = [f"{group}={option}" for group, option in config.choices.items() if option]
    values = [
        f"{name}={spelled(value)}" for name, value in flatten(config.settings).items() if "._" not in name
    ]
    ended = succeed(shlex.join([*groups, *values, "protocol.max_cycles=3", f"hydra.run.dir={kept}"]))
    assert "resuming after cycle 2" in ended.err
    assert result_in(kept)["cycles"] == 3
    pd.testing.assert_frame_equal(table_in(kept, "cycles.csv")[before.columns][:3], before)
