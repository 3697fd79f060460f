"""Our files against LAMMPS itself, in both directions.

LAMMPS is given `pair_style harmonic/cut`, k (sigma - r)^2, with k = 1 / (2 sigma^2) and sigma from the radii
that it read. That is the harmonic contact (1 - r/sigma)^2 / 2.
"""

import ctypes
from dataclasses import replace
from importlib import metadata
from itertools import combinations_with_replacement

import numpy as np
import pytest

from jamtrain.errors import InputError
from jamtrain.mechanics.equilibrium import measure
from jamtrain.mechanics.potentials import PowerLaw
from jamtrain.packing.formats import read_packing, write_packing
from jamtrain.packing.mixture import Mixture

lammps = pytest.importorskip("lammps", reason="LAMMPS is in the interop extra")

HARMONIC = PowerLaw(2.0)
DIMENSIONS = pytest.mark.parametrize("dimension", [2, 3])


@pytest.fixture
def program(tmp_path, monkeypatch):
    # The wheel does not find the MPI library that is installed beside it.
    library = next(file for file in metadata.files("mpich") if file.name.startswith("libmpi.so."))
    ctypes.CDLL(str(library.locate()), ctypes.RTLD_GLOBAL)
    monkeypatch.chdir(tmp_path)
    with lammps.lammps(cmdargs=["-log", "none", "-screen", "none", "-nocite"]) as instance:
        yield instance


def use_harmonic_contacts(program):
    n, atoms = program.get_natoms(), program.numpy.extract_atom
    radii = dict(zip(atoms("type")[:n].tolist(), atoms("radius")[:n].tolist(), strict=True))
    program.commands_list(
        ["pair_style harmonic/cut", "thermo_style custom pe press", "thermo_modify norm no"]
    )
    for first, second in combinations_with_replacement(sorted(radii), 2):
        sigma = radii[first] + radii[second]
        program.command(f"pair_coeff {first} {second} {0.5 / sigma**2} {sigma}")
    program.command("run 0 post no")


def load(program, packing):
    write_packing(packing, "packing.data")
    program.commands_list([f"dimension {packing.dimension}", "atom_style sphere", "read_data packing.data"])
    use_harmonic_contacts(program)


def sheared_equilibrium(dimension):
    packing = Mixture(128, 4, dimension, {2: 0.95, 3: 0.72}[dimension]).scatter(0)
    shear = np.array([[1, 0, 0], [-0.3, 1.1, 0], [0.2, -0.1, 0.9]])[:dimension, :dimension]
    stretched = replace(packing, positions=packing.positions @ shear, box=packing.box @ shear)
    return measure(stretched, HARMONIC)


def make_in_lammps(program, dimension, boundary="p p p", tilts="0 0 0", n=128, setup=""):
    """Two sizes, quenched by LAMMPS in a box away from the origin."""
    side = Mixture(n, 2, dimension, {2: 0.9, 3: 0.7}[dimension]).scatter(0).box[0, 0]
    depth = "-0.5 0.5" if dimension == 2 else f"2 {2 + side}"
    program.commands_string(
        f"""
        dimension {dimension}
        boundary {boundary}
        atom_style sphere
        region cell prism -3 {side - 3} 20 {20 + side} {depth} {tilts}
        create_box 2 cell
        create_atoms 1 random {n // 2} 1 NULL
        create_atoms 2 random {n // 2} 2 NULL
        set type 1 diameter 1.0
        set type 2 diameter 1.4
        {setup}
        """
    )
    use_harmonic_contacts(program)
    program.command("minimize 0 1e-9 5000 50000")


def energy_by_all_pairs(packing):
    first, second = np.triu_indices(packing.n_particles, 1)
    distances = np.linalg.norm(
        packing.minimum_image(packing.positions[first] - packing.positions[second]), axis=1
    )
    overlaps = 1 - 2 * distances / (packing.diameters[first] + packing.diameters[second])
    return np.sum(overlaps[overlaps > 0] ** 2) / 2


