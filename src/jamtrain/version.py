"""The one home of the version, which the package's metadata reads too."""

__version__ = "0.2.0"
