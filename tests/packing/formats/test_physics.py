"""Whatever a file says that changes its physics is used, warned of, or refused."""

import io

import gsd.fl
import numpy as np
import pytest

from jamtrain.errors import InputError
from jamtrain.packing.formats import read_packing

ROWS = ["0.5 1.25 0 0.5", "2.5 1.0 0 0.7", "1.5 3.75 0 0.7", "3.25 3.5 0 0.5"]
DATA = """title

4 atoms
2 atom types
0 4 xlo xhi
0 5 ylo yhi

Atoms # sphere

4 1 1.0 1 3.25 3.5 0
1 1 1.0 1 0.5 1.25 0
3 2 1.4 1 1.5 3.75 0
2 2 1.4 1 2.5 1.0 0
"""


def file_with(kind, square, **columns):
    rows = "".join(" ".join(map(str, row)) + "\n" for row in zip(ROWS, *columns.values(), strict=True))
    names = " ".join(["x y z radius", *columns])
    if kind == "csv":
        return f"# box: 4 5\n{names}\n{rows}"
    if kind == "dump":
        return f"ITEM: NUMBER OF ATOMS\n4\nITEM: BOX BOUNDS\n0 4\n0 5\n-1 1\nITEM: ATOMS {names}\n{rows}"
    if kind == "xyz":
        declared = "".join(f":{name}:R:1" for name in columns)
        return f'4\nLattice="4 0 0 0 5 0 0 0 1" Properties=pos:R:3:radius:R:1{declared}\n{rows}'
    np.savez(
        buffer := io.BytesIO(), positions=square.positions, diameters=square.diameters, box=[4, 5], **columns
    )
    return buffer.getvalue()


EACH_KIND = pytest.mark.parametrize("kind", ["csv", "dump", "xyz", "npz"])


@EACH_KIND
@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"shapex": [1, 1, 1, 2], "shapey": [1] * 4, "shapez": [1] * 4}, "ellipsoids"),
        ({"c_shape[1]": [2] * 4, "c_shape[2]": [1] * 4}, "ellipsoids"),
        ({"AsphericalShape.X": [2] * 4, "AsphericalShape.Y": [1] * 4}, "ellipsoids"),
        ({"shape": ["disc", "disc", "square", "disc"]}, "other shapes"),
        ({"aspect_ratio": [2] * 4}, "elongated"),
        ({"body": [0, 0, -1, -1]}, "rigid bodies"),
    ],
)
def test_columns_of_other_shapes_are_refused(kind, columns, expected, square, read, refusal, assert_same):
    content = file_with(kind, square, **columns)
    assert expected in refusal(content)
    assert_same(read(content, columns=dict.fromkeys(columns, "skip")), square)


@EACH_KIND
@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"q": [1, -1, 0, 0]}, "charges"),
        ({"initial_charges": [1] * 4}, "charges"),
        ({"mux": [0] * 4, "muy": [1] * 4}, "dipoles"),
        ({"mol": [1, 1, 2, 2]}, "molecules"),
        ({"quatw": [1, 0, 0, 1], "quati": [0, 1, 1, 0]}, "orientations"),
        ({"fixed": [0, 0, 1, 0]}, "fixed particles"),
        ({"move_mask": list("TTFT")}, "fixed particles"),
        ({"epsilon": [1, 2, 2, 1]}, "stiffnesses"),
        ({"f_stiffness": [1, 2, 2, 1]}, "stiffnesses"),
        ({"friction": [0.5] * 4}, "friction"),
        ({"major_axis": [2] * 4, "minor_axis": [1] * 4}, "elongated"),
        ({"a": [0.7] * 4, "b": [0.35] * 4}, "axes of ellipsoids"),
        ({"c_diameter[1]": [2] * 4, "c_diameter[2]": [1] * 4}, "axes of ellipsoids"),
        ({"eccentricity": [0.9] * 4}, "elongated"),
        ({"AR": [2] * 4}, "elongated"),
        ({"length": [3] * 4}, "rods"),
        ({"chain": [1, 1, 2, 2]}, "molecules"),
    ],
)
def test_columns_of_other_forces_are_reported(kind, columns, expected, square, read, assert_same, caplog):
    packing = read(file_with(kind, square, **columns))
    assert_same(packing, square)
    (warning,) = packing.provenance.warnings
    assert expected in warning and warning in caplog.text


