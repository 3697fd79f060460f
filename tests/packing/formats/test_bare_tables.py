"""Tables without a header, and the counts and boxes that private codes write around them."""

import gzip
import io
import re
from dataclasses import replace

import numpy as np
import pytest

from jamtrain.packing.formats.headings import stray_row
from jamtrain.packing.mixture import Mixture

COLUMNS = ["x", "y", "diameter"]


def rows_of(packing, separator=" "):
    rows = np.column_stack([packing.positions, packing.diameters]).tolist()
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def options(discs):
    return {"columns": COLUMNS, "box": discs.box[0, 0]}


@pytest.mark.parametrize(
    "heading",
    [
        "36",
        "36 {L} {L}",
        "{L} {L} 36",
        "36 0.95 0.001",
        "36 {L}",
        "2 36 1\n{L} {L} 1",
        "36\n{L} {L}",
        "36\n{L:.6g} {L:.6g} 0",
        "N = 36\n{L} {L} 1.0",
        "2\n36 2\n18 18\n1.0 1.4\n{L} 0 0 {L}\nT T",
        "36 0 0\n{L} 0 0\n0 {L} 0",
        "36 {L} {L} 0.95 1e-3",
    ],
)
def test_a_heading_that_counts_the_rows_is_passed_over(heading, discs, options, read, assert_same):
    assert_same(read(heading.format(L=options["box"]) + "\n" + rows_of(discs), **options), discs)


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("{L} {L} 1\n{rows}", 1),
        ("{L} {L}\n{rows}", 1),
        ("0 {L} 1.0\n0 {L} 2.0\n{rows}", 1),
        ("1000 0.95 1\n{rows}", 1),
        ("0.95 0.001 1.0\n{rows}", 1),
        ("36\n0.9512345 0.0012345 1.0\n{rows}", 1),
        ("40 {L} {L}\n{rows}", 1),
        ("0.123456 0.654321 1.1\n36 {L} {L}\n{rows}", 2),
        ("{rows}{L} {L} 1\n", 37),
        ("36\n{rows}{L} {L} 1\n", 38),
        ("3.3184497865330225 3.3184497865330225 1\n{rows}", 1),
        ("{rows}-3.3184497865330225 3.3184497865330225 1\n", 37),
        ("36 {L} {L}\n{rows}36 {L} {L}\n{rows}", 1),
        ("x y diameter\n36 {L} {L}\n{rows}9 {L} 1\n", 2),
    ],
)
def test_any_other_is_refused_by_its_line(content, line, discs, options, refusal):
    assert re.match(
        f"line {line} ", refusal(content.format(L=options["box"], rows=rows_of(discs)), **options)
    )


def test_a_doubt_is_reported(discs, options, read):
    rounded = rows_of(replace(discs, positions=discs.positions.round(5)))
    short = "3.6 6.11 1.0\n" + rounded.partition("\n")[2]
    assert "Line 1 has far fewer digits" in read(short, **options).provenance.warnings[0]
    named = read("x y diameter\n0.95 0.001 1.4\n" + rounded, box=options["box"])
    assert "Line 2 lies deep inside another particle" in named.provenance.warnings[0]
    assert "may count 40 particles, but 36" in read("40\n" + rounded, **options).provenance.warnings[0]


def test_sound_tables_are_read_whole(read):
    """Random centres at any precision, lattices that touch the faces of the box, and a particle at zero."""
    for seed in range(100):
        packing = Mixture(16 + 2 * seed, 2).scatter(seed)
        positions = (
            packing.positions.round(2 + seed % 14) * (np.arange(packing.n_particles) >= seed % 2)[:, None]
        )
        found = read(
            rows_of(replace(packing, positions=positions)), columns=COLUMNS, box=packing.box, periodic=True
        )
        assert np.array_equal(found.positions, positions)
    grid = "".join(f"{x} {y} 1.1\n" for x in range(1, 7) for y in range(1, 7))
    assert read(grid, columns=COLUMNS, box=6).n_particles == 36


def test_random_centres_of_any_density_have_no_stray_row():
    chance = np.random.default_rng(0)
    for _ in range(300):
        n, dimension = chance.integers(17, 60), chance.integers(2, 4)
        diameters = np.full(n, chance.uniform(0.1, 1.3) * n ** (-1 / dimension))
        assert stray_row(chance.random((n, dimension)), diameters, np.eye(dimension)) is None


@pytest.mark.parametrize(
    "separator", [" , ", " ,", ", ", ",\t", "\t,\t", " ; ", "\t;", " | ", "  ,  "], ids=repr
)
@pytest.mark.parametrize("header", ["", "x y diameter\n"], ids=["bare", "named"])
def test_blanks_around_a_separator(separator, header, discs, options, read, assert_same):
    content = header.replace(" ", separator) + rows_of(discs, separator)
    assert_same(read(content, **({"box": options["box"]} if header else options)), discs)


