"""What a packing remembers of the file that it came from."""

from dataclasses import dataclass, field

import numpy as np

from jamtrain.arrays import Floats, Ints


@dataclass(frozen=True, eq=False, repr=False)
class Provenance:
    """How a file labelled its N particles, so that every file written from them does the same.

    `read_packing` makes it, as `packing.provenance`. It stays with the packing through relaxation, training
    and checkpoints, and changes no result. Each array is in the order of the packing's particles.

    Attributes:
        rows: (N,), the place of each particle in the file, counted from 0.
        species: (N,), the entries of the file's species column, or else the packing's species as read.
        ids: (N,) numbers or names, or None if the file has none.
        types: (N,) numbers, or names if the file has only those, or None if it has no types.
        type_names: the name of each numbered type, `""` if it has none. It includes types with no particles.
        corner: (d,), the corner of the file's box as multiples of its edges, or None if that is zero.
        format: the name of the file's format.
        warnings: what the reader assumed, and what the file holds that jamtrain leaves out.
    """

    rows: Ints
    species: np.ndarray
    ids: np.ndarray | None = None
    types: np.ndarray | None = None
    type_names: dict[int, str] = field(default_factory=dict)
    corner: Floats | None = None
    format: str = ""
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        # A checkpoint stores the keys as text.
        object.__setattr__(self, "type_names", {int(key): name for key, name in self.type_names.items()})

    def __repr__(self) -> str:
        parts = [f"{len(self.rows)} particles from {self.format or 'a file'}"]
        if self.ids is not None:
            parts.append(f"ids {self.ids[0]} to {self.ids[-1]}")
        if self.types is not None:
            kinds = [f"{number} {name}".strip() for number, name in self.type_names.items()]
            kinds = kinds or np.unique(self.types).astype(str).tolist()
            parts.append(f"types {', '.join(kind[:30] for kind in kinds[:6])}{', ...' * (len(kinds) > 6)}")
        if self.warnings:
            parts.append(f"{len(self.warnings)} warning{'s' * (len(self.warnings) > 1)}")
        return f"Provenance({'; '.join(parts)})"