@EACH_KIND
def test_columns_that_change_nothing_pass_in_silence(kind, square, read):
    idle = {"q": [0] * 4, "mol": [0] * 4, "body": [-1] * 4, "quatw": [1] * 4, "epsilon": [2] * 4}
    idle |= {"shapex": [1, 2, 2, 1], "shapey": [1, 2, 2, 1], "mass": [1, 2, 3, 4], "vx": [1, 2, 3, 4]}
    assert read(file_with(kind, square, **idle, Z=[4, 5, 4, 0])).provenance.warnings == ()


@pytest.mark.parametrize(
    ("remark", "expected"),
    [("shear strain = 0.1", "tilt"), ("potential: LJ", "'potential: LJ'"), ("walls: yes", "walls")],
)
def test_remarks_are_reported(remark, expected, square, read):
    assert expected in read(f"# {remark}\n{file_with('csv', square)}").provenance.warnings[0]


def test_a_remark_on_shape_is_refused_only_if_it_names_that_of_a_particle(square, read, refusal):
    content = file_with("csv", square)
    assert "'shape: ellipse' gives ellipsoids" in refusal(f"# shape: ellipse\n{content}")
    assert read(f"# box shape: square\n# shape = (4, 4)\n{content}").provenance.warnings == ()
    assert "elongated" in read(f"# aspect_ratio: 1.25\n{content}").provenance.warnings[0]


def test_a_number_of_contacts_is_not_silently_a_coordinate(read):
    packing = read("# box: 9\nx y diameter Z\n0.5 1.25 1 4\n2.5 1 1.4 5\n1.5 3.75 1.4 0\n")
    assert "if it counts contacts" in packing.provenance.warnings[0]


@pytest.mark.parametrize(
    ("section", "options"),
    [
        ("prop # d_stiffness\n\n2 20\n4 40\n1 10\n3 30\n", {}),
        ("Stiffness\n\n1 10\n2 20\n3 30\n4 40\n", {}),
        ("mine # i_flag d_stiffness\n\n2 0 20\n4 0 40\n1 0 10\n3 0 30\n", {}),
        ("d_k\n\n1 10\n2 20\n3 30\n4 40\n", {"columns": {"d_k": "stiffness"}}),
    ],
)
def test_a_data_files_own_section_of_stiffnesses_is_used(section, options, read, refusal):
    assert read(f"{DATA}\n{section}", **options).stiffness.tolist() == [10, 20, 30, 40]
    assert "one row for the id of each atom" in refusal(
        f"{DATA}\n{section}".replace("\n4 1 1.0", "\n9 1 1.0"), **options
    )


@pytest.mark.parametrize(
    ("section", "expected"),
    [
        ("Bonds\n\n1 1 1 2\n\nAngles\n\n1 1 1 2 3\n", "The bonds and angles in the file are left out"),
        ("Dihedrals\n\n1 1 1 2 3 4\n", "dihedrals"),
        ("Pair Coeffs # lj/cut\n\n1 1.0 1.0\n2 1.0 1.4\n", "pair coefficients for 'lj/cut'"),
        ("PairIJ Coeffs\n\n1 1 1 1\n1 2 1 1.1\n2 2 1 1.4\n", "pair coefficients"),
        ("Charges\n\n1 1\n2 -1\n3 0\n4 0\n", "charges"),
        ("Mystery\n\n1 1 1\n", "The section at line 15 is left out: 'Mystery'"),
    ],
)
def test_a_data_files_other_forces_are_reported(section, expected, read, square, assert_same):
    packing = read(f"{DATA}\n{section}")
    assert_same(packing, square)
    assert expected in " ".join(packing.provenance.warnings)


@pytest.mark.parametrize(
    "content",
    [
        *(DATA.replace("sphere", style) for style in ("ellipsoid", "tri", "body", "hybrid line sphere")),
        DATA.replace("sphere", "hybrid") + "\nEllipsoids\n\n1 2 1 1 1 0 0 0\n",
        DATA.replace("2 atom types", "2 atom types\n4 bodies"),
    ],
    ids=range(6),
)
def test_no_option_reads_a_data_files_other_shapes_as_spheres(content, refusal):
    columns = ["id", "type", "skip", "skip", "x", "y", "z"]
    assert "only discs and spheres" in refusal(content, columns=columns, diameters=1)


def test_a_hybrid_style_that_names_its_parts(read, square, assert_same):
    rows = [row.split() for row in DATA.splitlines()[-4:]]
    atoms = "".join(" ".join([*row[:2], *row[4:], *row[2:4], "0.5"]) + "\n" for row in rows)
    packing = read(DATA[: DATA.index("sphere")] + "hybrid sphere charge\n\n" + atoms)
    assert_same(packing, square)
    assert "charges" in packing.provenance.warnings[0]


