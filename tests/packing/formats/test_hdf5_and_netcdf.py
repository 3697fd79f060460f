"""HDF5 and NetCDF in the layouts that the field uses, written here with the libraries themselves."""

import pickle
from dataclasses import replace

import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io

from jamtrain.errors import InputError
from jamtrain.packing.formats import read_packing

KINDS = pytest.mark.parametrize(
    "kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
)


@pytest.fixture
def tilted(discs):
    return replace(discs, box=discs.box + np.array([[0, 0], [0.5, 0]]))


def save_netcdf(path, kind, **variables):
    """Each variable has a record for each frame."""
    with netCDF4.Dataset(path, "w", format=kind) as file:
        file.title = "a test"
        file.createDimension("frame", None)
        for name, values in variables.items():
            values = np.array(values)
            if values.dtype.kind == "U":
                values = values.astype("S40").view("S1").reshape(len(values), -1)
            for size in {f"n{size}": size for size in values.shape[1:]}.items():
                if size[0] not in file.dimensions:
                    file.createDimension(*size)
            dtype = "i4" if values.dtype.kind == "i" else values.dtype
            variable = file.createVariable(name, dtype, ("frame", *(f"n{n}" for n in values.shape[1:])))
            variable.units = "lj"
            variable[:] = values
    return path


def penn(packing):
    fractions = (packing.positions @ np.linalg.inv(packing.box)).ravel()
    return {"pos": [fractions[::-1], fractions], "rad": [packing.diameters / 2] * 2}


@KINDS
def test_the_penn_groups_states_and_jax_mds_copies(kind, tilted, tmp_path, assert_same):
    path, edges = tmp_path / "a.nc", [tilted.box.ravel()] * 2
    names = {"BoxString": ["PeriodicBox_2D_0NonPDim:0"] * 2, "PotString": ["HertzianPotential:1"] * 2}
    found = read_packing(save_netcdf(path, kind, **penn(tilted), BoxMatrix=edges, **names), frame=1)
    assert_same(found, tilted, 1e-15)
    assert "HertzianPotential" in found.provenance.warnings[0]
    assert_same(
        read_packing(save_netcdf(path, kind, **penn(tilted), box=[tilted.box.T.ravel()] * 2)), tilted, 1e-15
    )
    save_netcdf(path, kind, **penn(tilted), BoxMatrix=edges, BoxString=["PeriodicBox_2D_1NonPDim:0"] * 2)
    with pytest.raises(InputError, match="BoxString says that x is not periodic"):
        read_packing(path)


def amber(packing, depth=0.0):
    b = packing.box[1]
    lengths, angle = np.linalg.norm(packing.box, axis=1), np.degrees(np.arctan2(b[1], b[0]))
    return {
        "coordinates": [np.pad(packing.positions + 3, ((0, 0), (0, 1)))],
        "cell_origin": [[3.0, 3, 0]],
        "cell_lengths": [[*lengths, depth]],
        "cell_angles": [[90, 90, angle]],
        "atom_types": [packing.species + 1],
        "id": [np.arange(36) + 101],
        "radius": [packing.diameters / 2],
    }


@KINDS
def test_ambers_convention(kind, tilted, tmp_path, assert_same):
    path = save_netcdf(tmp_path / "a.nc", kind, **amber(tilted))
    found = read_packing(path)
    assert_same(found, tilted, 1e-15)
    assert (found.provenance.ids[0], found.provenance.warnings) == (101, ())
    with netCDF4.Dataset(path, "a") as file:
        file["radius"].scale_factor = 0.5
    assert_same(read_packing(path), replace(tilted, diameters=tilted.diameters / 2), 1e-15)
    with pytest.raises(InputError, match=r"cell_lengths \(0\) says that y is not periodic"):
        read_packing(
            save_netcdf(path, kind, **amber(tilted) | {"cell_lengths": [[6.0, 0, 0]]}), box=tilted.box
        )


