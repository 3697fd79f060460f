"""Packings in the files of other programs. docs/files.md describes each format."""

from jamtrain.packing.formats.registry import FORMATS, read_packing, write_packing, write_trajectory

__all__ = ["FORMATS", "read_packing", "write_packing", "write_trajectory"]
