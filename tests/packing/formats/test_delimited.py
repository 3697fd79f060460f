"""Delimited text as people save it."""

import bz2
import gzip
import lzma
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from jamtrain.packing.formats import write_packing

BOX = "# box: 4.0 5.0\n"
ROWS = "0.5,1.25,1.0\n2.5,1.0,1.4\n1.5,3.75,1.4\n3.25,3.5,1.0\n"
TABLE = "x,y,diameter\n" + ROWS
CLEAN = BOX + TABLE


def each_row(header, template):
    rows = [template.format(*row.split(","), n=n) for n, row in enumerate(ROWS.split())]
    return BOX + "\n".join([header, *rows]) + "\n"


SAVED_AS = {
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "a legacy code page": ("Größe in µm\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": each_row("x,y,diameter", '"{}","{}","{}"').replace(".", ","),
    "runs of spaces": CLEAN.replace(",", "   ").replace("\n", " \n  "),
    "runs of tabs": BOX + "x\ty\tdiameter\n" + ROWS.replace(",", "\t\t"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "capitals": CLEAN.upper(),
    "another order": each_row("Diameter,Y,X", "{2},{1},{0}"),
    "extra columns": each_row(",x,note,y,diameter,vx", '{n},{0},"a, b",{1},{2},nan'),
    "a z column": each_row("x,y,z,diameter", "{},{},0.5,{}"),
    "OVITO's names": each_row("Position.X,Position.Y,Diameter", "{},{},{}"),
    "units": each_row("x (mm) y (mm) diameter [mm]", "{} {} {}"),
    "a row of units": CLEAN.replace("diameter\n", "diameter\nmm,mm,mm\n"),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "a title": "Run 7: x y diameter of 4 discs\nN 4 phi 0.95\n\n" + CLEAN,
    "a title over a commented header": "The x and y of each disc\n" + BOX + "# " + TABLE,
    "a count over named columns": "4\ncolumns: x y diameter\n" + BOX + ROWS.replace(",", " "),
    "savetxt": BOX + "# x,y,diameter\n" + ROWS.replace(",", " "),
    "comments between rows": CLEAN.replace("2.5,", "# the large ones\n2.5,"),
    "the box last": TABLE + BOX,
    "the box in cells": '"# Box:",4.0,5.0\n' + TABLE,
    "Fortran": BOX + "x y diameter\n5.0D-01 .125d+1 1.\n2.5E+00 1.0+000 14.0-001\n1.5 3.75 1.4\n3.25 3.5 1\n",
    "a code fence": f"```csv\n{CLEAN}```\n",
    "full-width digits": CLEAN.replace("0.5", "\uff10\uff0e\uff15"),
    "unsorted ids": BOX + "id,x,y,diameter\n10,3.25,3.5,1\n1,0.5,1.25,1\n9,1.5,3.75,1.4\n2,2.5,1,1.4\n",
    "radii": CLEAN.replace("diameter", "radius").replace("1.0\n", "0.5\n").replace("1.4\n", "0.7\n"),
    "scaled": BOX + "xs,ys,diameter\n0.125,0.25,1\n0.625,0.2,1.4\n0.375,0.75,1.4\n0.8125,0.7,1\n",
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_way_of_saving_gives_the_same_bits(form, read, square, assert_same):
    assert_same(read(SAVED_AS[form]), square)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (TABLE, {"box": [4, 5]}),
        (CLEAN.replace("4.0 5.0", "unknown"), {"box": [[4, 0], [0, 5]]}),
        (BOX + ROWS, {"columns": ["x", "y", "diameter"]}),
        ("The x and y of each disc\n" + BOX + ROWS, {"columns": ["x", "y", "diameter"]}),
        (BOX + "4\n" + ROWS.replace(",", " ").replace(".", ","), {"columns": ["x", "y", "diameter"]}),
        (BOX + ROWS.replace(",", ", ").replace("1.0", "1"), {"columns": ["x", "y", "diameter"]}),
        (each_row("a,b,c,e", "{},7,{},{}"), {"columns": ["x", "skip", "y", "diameter"]}),
        (CLEAN.replace("diameter", "R"), {"columns": {"r": "diameter"}}),
        (CLEAN.replace("x,y", "east,north"), {"columns": {"east": "x", "north": "y"}}),
        (each_row("x,y,z,diameter", "{},{},{n},{}"), {"dimension": 2}),
        (CLEAN + "# boundary: p f\n", {"periodic": True}),
    ],
)
def test_options_settle_what_the_file_leaves_open(content, options, read, square, assert_same):
    assert_same(read(content, **options), square)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", "empty"),
        (TABLE, r"no box; add system.box=\[Lx,Ly\]"),
        (BOX + ROWS, r"no header above line 2.*system.columns=\[x,y,diameter\]"),
        (CLEAN.replace("diameter", "r"), r"line 2: r could hold radii or diameters.*\{r:radius\}"),
        (CLEAN.replace("diameter", "sigma"), "sigma could hold radii or diameters"),
        (CLEAN.replace("diameter", "mass"), "no diameter or radius.*system.diameters"),
        (each_row("x,y,diameter,X", "{},{},{},0"), "line 2 has two columns for x"),
        (each_row("x,y,diameter,radius", "{},{},{},0.5"), "line 4: the diameter is not twice the radius"),
        (each_row("x (mm),y (mm),diameter (um)", "{},{},{}"), "different units"),
        (CLEAN.replace("diameter\n", "diameter\nmm,mm,px\n"), "different units"),
        (CLEAN.replace("2.5", "NaN"), "line 4: x is NaN"),
        (CLEAN.replace("3.75", "-inf"), "line 5: y is -inf"),
        (CLEAN.replace("2.5", "#N/A"), "line 4: x is '#N/A'"),
        (CLEAN.replace("2.5", "#DIV/0!"), "line 4: x is '#DIV/0!'"),
        (CLEAN.replace("2.5", "####"), "line 4: x is '####'"),
        (CLEAN.replace("2.5", "2_5"), "line 4: x is '2_5'"),
        (CLEAN.replace("2.5", ""), "line 4: x is empty"),
        (CLEAN.replace("0.5,1.25,1.0", "NA,NA,NA"), "line 3: x is 'NA'"),
        (CLEAN.replace("3.75,1.4", "3.75,-1.4"), "line 5: diameter is -1.4; it must be above 0"),
        (CLEAN + "2.5,1.0,1.0\n", "line 4 and line 7 coincide"),
        (CLEAN + "6.5,-4.0,1.0\n", "line 4 and line 7 coincide"),
        (each_row("id,x,y,diameter", "1,{},{},{}"), "line 3 and line 4 have the same id"),
        (CLEAN[:-6], "line 6 has 2 values where 3 are expected; the file is truncated"),
        (CLEAN[:-2], "line 6 stops at '1.'.*truncated"),
        (BOX + "x,y,diameter\n", "truncated"),
        (gzip.compress(CLEAN.encode())[:-12], "truncated"),
        (CLEAN.encode("utf-16")[:-1], "truncated"),
        (CLEAN.replace("3.75", "3,75"), "line 5 has 4 values where 3"),
        (CLEAN.replace(",", ";").replace("3.75", "3,750"), "'3,750' on line 5 .* different decimal marks"),
        (BOX + "x;y;diameter\n1,250;800;90\n2,500;700;90\n", "decimal comma or a thousands mark"),
        (CLEAN + TABLE, "line 7 is a second header"),
        (CLEAN + "# box: 6 6\n", "line 7 gives a second box"),
        ("1,1,1\n" + CLEAN, "line 1 looks like a particle"),
        (CLEAN + "# boundary: p f\n", "line 7 says that y is not periodic"),
        (CLEAN.replace("4.0 5.0", "4,5"), "line 1: '4,5' could be one number or two"),
        (CLEAN.replace("4.0 5.0", "4 5 0.5"), "three numbers but the particles have no z"),
        (CLEAN.replace("4.0 5.0", "0 4 0 5"), "line 1 has 4 numbers for the box"),
        (CLEAN.replace("4.0 5.0", "4 -5"), "lengths above 0"),
        (CLEAN.replace("4.0 5.0", "4 nan"), "line 1: the lengths of the box must be finite"),
        (each_row("x,y,z,diameter", "{},{},{n},{}"), "must be 3 lengths.*system.dimension=2"),
        (b"\x93\x94\x95\x96\x01\x00", "line 1 is binary"),
    ],
    ids=lambda value: value[:32] if isinstance(value, str) and "\n" not in value else "",
)
def test_a_refusal_names_the_line_or_the_cause(content, expected, refusal):
    assert re.search(expected, refusal(content))


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (BOX + ROWS, {"columns": ["x", "y"]}, "system.columns lists 2 columns, but line 4 has 3"),
        (BOX + ROWS, {"columns": ["x", "y", "radious"]}, "did you mean radius"),
        (BOX + ROWS.replace("0.5,1.25", "?,?"), {"columns": ["x", "y", "diameter"]}, "line 2: x is '?'"),
        (
            "4,4.0,5.0\n" + ROWS,
            {"columns": ["x", "y", "diameter"], "box": 5},
            "line 1 starts with the number",
        ),
        (CLEAN, {"columns": {"size": "radius"}}, "system.columns renames size"),
        (CLEAN, {"box": [[4, 0], [8, 0]]}, "enclose a volume"),
        (CLEAN, {"box": "wide"}, "system.box, wide, must be 2 lengths"),
        (CLEAN, {"dimension": 3}, "no z"),
        (CLEAN, {"frame": 1}, "system.frame=1 is not in the file"),
        (CLEAN, {"diameters": [1, 2]}, "no type column"),
        (CLEAN, {"diameters": -1}, "system.diameters=-1 must be"),
    ],
    ids=lambda value: value[:32] if isinstance(value, str) and "\n" not in value else "",
)
def test_a_wrong_option_is_named(content, options, expected, refusal):
    assert expected in refusal(content, **options)