@KINDS
def test_a_cut_file_is_refused(kind, tilted, tmp_path, refusal):
    whole = save_netcdf(tmp_path / "a.nc", kind, **amber(tilted)).read_bytes()
    for size in (30, 300, len(whole) // 2, len(whole) - 1):
        assert "truncated" in refusal(whole[:size])


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
def test_a_damaged_header_is_read_or_refused(kind, tilted, tmp_path, read):
    whole, n_refused = save_netcdf(tmp_path / "a.nc", kind, **amber(tilted)).read_bytes(), 0
    for place in range(4, 600, 4):
        try:
            assert read(whole[:place] + b"\x7f" + whole[place + 1 :]).n_particles == 36
        except InputError:
            n_refused += 1
    assert n_refused > 75


def test_a_value_that_was_never_written_is_refused(tilted, tmp_path):
    path = save_netcdf(tmp_path / "a.nc", "NETCDF4", **amber(tilted))
    with netCDF4.Dataset(path, "a") as file:
        file["coordinates"][1] = file["coordinates"][0]
    assert read_packing(path, frame=0).n_particles == 36
    with pytest.raises(InputError, match="is NaN"):
        read_packing(path)


def save_h5md(path, packing, boundary="periodic"):
    """The box is sampled half as often as the positions, and the last row is not in use."""
    with h5py.File(path, "w") as file:
        file.create_group("h5md").attrs["version"] = [1, 1]
        group = file.create_group("particles/discs")
        positions = np.vstack([packing.positions, [np.nan, np.nan]])
        group["position/value"], group["position/step"] = [positions + 1, positions, positions + 2], 10
        group["box/edges/value"], group["box/edges/step"] = [packing.box, 2 * packing.box], [0, 20]
        group["box"].attrs.update(dimension=2, boundary=["periodic", boundary])
        group["radius"], group["id"] = np.append(packing.diameters / 2, 0), np.append(np.arange(36), -1)
        kinds = h5py.enum_dtype({"small": 3, "large": 5}, "i")
        group.create_dataset("species", data=np.append(3 + 2 * packing.species, 3), dtype=kinds)
    return path


def test_h5md(tilted, tmp_path, assert_same):
    path = save_h5md(tmp_path / "a.h5", tilted)
    found = read_packing(path, frame=1)
    assert_same(found, tilted)
    assert found.provenance.type_names == {3: "small", 5: "large"}
    assert np.array_equal(read_packing(path, periodic=True).box, 2 * tilted.box)
    with h5py.File(path, "a") as file:
        file["connectivity/chains"], file["particles/discs/charge"] = [[0, 1]], np.ones(37)
    warnings = " ".join(read_packing(path, frame=1).provenance.warnings)
    assert "bonds ('chains')" in warnings and "charges" in warnings
    with pytest.raises(InputError, match="box/boundary says that y is not periodic"):
        read_packing(save_h5md(path, tilted, "none"), frame=1)


def test_plain_hdf5(discs, tmp_path, assert_same):
    path, side = tmp_path / "a.h5", discs.box[0, 0]
    table = np.rec.fromarrays([*discs.positions.T, discs.diameters], names="x,y,diameter")
    labels = np.array(["a", "b"], dtype=h5py.string_dtype())[discs.species]
    for datasets in (
        {"positions": discs.positions, "radii": discs.diameters / 2, "type": labels},
        {"state/R": [discs.positions + 1, discs.positions], "parameters/diameters": discs.diameters},
        {"particles": table},
        {"diameter": discs.diameters} | {f"step_{k}/pos": discs.positions + (10 - k) for k in (2, 9, 10)},
    ):
        with h5py.File(path, "w") as file:
            file.update(datasets)
            file.attrs["box_size"] = side
        assert_same(read_packing(path), discs)
    assert np.array_equal(read_packing(path, frame=1).positions, discs.positions + 1)
    with h5py.File(path, "w") as file:
        file["temperature"] = [1.0]
    with pytest.raises(InputError, match="the HDF5 file has no positions among 'temperature'"):
        read_packing(path)


def test_atooms_hdf5(discs, tmp_path, assert_same):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        first = {
            "position": discs.positions + 1,
            "radius": discs.diameters / 2,
            "identity": discs.species + 1,
        }
        file.update({f"initialstate/particle/{name}": values for name, values in first.items()})
        file["initialstate/cell/sidebox"] = discs.box.diagonal()
        for sample in (1, 2):
            file[f"trajectory/particle/position/sample_{sample:07}"] = discs.positions + (2 - sample)
    assert_same(read_packing(tmp_path / "a.h5"), discs)


def test_other_formats_are_refused_by_name(refusal, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"x": [1.0]})
    for content, name in (
        ((tmp_path / "a.mat").read_bytes(), "MATLAB"),
        (pickle.dumps({"x": 1}), "pickle"),
        (b'{"positions": [[1, 2], [3, 4]]}', "JSON"),
        (b'<?xml version="1.0"?>\n<hoomd_xml version="1.7">', "HOOMD XML"),
        (b"\x89HDF\r\n\x1a\n" + bytes(100), "HDF5"),
        (b"CDF\x01" + b"\xff" * 100, "NetCDF"),
    ):
        assert name in refusal(content)
