"""LAMMPS and XYZ files written by hand. tests/validation has those that the programs themselves write."""

import re

import pytest

DATA = """A title that ends in atoms

4 atoms
2 atom types
-2 2 xlo xhi  # centred
10 15 ylo yhi

Atoms # sphere

4 1 1.0 1 1.25 13.5 0
1 1 1.0 1 -1.5 11.25 0
3 2 1.4 1 -0.5 13.75 0
2 2 1.4 1 0.5 11.0 0
"""
ATOMIC = re.sub(r" 1\.[04] 1 ", " ", DATA).replace("sphere", "atomic")
DUMP = """ITEM: TIMESTEP
0
ITEM: NUMBER OF ATOMS
4
ITEM: BOX BOUNDS pp pp ff
-2 2
10 15
-0.5 0.5
ITEM: ATOMS id type xu yu zu c_size[1] radius
4 1 1.25 13.5 0 1.0 0.5
1 1 398.5 -488.75 0 1.0 0.5
3 2 -0.5 13.75 0 1.4 0.7
2 2 0.5 11.0 0 1.4 0.7
"""
XYZ = """4
Lattice="4 0 0 0 5 0 0 0 1" note="a = b" Properties=species:S:1:pos:R:3:force:R:3:radius:R:1 pbc="T T F"
A 0.5 1.25 0 0 0 0 0.5
B 2.5 1.0 0 0 0 0 0.7
B 1.5 3.75 0 0 0 0 0.7
A 3.25 3.5 0 0 0 0 0.5
"""
PLAIN = "4\n\nS 0.5 1.25 0\nL 2.5 1.0 0\nL 1.5 3.75 0\nS 3.25 3.5 0\n"
EACH = pytest.mark.parametrize("content", [DATA, DUMP, XYZ], ids=["data", "dump", "xyz"])


def short(value):
    return value[:32] if isinstance(value, str) and "\n" not in value else ""


@EACH
@pytest.mark.parametrize(
    "save",
    [
        str,
        str.upper,
        str.lower,
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(" ", " \t").encode("utf-8-sig"),
        lambda text: text.replace(".", ","),
        lambda text: "\n" + text.replace("3.75", "3.75D+00") + "\n\n",
    ],
)
def test_the_content_gives_the_format_however_it_is_saved(content, save, read, square, assert_same):
    assert_same(read(save(content), "no_ending"), square)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (DATA.replace(" # sphere", ""), {}),
        (DATA.replace("sphere", "hybrid"), {"columns": ["id", "type", "diameter", "skip", "x", "y", "z"]}),
        (ATOMIC, {"diameters": [1, 1.4]}),
        (ATOMIC.replace("Atoms", "Masses\n\n1 1\n2 1\n\nAtoms"), {"diameters": {2: 1.4, "1": 1}}),
        (DUMP.replace("radius", "c_size[2]"), {"columns": {"c_size[1]": "diameter"}}),
        (DUMP.replace("pp pp", "pp fs"), {"periodic": True}),
        (XYZ.replace('"4 0 0 0 5 0 0 0 1"', "[[4, 0, 0], [0, 5, 0], [0, 0, 1]]"), {}),
        (PLAIN.replace("L", "T"), {"box": [4, 5], "diameters": {"S": 1, "T": 1.4}, "format": "xyz"}),
    ],
    ids=short,
)
def test_other_layouts(content, options, read, square, assert_same):
    assert_same(read(content, **options), square)


def test_an_atom_style_that_is_inferred_is_reported(read, caplog):
    read(DATA.replace(" # sphere", ""))
    assert "Line 8 names no atom style; its rows are read as sphere" in caplog.text


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (ATOMIC, "system.diameters"),
        (DATA.replace("Atoms # sphere", "Masses\n\n1 1\n2 1\n\nAtoms"), "line 13 names no atom style"),
        (DATA.replace("sphere", "ellipsoid"), "line 8 names the atom style 'ellipsoid'"),
        (DATA.replace("4 atoms", "3 atoms"), "4 rows for 3 atoms"),
        (DATA + "\nVelocities\n\n1 0 0 0\n", "line 15 has 1 rows for 4 atoms; the file is truncated"),
        (DATA.replace("-2 2 xlo", "2 -2 xlo"), "line 5: each upper bound"),
        (DATA.replace("-2 2 xlo", "2 xlo"), "line 5 must have 2 numbers"),
        (DATA.replace("3 2 1.4", "3 2 -1.4"), "line 12: diameter is -1.4"),
        (DATA.replace("4 atoms", "4000000000 atoms"), "4,000,000,000 particles, and the limit"),
        (DUMP.replace("ATOMS\n4", "ATOMS\n4000000000"), "4,000,000,000 particles, and the limit"),
        (XYZ.replace("4", "4000000000", 1), "4,000,000,000 particles, and the limit"),
        (DUMP.replace("ATOMS\n4", "ATOMS\n3"), "line 13 should start a frame"),
        (DUMP.replace("pp pp", "pp fs"), "line 5 (fs) says that y is not periodic, and walls"),
        (DUMP.replace("11.0 0", "11.0 0.25"), "line 5 (ff) says that z is not periodic"),
        (DUMP.replace("11.0", "-nan"), "line 13: y is NaN"),
        (DUMP.replace("zu", "zs"), "mixes scaled and unscaled"),
        (DUMP.replace("10 15\n", ""), "line 5: BOX BOUNDS must be followed by 3 lines"),
        (XYZ.replace("T T F", "F T F"), "line 2 (pbc) says that x is not periodic"),
        (XYZ.replace("0 0 0 1", "1"), "line 2: Lattice has 6 numbers and needs 9"),
        (XYZ.replace("pos:R:3", "pos:3"), "line 2: Properties must be"),
    ],
    ids=short,
)
def test_a_refusal_names_the_line_or_the_cause(content, expected, refusal):
    assert expected in refusal(content)


