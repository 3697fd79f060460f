"""Our files against OVITO and ASE, in both directions."""

from dataclasses import replace

import numpy as np
import pytest

from jamtrain.packing.formats import read_packing, write_packing, write_trajectory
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