@DIMENSIONS
def test_lammps_finds_our_energy_and_pressure_and_no_force_in_our_data_file(dimension, program):
    ours = sheared_equilibrium(dimension)
    load(program, replace(ours.packing, stiffness=np.full(128, 2.0)))  # which LAMMPS must pass over
    assert program.get_thermo("pe") == pytest.approx(ours.values["energy"], rel=1e-12)
    assert program.get_thermo("press") == pytest.approx(ours.values["pressure"], rel=1e-12)
    assert np.abs(program.numpy.extract_atom("f")[:128]).max() < 1e-11


@pytest.mark.parametrize("name", ["2d_dense_0", "3d_marginal_0"])
def test_lammps_finds_the_published_energy_in_our_data_file(name, published, program):
    packing, expected = published(name)
    load(program, packing)
    assert program.get_thermo("pe") == pytest.approx(expected["energy"], rel=1e-5)


@DIMENSIONS
def test_lammps_reads_our_dump(dimension, program):
    ours = sheared_equilibrium(dimension)
    load(program, replace(ours.packing, positions=ours.packing.positions[::-1], box=1.1 * ours.packing.box))
    write_packing(ours.packing, "packing.dump")
    fields = "x y ix iy" if dimension == 2 else "x y z ix iy iz"
    program.commands_list([f"read_dump packing.dump 0 {fields} box yes", "run 0 post no"])
    assert program.get_thermo("pe") == pytest.approx(ours.values["energy"], rel=1e-12)


@DIMENSIONS
@pytest.mark.parametrize("tilted", [False, True])
def test_what_lammps_writes_has_the_energy_that_lammps_computed(dimension, tilted, program):
    tilts = {2: "-2.5 0 0", 3: "-1.5 0.7 -1.1"}[dimension] if tilted else "0 0 0"
    make_in_lammps(program, dimension, tilts=tilts)
    energy = program.get_thermo("pe")
    if not tilted:
        program.command("change_box all ortho")
    program.command("write_data data.packing")
    assert energy_by_all_pairs(read_packing("data.packing")) == pytest.approx(energy, rel=1e-11)
    assert measure(read_packing("data.packing"), HARMONIC).values["energy"] == pytest.approx(energy, rel=1e-9)
    for columns in (
        "id type x y z radius",
        "diameter zs ys xs id",
        "id xu yu zu radius",
        "xsu ysu zsu radius",
    ):
        program.command(f"write_dump all custom dump.packing {columns} modify format float %.17g")
        assert energy_by_all_pairs(read_packing("dump.packing")) == pytest.approx(energy, rel=1e-11)
    program.command("write_dump all atom dump.packing modify units yes time yes")  # six digits, and no sizes
    packing = read_packing("dump.packing", diameters=[1, 1.4])
    assert energy_by_all_pairs(packing) == pytest.approx(energy, rel=1e-4)
    assert packing.species.tolist() == [0] * 64 + [1] * 64


def test_the_frames_of_a_running_dump(program):
    make_in_lammps(program, 2, n=32)
    program.commands_string(
        """
        reset_timestep 0
        velocity all create 0.01 1
        fix move all nve
        dump frames all custom 100 run.dump id type x y radius
        dump_modify frames format float %.17g
        """
    )
    energies = []
    for steps in (0, 100, 100):
        program.command(f"run {steps} post no")
        energies.append(program.get_thermo("pe"))
    found = [energy_by_all_pairs(read_packing("run.dump", frame=frame)) for frame in (0, 1, None)]
    assert found == pytest.approx(energies, rel=1e-11)


def test_a_general_triclinic_box(program):
    program.commands_string(
        """
        atom_style sphere
        lattice custom 1 a1 1 0.3 0.1 a2 -0.2 1 0.2 a3 0.1 -0.3 1 basis 0 0 0 triclinic/general
        create_box 1 NULL -1 3 0 4 2 6
        create_atoms 1 box
        set type 1 diameter 1.2
        displace_atoms all random 0.1 0.1 0.1 1 units box
        """
    )
    use_harmonic_contacts(program)
    program.command("write_data a.data triclinic/general")
    program.command(
        "write_dump all custom a.dump x y z radius modify triclinic/general yes format float %.17g"
    )
    for path in ("a.data", "a.dump"):
        packing = read_packing(path)
        assert packing.box[0] / packing.box[0, 0] == pytest.approx([1, 0.3, 0.1])
        assert energy_by_all_pairs(packing) == pytest.approx(program.get_thermo("pe"), rel=1e-11)