def test_thousands_marks_beside_a_decimal_mark_are_not_ambiguous(read):
    packing = read("x;y;diameter\n1.234,5;\u22122 000,25;900\n3,5;7,5;900\n", box=5000)
    assert packing.positions.tolist() == [[1234.5, -2000.25], [3.5, 7.5]]


def test_a_frame_column_holds_several_frames(read, square, assert_same, caplog):
    content = each_row("frame,x,y,diameter", "5,{},{},{}") + "20,1,1,2\n20,3,3,2\n7,bad,nan\n"
    assert_same(read(content, frame=0), square)
    assert not caplog.text
    assert read(content).diameters.tolist() == [2, 2]
    assert "last of 3 frames; system.frame" in caplog.text


@pytest.mark.parametrize(
    ("column", "labels", "species"),
    [
        ("species", "10 9 9.0 2", [2, 1, 1, 0]),
        ("species", "7 7 7 7", [0, 0, 0, 0]),
        ("type", "B A A C", [1, 0, 0, 2]),
        ("type", "1 1 1 1", [0, 1, 1, 0]),
    ],
)
def test_species_come_from_labels_or_else_from_diameters(column, labels, species, read):
    rows = [f"{row},{label}\n" for row, label in zip(ROWS.split(), labels.split(), strict=True)]
    assert read(f"{BOX}x,y,diameter,{column}\n{''.join(rows)}").species.tolist() == species


def test_the_written_form_is_fixed(square, tmp_path):
    write_packing(square, tmp_path / "final.csv")
    assert (tmp_path / "final.csv").read_bytes() == (
        b"# box: 4.0 5.0\nx,y,diameter,species\n"
        b"0.5,1.25,1.0,0\n2.5,1.0,1.4,1\n1.5,3.75,1.4,1\n3.25,3.5,1.0,0\n"
    )
    write_packing(replace(square, box=[[4, 0], [-1, 5]], stiffness=np.full(4, 2)), tmp_path / "final.csv")
    top = (tmp_path / "final.csv").read_text().splitlines()[:3]
    assert top == ["# box: 4.0 5.0", "# tilt: -1.0", "x,y,diameter,species,stiffness"]


def test_reading_text_imports_nothing_heavy(tmp_path):
    (tmp_path / "packing.csv").write_text(CLEAN)
    script = (
        "import sys; from jamtrain.packing.formats import read_packing; read_packing('packing.csv'); "
        "print(sorted({'pandas', 'ase', 'gsd', 'h5py', 'netCDF4', 'jax', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True) == "[]\n"
