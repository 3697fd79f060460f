"""Ids, order, types and species come back as they came, in every format and through any other."""

import csv
from dataclasses import replace
from itertools import product

import gsd.hoomd
import numpy as np
import pytest

from jamtrain.packing.formats import FORMATS, read_packing, write_packing, write_trajectory
from jamtrain.packing.particles import Packing
from jamtrain.records import codec

ROWS = ["0.5,1.25,1.0", "2.5,1.0,1.4", "1.5,3.75,1.4", "3.25,3.5,1.0"]
DATA = """Types 1 and 3 have no particles

4 atoms
4 atom types
-3 1 xlo xhi
10 15 ylo yhi

Atom Type Labels

1 wall
2 small
3 spare
4 large

Masses

wall 1.0
small 1.0
spare 1.0
large 1.0

Atoms # sphere

40 small 1.0 1 0.25 13.5 0
7 2 1.0 1 -2.5 11.25 0
30 large 1.4 1 -1.5 13.75 0
12 large 1.4 1 -0.5 11.0 0
"""
EACH_FORMAT = pytest.mark.parametrize("name", FORMATS)


def table(**columns):
    cells = zip(ROWS, *columns.values(), strict=True)
    return "\n".join(
        ["# box: 4 5", ",".join(["x,y,diameter", *columns]), *(",".join(map(str, row)) for row in cells), ""]
    )


@pytest.fixture
def through(tmp_path):
    def write_and_read(packing, *names):
        for name in names:
            write_packing(packing, tmp_path / name, name)
            packing = read_packing(tmp_path / name)
        return packing

    return write_and_read


def names_of(packing):
    kept = packing.provenance
    return [kept.type_names.get(each) or each for each in kept.types.tolist()]


@pytest.mark.parametrize(("first", "second"), list(product(FORMATS, repeat=2)))
def test_everything_survives_any_two_formats(first, second, read, through, assert_same):
    packing = read(DATA)
    found = through(packing, first, second)
    assert_same(found, packing, 1e-14)
    assert found.provenance.ids.tolist() == [7, 12, 30, 40]
    assert found.provenance.rows.tolist() == [1, 3, 2, 0]
    assert found.provenance.types.tolist() == [2, 4, 4, 2]
    assert names_of(found) == ["small", "large", "large", "small"]
    if "lammps_dump" not in (first, second):  # which has no place for a type without particles
        assert found.provenance.type_names == {1: "wall", 2: "small", 3: "spare", 4: "large"}


def test_a_data_file_comes_back_in_its_own_order_and_box(read, tmp_path):
    write_packing(read(DATA), tmp_path / "a.data")
    lines = (tmp_path / "a.data").read_text().splitlines()
    assert {"4 atom types", "-3.0 1.0 xlo xhi", "10.0 15.0 ylo yhi", "2 small"} <= set(lines)
    assert [line.split()[:2] + line.split()[4:6] for line in lines[-4:]] == [
        ["40", "2", "0.25", "13.5"],
        ["7", "2", "-2.5", "11.25"],
        ["30", "4", "-1.5", "13.75"],
        ["12", "4", "-0.5", "11.0"],
    ]


@EACH_FORMAT
@pytest.mark.parametrize(
    "ids", [[3, 0, 2, 1], [2**60 + 1, 2**60, 5, 6], ["p b", "p#a", "=c", "d"], [0.5, -1, 3, 2]], ids=str
)
def test_ids_that_lammps_would_refuse(name, ids, read, through):
    kept = through(read(table(id=ids)), name).provenance
    assert kept.ids[np.argsort(kept.rows)].tolist() == ids


@EACH_FORMAT
@pytest.mark.parametrize(
    "pair",
    [("Ar", "Kr"), ("big disc", "1st"), ("a,b", "a#b"), ("=1+cmd|x", "@A(1)"), ("+", "-"), ("50%", "%41")],
)
def test_any_name_of_a_type(name, pair, tmp_path, through, square):
    frame = gsd.hoomd.Frame()
    frame.configuration.box, frame.particles.N = [4, 5, 0, 0, 0, 0], 4
    frame.particles.position = np.pad(square.positions - [2, 2.5], ((0, 0), (0, 1)))
    frame.particles.diameter, frame.particles.types, frame.particles.typeid = (
        square.diameters,
        pair,
        [0, 1, 1, 0],
    )
    with gsd.hoomd.open(tmp_path / "own.gsd", "w") as file:
        file.append(frame)
    found = through(read_packing(tmp_path / "own.gsd"), name)
    assert names_of(found) == [pair[0], pair[1], pair[1], pair[0]]
    assert found.species.tolist() == [0, 1, 1, 0]
    if name == "csv":
        cells = [cell for row in csv.reader((tmp_path / name).read_text().splitlines()) for cell in row]
        assert not [cell for cell in cells if cell[0] in "=+-@"]
    if name == "gsd":
        with gsd.hoomd.open(tmp_path / name) as file:
            assert (file[0].particles.types, file[0].particles.typeid.tolist()) == (list(pair), [0, 1, 1, 0])