def test_plain_xyz_says_what_it_lacks(refusal):
    assert "system.diameters" in refusal(PLAIN, "a.xyz")
    assert "named types have no order" in refusal(PLAIN, "a.xyz", diameters=[1, 1.4])
    assert "no diameter for the types 'L'" in refusal(PLAIN, "a.xyz", diameters={"S": 1})
    assert "system.box" in refusal(PLAIN, "a.xyz", diameters=1)
    assert "system.columns" in refusal(PLAIN.replace(" 0\n", " 0 0.5\n"), "a.xyz")


@EACH
def test_a_file_cut_at_any_line_is_refused_as_truncated(content, refusal):
    lines = content.splitlines(keepends=True)
    for kept in range(4, len(lines)):
        assert "truncated" in refusal("".join(lines[:kept]))
    assert "truncated" in refusal(content[:-6])


@pytest.mark.parametrize("content", [DUMP, XYZ], ids=["dump", "xyz"])
def test_frames(content, read, refusal):
    trajectory = "".join(content.replace(" 0.7\n", f" {radius}\n") for radius in (0.6, 0.7, 0.8))
    for frame, diameter in ((None, 1.6), (0, 1.2), (1, 1.4), (-3, 1.2)):
        assert read(trajectory, frame=frame).diameters.max() == diameter
    assert "holds 3 frames; use 0 to 2" in refusal(trajectory, frame=3)
    cut = trajectory[: trajectory.rindex("\n", 0, -1) + 1]
    assert "after 3 of 4 particles; system.frame=1 reads the last whole frame" in refusal(cut)
    assert read(cut, frame=1).diameters.max() == 1.4


@pytest.mark.parametrize("content", [DUMP, XYZ], ids=["dump", "xyz"])
def test_a_frame_that_is_not_chosen_blocks_nothing(content, read, refusal, square, assert_same):
    lines = content.splitlines(keepends=True)
    empty = re.sub(r"(?m)^4$", "0", "".join(lines[:-4]))
    for other in (
        empty,
        "".join(lines[:-2]),
        content.replace(" 0.7\n", " nan oops\n"),
        re.sub(r"(?m)^4$", "4000000000", content),
        content + lines[-1],
    ):
        assert_same(read(other + content), square)
        assert_same(read(other + content + other, frame=1), square)
        assert_same(read(content + other, frame=-2), square)
    assert "holds no particles; system.frame=0 reads the last whole frame" in refusal(content + empty)


def test_a_dump_that_was_cut_inside_a_line_and_started_again(read, square, assert_same):
    assert_same(read(DUMP[:-9] + DUMP), square)


@pytest.mark.parametrize(
    ("comment", "row"),
    [
        (
            'Lattice="4 0 0 0 5 0 0 0 1" Properties=species:S:1:pos:R:3:Z:I:1:radius:R:1',
            "{t} {x} {y} 0 {n} {r}",
        ),
        ('Lattice="4 0 0 0 5 0 0 0 1" Properties=Z:I:1:pos:R:3:radius:R:1', "{n} {x} {y} 0 {r}"),
        ('Lattice="4 0 0 5" Properties=pos:R:2:Y:R:1:Radius:R:1:radius:R:1', "{x} {y} 9 9 {r}"),
        ("step:0 columns:species,position,radius dt:1 cell:4.0,5.0", "{t} {x} {y} {r}"),
        ("columns:id,pos,vel,radius cell:4,5", "{t} {x} {y} 0.1 0.2 {r}"),
        ("columns = name, x, y, z, radius, cell = 4, 5, 1 step = 3", "{t} {x} {y} 0 {r}"),
        ("cell: 4.0 5.0 columns:particle.position[0],particle.position[1],particle.radius", "{x} {y} {r}"),
        ("columns:radius,position_unfolded,species cell:[4.0, 5.0]", "{r} {x} {y} {n}"),
    ],
)
def test_declared_columns(comment, row, read, square, assert_same):
    rows = [
        row.format(x=x, y=y, r=size / 2, t="AB"[kind], n=kind + 1)
        for (x, y), size, kind in zip(square.positions, square.diameters, square.species, strict=True)
    ]
    assert_same(read("\n".join(["4", comment, *rows, ""]), "no_ending"), square)
