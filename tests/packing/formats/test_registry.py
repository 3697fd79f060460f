"""What holds for every format: round trips, damage, limits and safe writing."""

import gzip
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from jamtrain.errors import InputError
from jamtrain.packing.formats import FORMATS, limits, read_packing, write_packing, write_trajectory
from jamtrain.packing.formats.registry import Format
from jamtrain.packing.particles import Packing

EACH_FORMAT = pytest.mark.parametrize("name", FORMATS)
EXACT_FORMATS = ("csv", "npz")

# Damaged files for each format. Set JAMTRAIN_FUZZ to search for longer.
N_DAMAGED = int(os.environ.get("JAMTRAIN_FUZZ", 150))
TOKENS = [
    *(b"", b" ", b"\n", b"\t", b",", b";", b'"', b"#", b"=", b":", b"[", b"-", b"\x00", b"\xff", b"x", b"z"),
    *(b"0", b"-1", b"nan", b"inf", b"1e308", b"1e-320", b"9" * 30, b"ITEM: ATOMS", b"Atoms", b"\xff" * 8),
]


def random_packing(seed, most=40):
    """Any dimension, unit, tilt and labelling, with some particles outside the box."""
    rng = np.random.default_rng(seed)
    n, d, unit = rng.integers(4, most), rng.integers(2, 4), 10 ** rng.uniform(-12, 12)
    box = np.diag(rng.uniform(4, 6, d)) + rng.integers(2) * np.tril(rng.uniform(-2, 2, (d, d)), -1)
    positions = (rng.random((n, d)) + rng.integers(-2, 3, (n, d))) @ box
    species = rng.permutation(n) % rng.integers(2, n + 1)
    stiffness = rng.uniform(0.5, 2, n) ** rng.integers(2)
    return Packing(positions * unit, rng.uniform(0.8, 1.5, n) * unit, box * unit, species, stiffness)


@EACH_FORMAT
def test_round_trip(name, tmp_path, assert_same):
    for seed in range(30):
        packing = random_packing(seed)
        write_packing(packing, tmp_path / "packing", name)
        found = read_packing(tmp_path / "packing")
        assert_same(found, packing, 0 if name in EXACT_FORMATS else 2e-15)
        assert np.array_equal(found.diameters, packing.diameters)


@EACH_FORMAT
def test_any_box_keeps_its_distances_and_its_handedness(name, tmp_path, assert_same):
    for seed in range(10):
        packing = random_packing(seed).wrapped()
        turn = np.linalg.qr(np.random.default_rng(seed).normal(size=packing.box.shape))[0]
        turn[0] *= (-1) ** seed
        packing = replace(packing, positions=packing.positions @ turn, box=packing.box @ turn)
        write_packing(packing, tmp_path / "packing", name)
        found = read_packing(tmp_path / "packing")
        box = packing.box.copy()
        box[-1] *= np.sign(np.linalg.det(box) * np.linalg.det(found.box))
        rotation = np.linalg.solve(box, found.box)
        np.testing.assert_allclose(rotation @ rotation.T, np.eye(len(box)), atol=1e-13)
        assert_same(found, replace(packing, positions=packing.positions @ rotation, box=found.box), 1e-13)
        if name in EXACT_FORMATS:
            assert_same(found, packing)


def damage(content, rng):
    for _ in range(rng.integers(1, 4)):
        # Half of the damage goes to the top, where the structure is.
        start = rng.integers(min(len(content), rng.choice([420, len(content)])) + 1)
        token, kind = TOKENS[rng.integers(len(TOKENS))], rng.integers(8)
        if kind == 0:
            content = content[:start]
        elif kind < 4:
            token = token if kind > 1 else rng.bytes(1)
            content = content[:start] + token + content[start + len(token) :]
        elif kind == 4:
            content = content[:start] + token + content[start + rng.integers(20) :]
        else:
            separator = b"\n" if kind == 5 else rng.choice([b" ", b","])
            parts = content.split(separator)
            other = parts[rng.integers(len(parts))]
            parts[rng.integers(len(parts))] = other if rng.integers(3) == 0 else token
            content = separator.join(parts)
    return content


