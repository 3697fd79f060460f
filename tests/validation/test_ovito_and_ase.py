"""Our files against OVITO and ASE, in both directions."""

from dataclasses import replace
from string import ascii_lowercase, ascii_uppercase

import numpy as np
import pytest

from jamtrain.packing.formats import read_packing, write_packing, write_trajectory
from jamtrain.packing.formats.xyz import CHEMICAL_SYMBOLS
from jamtrain.packing.mixture import Mixture

ase_io = pytest.importorskip("ase.io", reason="ASE is in the interop extra")

SINGLE = 1e-6  # OVITO holds radii in single precision

OVITO_COLUMNS = ["Particle Identifier", "Particle Type", "Position.X", "Position.Y", "Position.Z", "Radius"]
OVITO_EXPORTS = {
    "xyz": {"columns": OVITO_COLUMNS},
    "lammps/dump": {"columns": OVITO_COLUMNS},
    "lammps/data": {"atom_style": "sphere"},
    "gsd/hoomd": {},
}


@pytest.fixture(params=[2, 3])
def packing(request):
    d = request.param
    scattered = Mixture(48, 12, d).scatter(0)
    shear = np.array([[1, 0, 0], [-0.3, 1.1, 0], [0.2, 0.4, 0.9]])[:d, :d]
    return replace(scattered, positions=scattered.positions @ shear, box=scattered.box @ shear)


@pytest.fixture
def ovito_io():
    return pytest.importorskip("ovito.io", reason="OVITO is in the interop extra")


def assert_holds(packing, positions, diameters, types, box):
    d = packing.dimension
    np.testing.assert_allclose(box[:d, :d], packing.box, atol=10 * SINGLE)
    np.testing.assert_allclose(
        packing.minimum_image(positions[:, :d] - packing.positions), 0, atol=10 * SINGLE
    )
    np.testing.assert_allclose(diameters, packing.diameters, rtol=SINGLE)
    assert np.unique(types, return_inverse=True)[1].tolist() == packing.species.tolist()


@pytest.mark.parametrize("ending", ["data", "dump", "gsd", "xyz"])
def test_ovito_reads_ours(ending, packing, ovito_io, tmp_path):
    write_packing(packing, tmp_path / f"a.{ending}")
    data = ovito_io.import_file(tmp_path / f"a.{ending}").compute()
    particles, cell = data.particles, np.array(data.cell).T
    positions, diameters = particles.positions[...] - cell[3], 2 * particles["Radius"][...]
    assert_holds(packing, positions, diameters, particles.particle_types[...], cell)


@pytest.mark.parametrize("kind", OVITO_EXPORTS)
def test_we_read_ovitos(kind, packing, ovito_io, tmp_path):
    if kind == "gsd/hoomd":  # the next test has the tilted box
        packing = Mixture(48, 12, packing.dimension).scatter(0)
    write_packing(packing, tmp_path / "a.dump")
    ovito_io.export_file(
        ovito_io.import_file(tmp_path / "a.dump"), tmp_path / "b", kind, **OVITO_EXPORTS[kind]
    )
    found = read_packing(tmp_path / "b")
    assert found.dimension == packing.dimension
    assert_holds(packing, found.positions, found.diameters, found.species, found.box)


def test_a_tilted_box_from_ovitos_gsd_is_read_as_ovito_reads_it_with_a_warning(
    packing, ovito_io, tmp_path, caplog
):
    """OVITO 3.17 stores each edge's length where the schema has its height, so the box comes back larger."""
    write_packing(packing, tmp_path / "a.dump")
    ovito_io.export_file(ovito_io.import_file(tmp_path / "a.dump"), tmp_path / "b.gsd", "gsd/hoomd")
    d, cell = packing.dimension, np.array(ovito_io.import_file(tmp_path / "b.gsd").compute().cell).T
    np.testing.assert_allclose(read_packing(tmp_path / "b.gsd").box, cell[:d, :d], rtol=SINGLE)
    assert "check the box" in caplog.text


def test_ovito_plays_a_trajectory(packing, ovito_io, tmp_path):
    write_trajectory(
        [replace(packing, diameters=packing.diameters * k) for k in (1, 2, 3)], tmp_path / "a.gsd"
    )
    frames = ovito_io.import_file(tmp_path / "a.gsd").frames
    assert [frame.particles["Radius"][0] for frame in frames] == [0.5, 1, 1.5]


def test_ase_reads_our_xyz(packing, tmp_path):
    write_packing(packing, tmp_path / "a.xyz")
    atoms = ase_io.read(tmp_path / "a.xyz")
    assert_holds(packing, atoms.positions, 2 * atoms.arrays["radius"], atoms.arrays["type"], atoms.cell.array)
    assert atoms.pbc.sum() == packing.dimension


