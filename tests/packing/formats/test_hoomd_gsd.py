"""GSD against the gsd library's own HOOMD layer, which the product does not use."""

from dataclasses import replace

import gsd.hoomd
import numpy as np
import pytest

from jamtrain.errors import InputError
from jamtrain.packing.formats import read_packing, write_packing, write_trajectory
from jamtrain.packing.particles import Packing

SINGLE = 2e-7


def hoomd_frame(packing, **particles):
    frame = gsd.hoomd.Frame()
    frame.configuration.box = [4, 5, 0, packing.box[1, 0] / 5, 0, 0]
    frame.particles.N = 4
    frame.particles.position = np.pad(packing.positions - packing.box.sum(axis=0) / 2, ((0, 0), (0, 1)))
    for name, value in particles.items():
        setattr(frame.particles, name, value)
    return frame


def save(path, *frames):
    with gsd.hoomd.open(path, "w") as file:
        file.extend(frames)
    return path


def test_later_frames_inherit_from_the_first(square, tmp_path, assert_same):
    tilted = replace(square, box=[[4, 0], [1.5, 5]])
    frames = [hoomd_frame(each, diameter=square.diameters) for each in (square, tilted)]
    path = save(tmp_path / "a.gsd", *frames)
    assert_same(read_packing(path), tilted, SINGLE)
    assert_same(read_packing(path, frame=0), square, SINGLE)


def test_sizes_by_type(square, tmp_path, assert_same):
    types = {"types": ["small", "large"], "typeid": [0, 1, 1, 0]}
    path = save(tmp_path / "a.gsd", hoomd_frame(square, **types))
    with pytest.raises(InputError, match=r"system.diameters='\{small:1,large:1\}'"):
        read_packing(path)
    assert_same(read_packing(path, diameters={"small": 1, "large": 1.4}), square, SINGLE)
    shapes = [{"type": "Sphere", "diameter": size} for size in (1, 1.4)]
    assert_same(read_packing(save(path, hoomd_frame(square, type_shapes=shapes, **types))), square, SINGLE)


def test_the_default_diameter_is_reported(square, tmp_path, caplog):
    assert read_packing(save(tmp_path / "a.gsd", hoomd_frame(square))).diameters.tolist() == [1] * 4
    assert "default of 1" in caplog.text


def test_the_library_reads_a_trajectory(tmp_path):
    box = np.array([[4, 0, 0], [1, 5, 0], [-0.5, 2, 8]])
    positions = np.random.default_rng(0).uniform(-1, 2, (20, 3)) @ box
    packings = [Packing(positions + step, np.tile([1, 1.4 + step], 10), box) for step in range(3)]
    write_trajectory(iter(packings), tmp_path / "a.gsd")
    with gsd.hoomd.open(tmp_path / "a.gsd") as file:
        for step, (frame, packing) in enumerate(zip(file, packings, strict=True)):
            particles = frame.particles
            assert (frame.configuration.step, frame.configuration.dimensions) == (step, 3)
            np.testing.assert_allclose(frame.configuration.box, [4, 5, 8, 1 / 5, -0.5 / 8, 2 / 8], SINGLE)
            assert np.abs(particles.position @ np.linalg.inv(box)).max() <= 0.5
            unwrapped = particles.position + (particles.image + 0.5) @ box
            np.testing.assert_allclose(unwrapped, packing.positions, atol=1e-6)
            np.testing.assert_allclose(particles.diameter, packing.diameters, SINGLE)
            assert [particles.types[index] for index in particles.typeid] == ["0", "1"] * 10


def test_logged_doubles_give_way_to_an_edit(square, tmp_path):
    write_packing(square, tmp_path / "a.gsd")
    with gsd.hoomd.open(tmp_path / "a.gsd") as file:
        frame = file[0]
    frame.particles.diameter = np.full(4, 1.25)
    assert read_packing(save(tmp_path / "b.gsd", frame)).diameters.tolist() == [1.25] * 4


def test_bad_files_are_refused(square, tmp_path, refusal):
    whole = save(tmp_path / "a.gsd", hoomd_frame(square, diameter=square.diameters)).read_bytes()
    for size in (100, len(whole) // 2, len(whole) - 1):
        assert "truncated" in refusal(whole[:size])
    frame = gsd.hoomd.Frame()
    frame.particles.N = 4_000_000_000
    assert "the limit is 2,000,000" in refusal(save(tmp_path / "a.gsd", frame).read_bytes())
    frame = hoomd_frame(square)
    frame.particles.position[2, 2] = 0.5
    assert "particle 2: z is 0.5, off the plane" in refusal(save(tmp_path / "a.gsd", frame).read_bytes())


def test_a_frame_of_another_size_takes_the_defaults_and_not_the_first_frames(square, tmp_path, assert_same):
    first = hoomd_frame(square, types=["A", "B"], typeid=[0, 1, 1], charge=[1, 1, 1], diameter=[2, 2, 2])
    first.particles.N, first.particles.position = 3, first.particles.position[:3]
    frames = [hoomd_frame(square, diameter=square.diameters), hoomd_frame(square, typeid=[0, 1, 1, 0])]
    path = save(tmp_path / "a.gsd", first, *frames)
    assert_same(read_packing(path, frame=1), square, SINGLE)
    assert read_packing(path, frame=1).provenance.warnings == ()
    with gsd.hoomd.open(path) as file:
        assert np.array_equal(read_packing(path).diameters, file[2].particles.diameter)
    assert_same(read_packing(save(path, gsd.hoomd.Frame(), frames[0])), square, SINGLE)