def test_frames_below_each_other_are_not_taken_for_one_packing_in_silence(discs, options, read, assert_same):
    earlier = replace(discs, positions=discs.positions + 0.01)
    (warning,) = read(rows_of(earlier) + "\n" + rows_of(discs), **options).provenance.warnings
    assert "packing fraction is 1.9" in warning and "several frames as one" in warning
    rows = [
        f"{step} {row}\n" for step, each in ((0, earlier), (50, discs)) for row in rows_of(each).splitlines()
    ]
    content, box = "".join(["step x y diameter\n", *rows]), options["box"]
    assert "'step' may number several packings" in read(content, box=box).provenance.warnings[0]
    assert_same(read(content, box=box, columns={"step": "frame"}), discs)


@pytest.mark.parametrize(
    ("start", "row", "between", "end"),
    [
        ("", "{{{}, {}, {}}}", "\n", "\n"),
        ("{", "{{{}, {}, {}}}", ",\n ", "}"),
        ("[", "[ {} {}  {} ]", "\n ", "]\n"),
        ("[\n", "    ({}, {}, {})", ",\n", ",\n]\n"),
        ("", "{} {} {} # a rattler, 2 contacts", "\n", "\n"),
        ("", "{}*^0\t{}\t{}", "\n", "\n"),
    ],
)
def test_rows_as_mathematica_and_python_print_them(
    start, row, between, end, discs, options, read, assert_same
):
    rows = (row.format(*each.split()) for each in rows_of(discs).splitlines())
    assert_same(read(start + between.join(rows) + end, **options), discs)


def test_a_cell_may_hold_a_line_break_and_a_lone_quote_joins_no_rows(discs, options, read, assert_same):
    rows = rows_of(discs, ",").splitlines()
    for notes in (
        {2: '"chipped\nat ""the"" edge"'},
        {2: '"same', 5: '"same'},
        {2: '5"', 5: '5"'},
        {2: '"', 3: '"'},
    ):
        noted = "".join(f"{row},{notes.get(k, '')}\n" for k, row in enumerate(rows))
        assert_same(read("x,y,diameter,note\n" + noted, box=options["box"]), discs)


def test_a_table_among_other_arrays(discs, options, read, refusal, assert_same):
    table, side = np.column_stack([discs.positions, discs.diameters]), options["box"]
    np.savez(archive := io.BytesIO(), data=[table + 1, table], Lx=[1, side], Ly=side, seed=3)
    assert_same(read(archive.getvalue(), columns=COLUMNS), discs)
    assert "0 arrays of the archive" in refusal(archive.getvalue(), columns=[*COLUMNS, "skip"])
    assert "format npz, and compressed; unpack it" in refusal(gzip.compress(archive.getvalue()))


def saved(*arrays):
    buffer = io.BytesIO()
    for array in arrays:
        np.save(buffer, array)
    return buffer.getvalue()


def test_bare_numpy_arrays(discs, options, read, refusal, assert_same):
    side, table = options["box"], np.column_stack([discs.positions, discs.diameters])
    records = np.rec.fromarrays(table.T, names=COLUMNS)
    np.savez(archive := io.BytesIO(), table)
    for content in (
        saved(table),
        saved(table.T),
        saved(table.astype(">f8", order="F")),
        saved([table + 1, table]),
        saved(np.vstack([[36, side, side], table])),
        archive.getvalue(),
    ):
        assert_same(read(content, **options), discs)
    assert_same(read(saved(records), box=side), discs)
    assert np.array_equal(read(saved(discs.positions), box=side, diameters=1).positions, discs.positions)
    assert "system.columns=[x,y,diameter]" in refusal(saved(table), box=side)
    assert "lists 3 columns, but the array has 2" in refusal(saved(discs.positions), **options)
    assert "truncated" in refusal(saved(table)[:-8], **options)
    assert "2 NumPy arrays without names" in refusal(saved(table, table), **options)
    assert "pickled" in refusal(saved(np.array({"R": table})), **options)


def test_jax_mds_jammed_state(discs, read, refusal, assert_same):
    box = discs.box + np.array([[0, 0], [0.5, 0]])

    def state(between):
        sigma = np.array([[1, between], [between, 1.4]])
        return saved(
            discs.positions @ np.linalg.inv(box), discs.positions, discs.species, sigma, box.T, 0.1, 0.01
        )

    assert_same(read(state(1.2)), replace(discs, box=box))
    assert "sigma is not additive" in refusal(state(1.1))
