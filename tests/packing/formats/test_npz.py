import io
import pathlib
import tracemalloc
import zipfile

import numpy as np
import pytest
from numpy.lib import format as npy


def archive(**arrays):
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


@pytest.fixture
def arrays(square):
    return {"positions": square.positions, "diameters": square.diameters, "box": np.array([4, 5])}


def test_names_and_shapes_that_people_use(square, read, assert_same):
    xy, sizes, box = square.positions, square.diameters, np.array([4, 5])
    for content, options in (
        (archive(pos=np.asfortranarray(xy), radii=sizes[:, None] / 2, cell=square.box), {}),
        (archive(x=xy[:, 0], Y=xy[:, 1], diameter=sizes, L=box, notes={"a": 1}), {}),
        (archive(R=xy, sigma=sizes, box_size=box), {"columns": {"sigma": "diameter"}}),
        (archive(R=xy / box, diameters=sizes, box=box), {"columns": {"R": "xs"}}),
        (archive(R=xy, species=[0, 1, 1, 0], sigma=np.eye(2)), {"diameters": [1, 1.4], "box": box}),
        (archive(xyz=np.pad(xy, ((0, 0), (0, 1))), diameters=sizes, box=[4, 5, 0], pbc=[1, 1, 0]), {}),
        (archive(positions=[xy + 1, xy], diameters=sizes, box=box), {}),
        (archive(positions=[xy, xy, 2 * xy], diameters=[sizes] * 3, box=[2 * box, box, box]), {"frame": 1}),
    ):
        assert_same(read(content, **options), square)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"positions": np.ones((2, 4))}, "positions has shape (2, 4)"),
        ({"positions": np.ones((4, 2), complex)}, "must hold real numbers"),
        ({"positions": None}, "no positions among 'diameters', 'box'"),
        ({"pos": np.ones((4, 2))}, "positions and pos both hold x"),
        ({"diameters": [1, 1.4]}, "diameters has shape (2,), but there are 4 particles"),
        ({"diameters": [1, 1, np.nan, 1]}, "particle 2: diameter is NaN"),
        ({"diameters": None, "r": np.ones(4)}, "r could hold radii or diameters"),
        ({"box": None}, "system.box"),
        ({"box": [[4, 1], [0, 5]]}, "for JAX MD is system.box=[[4.0,0.0],[1.0,5.0]]"),
        ({"pbc": [True, False]}, "pbc says that y is not periodic"),
        ({"format_version": 2}, "upgrade jamtrain"),
    ],
)
def test_a_refusal_names_the_array(change, expected, arrays, refusal):
    kept = {name: value for name, value in (arrays | change).items() if value is not None}
    assert expected in refusal(archive(**kept))


def test_a_list_of_the_types_names(arrays, read):
    content = archive(**arrays, typeid=[0, 1, 1, 0], type_names=["small", "large"], identifier=7)
    assert read(content).provenance.type_names == {0: "small", 1: "large"}


def test_a_cut_archive_is_refused(arrays, refusal):
    assert "truncated" in refusal(archive(**arrays)[:-30])


def test_a_spreadsheet_is_told_from_an_archive_of_arrays(refusal):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as zipped:
        zipped.writestr("xl/workbook.xml", "<workbook/>")
    assert "save a spreadsheet as CSV" in refusal(buffer.getvalue(), "packing.xlsx")


def test_nothing_is_unpickled(arrays, refusal, tmp_path):
    class LeavesAMark:
        def __reduce__(self):
            return pathlib.Path.touch, (tmp_path / "mark",)

    assert "pickled" in refusal(archive(**arrays | {"diameters": np.array([LeavesAMark()] * 4)}))
    assert not (tmp_path / "mark").exists()


@pytest.mark.parametrize(
    ("name", "shape", "dtype", "expected"),
    [
        ("positions", (10**9, 2), "<f8", "the limit is 2,000,000"),
        ("positions", (10**9, 4, 2), "<f8", "the limit is 1 GiB"),
        ("positions", (10**7, 4, 2), "<f8", "truncated"),
        ("diameters", (10**9,), "<f8", "there are 4 particles"),
        ("species", (4,), "<U400000000", "the limit is 1 GiB"),
        ("box", (10**5, 10**5), "<f8", "not a box"),
    ],
)
def test_a_huge_array_is_refused_from_its_header(name, shape, dtype, expected, arrays, refusal):
    buffer = io.BytesIO(archive(**{key: value for key, value in arrays.items() if key != name}))
    with (
        zipfile.ZipFile(buffer, "a", zipfile.ZIP_DEFLATED) as zipped,
        zipped.open(f"{name}.npy", "w") as member,
    ):
        npy.write_array_header_1_0(member, {"descr": dtype, "fortran_order": False, "shape": shape})
        member.write(bytes(4_000_000))
    tracemalloc.start()
    try:
        message, peak = refusal(buffer.getvalue()), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert expected in message
    assert peak < 2_000_000