@EACH_FORMAT
def test_a_damaged_file_is_read_or_refused_in_one_short_line(name, tmp_path, read):
    originals, n_refused = [], 0
    for seed in range(4):
        write_packing(random_packing(seed, most=8), tmp_path / "whole", name)
        originals.append((tmp_path / "whole").read_bytes())
    options = [
        {},
        {},
        {"format": name},
        {"box": 5, "diameters": 1},
        {"columns": ["x", "y", "radius", "type"]},
    ]
    for seed in range(N_DAMAGED):
        content = damage(originals[seed % 4], np.random.default_rng(seed))
        try:
            assert np.isfinite(read(content, **options[seed % 5]).positions).all()
        except InputError as error:
            n_refused += 1
            assert "\n" not in str(error) and len(str(error)) < 700, seed
    assert n_refused > N_DAMAGED / 4


@EACH_FORMAT
def test_limits(name, square, tmp_path, monkeypatch):
    path = tmp_path / f"packing{FORMATS[name].suffixes[0]}"
    write_packing(square, path)
    monkeypatch.setattr(limits, "MAX_PARTICLES", 4)
    assert read_packing(path).n_particles == 4
    monkeypatch.setattr(limits, "MAX_PARTICLES", 3)
    with pytest.raises(InputError, match=r"limit (is|of) 3"):
        read_packing(path)
    monkeypatch.setattr(limits, "MAX_BYTES", path.stat().st_size - 1)
    with pytest.raises(InputError, match="the file is over the limit"):
        read_packing(path)


def test_unpacked_text_is_limited_too(refusal, monkeypatch):
    assert "longer than 100,000 characters" in refusal(gzip.compress(b"1" * 10**6))
    monkeypatch.setattr(limits, "MAX_BYTES", 10**4)
    assert "the unpacked text is over the limit" in refusal(gzip.compress(b"\n" * 10**5))


def test_a_failed_write_leaves_the_old_file_and_nothing_else(square, tmp_path):
    def interrupted():
        yield square
        raise KeyboardInterrupt

    path = tmp_path / "a.gsd"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_trajectory(interrupted(), path)
    with pytest.raises(InputError, match="at least one packing"):
        write_trajectory([], path)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("a.gsd", "old")]


def test_wrong_paths_and_settings_are_named(square, tmp_path):
    (tmp_path / "file").touch()
    for attempt, expected in (
        (lambda: read_packing("~absent.csv"), "system.path does not exist"),
        (lambda: read_packing(tmp_path), "system.path is not a file"),
        (lambda: read_packing(tmp_path, format="lammps"), "system.format=lammps is unknown"),
        (lambda: read_packing(tmp_path, frame="last"), "system.frame=last must be a whole number"),
        (lambda: read_packing(tmp_path, columns="x,y"), "system.columns=x,y must list"),
        (lambda: read_packing(tmp_path, dimension=4), "system.dimension=4"),
        (lambda: read_packing(tmp_path, periodic="no"), "system.periodic=no"),
        (lambda: write_packing(square, tmp_path / "a.pdf"), "use one of .csv, .npz"),
        (lambda: write_packing(square, tmp_path / "file" / "a.csv"), "cannot be written"),
    ):
        with pytest.raises(InputError, match=expected):
            attempt()


def test_the_manuals_new_format_works(square, tmp_path, monkeypatch, assert_same):
    manual = (Path(__file__).parents[3] / "docs" / "files.md").read_text()
    module = {}
    exec(manual.split("## Adding a format")[1].split("```python")[1].split("```")[0], module)
    monkeypatch.setitem(FORMATS, "discs", Format(module["read"], module["write"], (".discs",)))
    write_packing(square, tmp_path / "a.discs")
    assert_same(read_packing(tmp_path / "a.discs"), square)