def test_we_read_ases_xyz(packing, tmp_path):
    from ase import Atoms

    pad = 3 - packing.dimension
    atoms = Atoms(
        ["Ar"] * 24 + ["Kr"] * 24,
        np.pad(packing.positions, ((0, 0), (0, pad))),
        cell=np.pad(packing.box, (0, pad)),
        pbc=[True, True, not pad],
        info={"note": 'a "quoted" Lattice=1', "step": 3},
    )
    atoms.new_array("radii", packing.diameters / 2)
    ase_io.write(tmp_path / "a.xyz", [atoms[:5], atoms])
    found = read_packing(tmp_path / "a.xyz")
    two_species = replace(packing, species=packing.diameters)
    assert_holds(two_species, found.positions, found.diameters, found.species, found.box)


@pytest.fixture(params=[("Ar", "Kr"), ("small", "large")], ids="-".join)
def labelled(request, tmp_path):
    """A packing with ids in no order and named types, and the name of each particle in the file's order."""
    rng, packing = np.random.default_rng(0), Mixture(48, 2).scatter(0)
    ids, names = rng.permutation(48) * 3 + 5, [request.param[kind] for kind in packing.species]
    cells = zip(*packing.positions.T, packing.diameters, ids, packing.species + 1, names, strict=True)
    header = [f"# box: {packing.box[0, 0]}", "x,y,diameter,id,type,type_name"]
    (tmp_path / "own.csv").write_text("\n".join([*header, *(",".join(map(str, row)) for row in cells), ""]))
    return read_packing(tmp_path / "own.csv"), ids.tolist(), names


@pytest.mark.parametrize("ending", ["data", "dump", "gsd", "xyz"])
def test_ovito_finds_the_ids_and_the_names_of_the_types(ending, labelled, ovito_io, tmp_path):
    packing, ids, names = labelled
    write_packing(packing, tmp_path / f"a.{ending}")
    particles = ovito_io.import_file(tmp_path / f"a.{ending}").compute().particles
    types = particles.particle_types
    assert [types.type_by_id(number).name for number in types[...]] == names
    if ending != "gsd":  # whose schema has no ids
        assert particles.identifiers[...].tolist() == ids


def test_ase_finds_the_ids_and_the_types(labelled, tmp_path):
    packing, ids, names = labelled
    write_packing(packing, tmp_path / "a.xyz")
    atoms = ase_io.read(tmp_path / "a.xyz")
    assert (atoms.arrays["id"].tolist(), atoms.arrays["type"].tolist()) == (ids, [1] * 24 + [2] * 24)
    assert atoms.get_chemical_symbols() == (names if "Ar" in names else ["X"] * 48)


def test_the_chemical_symbols_are_ases():
    from ase.data import chemical_symbols

    words = [first + second for first in ascii_uppercase for second in ("", *ascii_lowercase)]
    assert set(filter(CHEMICAL_SYMBOLS.fullmatch, words)) == set(chemical_symbols)


def test_we_read_ovitos_netcdf_and_warn_of_its_tilted_boxes(packing, ovito_io, tmp_path):
    """OVITO 3.17 does not get its own tilted box back from the angles that it writes."""

    def exported(packing):
        write_packing(packing, tmp_path / "a.dump")
        pipeline = ovito_io.import_file(tmp_path / "a.dump")
        ovito_io.export_file(pipeline, tmp_path / "b.nc", "netcdf/amber", columns=OVITO_COLUMNS)
        return read_packing(tmp_path / "b.nc")

    assert "check the box" in exported(packing).provenance.warnings[0]
    found = exported(square := Mixture(48, 12, packing.dimension).scatter(0))
    assert_holds(square, found.positions, found.diameters, found.species, found.box)
    assert found.provenance.warnings == ()


def test_we_read_ases_netcdf(tmp_path):
    from ase import Atoms

    packing = Mixture(48, 2, 3).scatter(0)
    packing = replace(packing, box=packing.box + np.array([[0, 0, 0], [-0.3, 0, 0], [0.2, 0.4, 0]]))
    atoms = Atoms(["Ar"] * 24 + ["Kr"] * 24, packing.positions, cell=packing.box, pbc=True)
    ase_io.write(tmp_path / "a.nc", [atoms, atoms], "netcdftrajectory")
    found = read_packing(tmp_path / "a.nc", diameters={18: 1, 36: 1.4})
    assert_holds(packing, found.positions, found.diameters, found.species, found.box)