@EACH_FORMAT
@pytest.mark.parametrize(
    ("columns", "types", "species"),
    [
        ({"type": [5, 2, 2, 5]}, [5, 2, 2, 5], [1, 0, 0, 1]),
        ({"type": "BAAB"}, list("BAAB"), [1, 0, 0, 1]),
        ({"type": "éßßé"}, list("éßßé"), [1, 0, 0, 1]),
        ({"type": [3, 3, 3, 3]}, [3, 3, 3, 3], [0, 1, 1, 0]),
        ({"type": [1, 2, 2, 1], "species": [7, 8, 9, 9]}, [1, 2, 2, 1], [0, 1, 2, 2]),
    ],
)
def test_types_and_species_are_kept_apart(name, columns, types, species, read, through):
    found = through(read(table(**columns)), name)
    assert (names_of(found), found.species.tolist()) == (types, species)
    if "species" in columns:
        assert found.provenance.species.tolist() == columns["species"]


@EACH_FORMAT
def test_one_species_of_unequal_particles(name, square, through):
    assert through(replace(square, species=np.zeros(4)), name).n_species == 1


def test_regrouped_species_become_the_types(read, through):
    kept = through(replace(read(DATA), species=[0, 1, 2, 2]), "lammps_data").provenance
    assert (kept.ids.tolist(), kept.types.tolist()) == ([7, 12, 30, 40], [1, 2, 3, 3])


def test_a_packing_that_loses_particles_loses_its_labels(read):
    packing = read(DATA)
    arrays = {name: getattr(packing, name)[:3] for name in ("positions", "diameters", "species", "stiffness")}
    assert replace(packing, **arrays).provenance is None


def test_a_frame_does_not_inherit_the_labels_of_another_packing(read, square, tmp_path, assert_same):
    write_trajectory([read(DATA), square], tmp_path / "a.gsd")
    assert_same(read_packing(tmp_path / "a.gsd"), square, 1e-14)


def test_names_beside_the_masses(read):
    masses = "Masses\n\n1 1.0\n2 39.9 # Ar\n3 1.0\n4 83.8 # Kr\n\n"
    content = DATA[: DATA.index("Atom Type")] + masses + DATA[DATA.index("Atoms #") :]
    assert names_of(read(content.replace("small", "2").replace("large", "4"))) == ["Ar", "Kr", "Kr", "Ar"]


def test_sizes_go_by_the_name_or_the_number_of_a_type(read, refusal):
    for diameters in ({"small": 0.9, "large": 1.2}, {2: 0.9, 4: 1.2}, [0.9, 1.2]):
        assert read(DATA, diameters=diameters).diameters.tolist() == [0.9, 1.2, 1.2, 0.9]
    assert "line 26: the type 'lage' is not among the labels" in refusal(DATA.replace("30 large", "30 lage"))


@pytest.mark.parametrize(
    "content", [DATA, table(id="dcba", species="BAAB") + "# charge: 1\n"], ids=["data", "csv"]
)
def test_a_checkpoint_keeps_the_labels_and_the_warnings(content, read, tmp_path):
    packing = read(content)
    codec.save(tmp_path / "start.npz", packing)
    np.testing.assert_equal(
        vars(codec.load(tmp_path / "start.npz", Packing).provenance), vars(packing.provenance)
    )


def test_they_print_in_a_line(read):
    packing = read(DATA)
    assert repr(packing) == (
        "Packing(4 particles in 2D, 2 species, diameters 1 to 1.4, box 4 x 5, packing fraction 0.2325)"
    )
    assert repr(packing.provenance) == (
        "Provenance(4 particles from lammps_data; ids 7 to 40; types 1 wall, 2 small, 3 spare, 4 large)"
    )


@pytest.mark.parametrize("ending", ["csv", "npz", "data", "dump", "gsd", "xyz"])
def test_labels_under_other_names_come_back_and_decide_nothing(ending, square, read, tmp_path, assert_same):
    rows = ["0.5,1.25,1,90,A", "2.5,1,1.4,7,A", "1.5,3.75,1.4,8,B", "3.25,3.5,1,12,B"]
    packing = read("\n".join(["# box: 4 5", "x,y,diameter,particle,label", *rows, ""]))
    assert_same(packing, square)
    write_packing(packing, path := tmp_path / f"back.{ending}")
    back = read_packing(path)
    kept, in_order = back.provenance, np.argsort(back.provenance.rows)
    assert kept.ids[in_order].tolist() == [90, 7, 8, 12]
    assert [kept.type_names.get(each, each) for each in kept.types[in_order].tolist()] == list("AABB")
    assert back.species[in_order].tolist() == square.species.tolist()