@pytest.mark.parametrize(("dimension", "n"), [(2, 512), (3, 128)])
def test_walls_are_refused_whether_or_not_the_file_declares_them(dimension, n, program):
    # Each wall acts on a centre within a radius of it. The first step is to clear the centres off them.
    setup = """
        change_box all ortho
        change_box all y scale 0.9 remap
        change_box all y scale 1.12
        group small type 1
        group large type 2
        fix small small wall/harmonic ylo EDGE 2 0 0.5 yhi EDGE 2 0 0.5
        fix large large wall/harmonic ylo EDGE 2 0 0.7 yhi EDGE 2 0 0.7
        fix_modify small energy yes
        fix_modify large energy yes
        """
    make_in_lammps(program, dimension, "p f p", n=n, setup=setup)
    program.commands_list(["write_data a.data", "write_dump all custom a.dump id x y z radius"])
    with pytest.raises(InputError, match="y is not periodic, and walls"):
        read_packing("a.dump")
    with pytest.raises(InputError, match="across y, so the packing has walls"):
        read_packing("a.data")


def test_labels_and_stiffnesses_go_from_lammps_through_us_and_back(program):
    setup = """
        labelmap atom 1 small 2 large
        fix own all property/atom d_stiffness
        set type 1 d_stiffness 3.0
        set type 2 d_stiffness 0.5
        group gone id 1:5
        delete_atoms group gone compress no
        """
    make_in_lammps(program, 2, setup=setup)

    def state():
        n, atoms = program.get_natoms(), program.numpy.extract_atom
        order = np.argsort(atoms("id")[:n])
        return [atoms(name)[:n][order] for name in ("id", "type", "x")]

    before, energy = state(), program.get_thermo("pe")
    program.commands_list(
        ["write_data a.data types labels", "write_dump all custom a.dump id type typelabel x y radius"]
    )
    assert read_packing("a.dump").provenance.type_names == {1: "small", 2: "large"}
    packing = read_packing("a.data")
    assert packing.stiffness.tolist() == np.where(before[1] == 1, 3.0, 0.5).tolist()
    assert "pair coefficients for 'harmonic/cut'" in packing.provenance.warnings[0]
    program.command("clear")
    load(program, packing)
    for found, expected in zip(state(), before, strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-12)
    program.command("pair_coeff small large 0 1.2")  # which fails unless LAMMPS has the labels
    assert energy_by_all_pairs(packing) == pytest.approx(energy, rel=1e-11)


def test_lammps_takes_any_labels_and_any_tilt(program, tmp_path):
    ours = sheared_equilibrium(2)
    sheared = replace(ours.packing, box=np.array([[1, 0], [3, 1]]) @ ours.packing.box)
    write_packing(sheared, "a.csv")
    lines = (tmp_path / "a.csv").read_text().splitlines()
    names = ["1st", "big disc", "gro\u00df", "*#"]
    rows = [
        f"{row},{k},{names[kind]}"
        for k, (row, kind) in enumerate(zip(lines[3:], sheared.species, strict=True))
    ]
    (tmp_path / "a.csv").write_text("\n".join([*lines[:2], f"{lines[2]},id,type", *rows, ""]), "utf-8")
    load(program, read_packing("a.csv"))
    assert program.get_thermo("pe") == pytest.approx(ours.values["energy"], rel=1e-11)


def test_lammps_ellipsoids_are_refused(program):
    program.commands_string(
        """
        atom_style ellipsoid
        region cell block 0 9 0 9 0 9
        create_box 1 cell
        create_atoms 1 random 20 1 NULL
        set type 1 shape 2 1 1
        set type 1 mass 1
        compute shape all property/atom shapex shapey shapez
        dump shapes all custom 1 a.dump id type x y z c_shape[*]
        run 0 post no
        write_data a.data
        """
    )
    for path in ("a.data", "a.dump"):
        with pytest.raises(InputError, match="ellipsoids"):
            read_packing(path, diameters=1)
