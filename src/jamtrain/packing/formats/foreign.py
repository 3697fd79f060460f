"""Formats that jamtrain knows by sight but does not read, so that a refusal can name them."""

import re

from jamtrain.errors import InputError

_CONVERT = "OVITO or ASE can convert it to extended XYZ"
_AS_TABLE = "save the particles as CSV"
_AS_ARRAYS = "save its arrays with numpy.savez(path, positions=..., diameters=..., box=...)"

# What the file is, how it starts, and the way to a format that is read.
KNOWN = (
    ("a Python pickle, which is never loaded", rb"\x80[\x02-\x05]", _AS_ARRAYS),
    ("a MATLAB file", rb"MATLAB \d\.\d MAT-file", "save the particles with writematrix"),
    ("an HDF4 file", rb"\x0e\x03\x13\x01", "h4toh5 converts it to HDF5"),
    ("a Parquet or Arrow table", rb"PAR1\x15|ARROW1\0", _AS_TABLE),
    ("an Excel workbook", rb"\xd0\xcf\x11\xe0", _AS_TABLE),
    ("an SQLite database", rb"SQLite format 3\0", _AS_TABLE),
    ("a LAMMPS restart file", rb"LammpS RestartT", "lmp -restart2data converts it to a data file"),
    ("a binary LAMMPS dump", rb"(?s:.{8})DUMP(ATOM|CUSTOM)", "LAMMPS's binary2txt converts it to text"),
    ("a DCD trajectory", rb"(T\0\0\0|\0\0\0T)CORD", _CONVERT),
    ("a GROMACS trajectory", rb"\0\0\x07[\xc9\xcb]", _CONVERT),
    ("an ASE trajectory", rb"- of Ulm", _CONVERT),
    ("a VTK file", rb"# vtk DataFile|(<\?xml[^>]*>\s*)?<VTKFile", _AS_TABLE),
    ("a HOOMD XML file", rb"(<\?xml[^>]*>\s*)?<hoomd_xml", _CONVERT),
    ("a JSON file", rb'\s*\[?\s*\{\s*"[^"]*"\s*:', _AS_ARRAYS),
    ("compressed with Zstandard", rb"\x28\xb5\x2f\xfd", "unpack it"),
)


def refuse_by_name(start: bytes) -> None:
    for name, pattern, advice in KNOWN:
        if re.match(pattern, start):
            raise InputError(f"the file is {name}; {advice}")