@pytest.fixture
def read_gsd(square, tmp_path):
    """Reads the square from a file with further chunks, which are in its first frame only."""

    def read(chunks, **options):
        chunks = {
            "configuration/box": np.float32([4, 5, 0, 0, 0, 0]),
            "particles/N": np.uint32([4]),
            "particles/types": ["A", "B", "unused"],
            "particles/typeid": np.uint32([0, 1, 1, 0]),
            "particles/diameter": np.float32(square.diameters),
            "particles/position": np.float32(np.pad(square.positions - [2, 2.5], ((0, 0), (0, 1)))),
        } | chunks
        with gsd.fl.open(str(tmp_path / "a.gsd"), "w", "test", "hoomd", [1, 4]) as file:
            for name, values in chunks.items():
                if isinstance(values, list):
                    values = np.array(values, "S99").view(np.int8).reshape(len(values), -1)
                if values is not None:
                    file.write_chunk(name, values)
            file.end_frame()
            file.write_chunk("configuration/step", np.uint64([1]))
            file.end_frame()
        return read_packing(tmp_path / "a.gsd", frame=1, **options)

    return read


SPHERE = '{"type": "Sphere", "diameter": 1}'
POLYGON = '{"type": "Polygon", "vertices": [[0, 0], [1, 0], [0, 1]]}'


@pytest.mark.parametrize(
    ("chunks", "expected"),
    [
        ({"particles/type_shapes": [SPHERE, POLYGON]}, "the type 'B' the shape 'Polygon'"),
        ({"log/hpmc/integrate/ConvexPolygon/type_shapes": [POLYGON, POLYGON]}, "Polygon"),
        ({"particles/type_shapes": ['{"type": "SphereUnion"}']}, "SphereUnion"),
        ({"state/hpmc/convex_polygon/N": np.uint32([3, 3])}, "convex_polygon"),
        ({"particles/body": np.int32([0, 0, -1, -1])}, "rigid bodies"),
    ],
)
def test_gsds_other_shapes_are_refused(chunks, expected, read_gsd):
    for options in ({}, {"diameters": 1}):
        with pytest.raises(InputError, match=expected):
            read_gsd(chunks, **options)


@pytest.mark.parametrize(
    ("chunks", "expected"),
    [
        *(({f"{kind}/N": np.uint32([1])}, kind) for kind in ("bonds", "angles", "constraints", "pairs")),
        ({"particles/charge": np.float32([1, -1, 0, 0])}, "charges"),
        ({"particles/body": np.int32([-2, -2, -1, -1])}, "floppy bodies"),
        ({"particles/orientation": np.eye(4, dtype=np.float32)}, "orientations"),
        ({"particles/type_shapes": [SPHERE, SPHERE]}, "different sizes"),
        ({"log/particles/epsilon": np.arange(4.0)}, "stiffnesses"),
    ],
)
def test_gsds_other_forces_are_reported(chunks, expected, read_gsd):
    (warning,) = read_gsd(chunks).provenance.warnings
    assert expected in warning


@pytest.mark.parametrize(
    "chunks",
    [
        {"particles/type_shapes": ["{}", "{}", POLYGON], "bonds/N": np.uint32([0])},
        {"particles/body": np.int32([0, 1, -1, -1]), "particles/mass": np.float32([1, 2, 3, 4])},
        {"particles/diameter": None, "state/hpmc/sphere/radius": np.float32([0.5, 0.7, 9])},
        {
            "particles/diameter": None,
            "particles/type_shapes": [SPHERE, '{"type": "Ellipsoid", "a": 0.7, "b": 0.7, "c": 0.1}'],
            "particles/orientation": np.eye(4, dtype=np.float32),
        },
    ],
)
def test_gsds_discs_pass_in_silence_however_they_are_described(chunks, read_gsd, square, assert_same):
    packing = read_gsd(chunks)
    assert_same(packing, square, 2e-7)
    assert packing.provenance.warnings == ()


@pytest.mark.parametrize("remark", ["xy: 0.7", "boundary: Lees-Edwards"])
def test_a_shear_that_is_only_remarked_on_is_reported(remark, square, read):
    (warning,) = read(f"# {remark}\n" + file_with("csv", square)).provenance.warnings
    assert "must" in warning and "tilt" in warning
    assert not read("# tilt: 0.7\n# boundary: p p\n" + file_with("csv", square)).provenance.warnings


@pytest.mark.parametrize("slip", ["Small", "small.", "sma\uff4cl*"])
def test_types_that_differ_by_a_slip_are_reported(slip, square, read):
    packing = read(file_with("csv", square, type=["small", "large", "large", slip]))
    assert packing.n_species == 3 and "spelled nearly alike" in packing.provenance.warnings[0]
