"""What a user can say about a file, where the file itself does not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.errors import InputError, unknown_choice
from jamtrain.packing.formats.cautions import warn

Box = float | Sequence[float] | Sequence[Sequence[float]] | Floats
Columns = Sequence[str] | Mapping[str, str]
Diameters = float | Sequence[float] | Mapping[Any, float]


@dataclass(frozen=True, eq=False)
class Options:
    """The keyword arguments of `read_packing`, which describes them."""

    box: Box | None = None
    frame: int | None = None
    columns: Columns | None = None
    diameters: Diameters | None = None
    dimension: int | None = None
    periodic: bool = False

    def __post_init__(self) -> None:
        if self.dimension not in (None, 2, 3):
            raise unknown_choice("system.dimension", self.dimension, ["2", "3"])
        if isinstance(self.frame, bool) or not isinstance(self.frame, int | np.integer | None):
            raise InputError(f"system.frame={self.frame} must be a whole number: 0 is the first, -1 the last")
        if self.periodic not in (True, False):
            raise InputError(f"system.periodic={self.periodic} must be true or false")
        if isinstance(self.columns, str) or not isinstance(self.columns, Sequence | Mapping | None):
            raise InputError(
                f"system.columns={self.columns} must list every column, as in [x,y,diameter], "
                "or rename some, as in {r:radius}"
            )

    def frame_among(self, n_frames: int) -> int:
        """The index, from 0, of the frame to read."""
        if n_frames < 1:
            raise InputError("the file is empty: it holds no frames")
        if self.frame is None:
            if n_frames > 1:
                warn(f"Reading the last of {n_frames} frames; system.frame chooses another.")
            return n_frames - 1
        if not -n_frames <= self.frame < n_frames:
            raise InputError(
                f"system.frame={self.frame} is not in the file, which holds {n_frames} "
                f"frame{'s' * (n_frames > 1)}; use 0 to {n_frames - 1}, or -1 for the last"
            )
        return int(self.frame) % n_frames
