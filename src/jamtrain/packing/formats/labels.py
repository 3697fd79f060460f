"""Ids, types and species: from a file's columns to a `Provenance`, and from that back to columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jamtrain.arrays import Floats, Ints
from jamtrain.packing.formats.cautions import warn
from jamtrain.packing.formats.columns import AMBIGUOUS_LABELS, plain
from jamtrain.packing.formats.limits import MAX_NAME_LENGTH
from jamtrain.packing.particles import MAX_PARTICLES, Packing
from jamtrain.packing.provenance import Provenance

# LAMMPS, as it is usually built, counts particles in 32 bits.
LARGEST_LAMMPS_ID = 2**31 - 1


class Types(NamedTuple):
    """The (N,) type of each particle, and the name of every numbered type, `""` where it has none."""

    each: np.ndarray
    names: dict[int, str]

    @property
    def are_named(self) -> bool:
        return any(self.names.values())

    def places(self) -> Ints:
        """The place of each particle's type in the list of types."""
        used, index = np.unique(self.each, return_inverse=True)
        place = {number: k for k, number in enumerate(self.names)}
        return np.array([place[number] for number in used.tolist()])[index] if place else index

    def name_of_each(self) -> np.ndarray:
        """A type without a name goes by its number."""
        return np.array([name or str(number) for number, name in self.names.items()])[self.places()]

    def distinct_names(self) -> list[str]:
        """For formats in which a name must stand for one type."""
        uses = Counter(self.names.values())
        return [
            name if name and uses[name] == 1 else f"{name or 'type'}_{number}"
            for number, name in self.names.items()
        ]


def tidy(labels: np.ndarray) -> np.ndarray:
    """Labels as integers where all are whole numbers, and otherwise as other numbers or as text."""
    if labels.dtype.kind == "S":
        return np.char.decode(labels, errors="replace")
    if labels.dtype.kind in "OU":
        return labels.astype(str)
    if labels.dtype.kind == "f" and not np.all((labels == np.rint(labels)) & (np.abs(labels) < 2.0**63)):
        return labels
    return labels.astype(np.int64)


def types_in(columns: Mapping[str, np.ndarray], declared: Mapping[int, str]) -> Types | None:
    """The types that a file's columns give, with those that it declares apart from its particles."""
    each, names = (tidy(columns[role]) if role in columns else None for role in ("type", "type_name"))
    if each is None:
        each, names = names, None
    if each is None:
        return None
    if each.dtype.kind != "i":
        _warn_of_twins(np.unique(each).tolist() if each.dtype.kind == "U" else [])
        number_of = {name: number for number, name in declared.items()}
        if not set(each.tolist()) <= number_of.keys():
            return Types(each, {})
        each = np.array([number_of[name] for name in each.tolist()])
    used, first, index = np.unique(each, return_index=True, return_inverse=True)
    found = dict.fromkeys(used.tolist(), "")
    if names is not None and np.array_equal(names[first][index], names):
        found = {
            number: str(name) * (str(name) != str(number))
            for number, name in zip(found, names[first].tolist(), strict=True)
        }
    elif names is not None:
        warn("Particles of one type have different names in the file; only the types' numbers are kept.")
    return Types(each, dict(declared) | {key: declared.get(key) or name for key, name in found.items()})


def guessed_labels(unused: Mapping[str, np.ndarray], n: int) -> dict[str, np.ndarray]:
    """An `id` and a `type` from columns with names like `label`, to be written back and no more."""
    found: dict[str, np.ndarray] = {}
    for name, values in unused.items():
        if plain(name) in AMBIGUOUS_LABELS and values.shape == (n,):
            each = tidy(values)
            is_text = each.dtype.kind == "U" and all(0 < len(word) <= MAX_NAME_LENGTH for word in each)
            if is_text or each.dtype.kind == "i":
                found.setdefault("id" if len(np.unique(each)) == n else "type", each)
    return found


def _warn_of_twins(names: list[str]) -> None:
    """A slip in typing one cell would make a type, and so a species, of one particle."""
    seen: dict[str, str] = {}
    for name in names:
        bare = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).strip(".,;:*_ ")
        if seen.setdefault(bare, name) != name:
            twins = f"{seen[bare][:30]!r} and {name[:30]!r}"
            warn(f"The types {twins} are spelled nearly alike, but kept apart.")
            return


def implied_species(types: Types | None, diameters: Floats) -> Ints:
    """Programs demand a type even of those who have no use for one, so a lone type says nothing."""
    says_something = types is not None and (types.each != types.each[0]).any()
    return np.unique(types.places() if types and says_something else diameters, return_inverse=True)[1]


class Listing(NamedTuple):
    """A packing as it is to be written: in the order of its file, and with that file's labels."""

    packing: Packing
    species: np.ndarray
    ids: np.ndarray | None = None
    types: Types | None = None
    format: str = ""

    def numbered_types(self) -> Types:
        """For formats that demand a type. Without types the species serve, and names are numbered from 1."""
        if self.types is not None and self.types.names:
            return self.types
        labels = self.species if self.types is None else self.types.each
        used, index = np.unique(labels, return_inverse=True)
        if labels.dtype.kind == "i":
            return Types(labels, dict.fromkeys(used.tolist(), ""))
        return Types(index + 1, dict(enumerate(map(str, used.tolist()), 1)))

    def species_beside(self, types: Types) -> dict[str, np.ndarray]:
        """A column of species, if a reader could not tell them from `types`."""
        has_own_labels = self.types is not None and not np.array_equal(self.species, self.packing.species)
        implied = np.array_equal(implied_species(types, self.packing.diameters), self.packing.species)
        return {"species": self.species} if has_own_labels or not implied else {}

    def lammps_types(self) -> Types:
        """LAMMPS counts from 1, so types that start lower are all raised."""
        types = self.numbered_types()
        shift = max(0, 1 - min(types.names))
        if max(types.names) + shift > MAX_PARTICLES:  # it keeps a table of every type up to the last
            names = [name or f"type_{number}" for number, name in types.names.items()]
            return Types(types.places() + 1, dict(enumerate(names, 1)))
        return Types(types.each + shift, {number + shift: name for number, name in types.names.items()})

    def lammps_ids(self) -> tuple[Ints, dict[str, np.ndarray]]:
        """Ids that LAMMPS accepts, and a further column of the file's own if it would not accept those."""
        ids = self.ids
        if ids is None or ids.dtype.kind == "U":
            return np.arange(len(self.species)) + 1, {} if ids is None else {"jamtrain_id": ids}
        if ids.dtype.kind == "i" and ids.min() >= 1 and ids.max() <= LARGEST_LAMMPS_ID:
            return ids, {}
        return np.argsort(np.argsort(ids)) + 1, {"jamtrain_id": ids}


def listing_of(packing: Packing) -> Listing:
    """The file's types are dropped if the species have been regrouped since: each species is then a type."""
    source: Provenance | None = packing.provenance
    if source is None:
        return Listing(packing, packing.species)
    order = np.argsort(source.rows)
    listed = replace(
        packing,
        positions=packing.positions[order],
        diameters=packing.diameters[order],
        species=packing.species[order],
        stiffness=packing.stiffness[order],
    )
    ids = None if source.ids is None else source.ids[order]
    if not np.array_equal(np.unique(source.species, return_inverse=True)[1], packing.species):
        return Listing(listed, listed.species, ids)
    types = None if source.types is None else Types(source.types[order], source.type_names)
    return Listing(listed, source.species[order], ids, types, source.format)


def corner_of(packing: Packing) -> Floats:
    """(3,), where the file had the corner of its box. It scales and turns with the box."""
    corner, fractions = np.zeros(3), packing.provenance.corner if packing.provenance else None
    if fractions is not None and len(fractions) == packing.dimension:
        exact = fractions @ packing.box
        # The corner was divided by the box, which would turn a file's -3 into -2.9999999999999996.
        short = np.array([float(f"{value:.12g}") for value in exact])
        corner[: len(exact)] = np.where(np.isclose(short, exact, rtol=1e-15, atol=0), short, exact)
    return corner


# A word may not hold a separator, a quote or a comment mark, nor start as a spreadsheet's formula does.
_UNFIT_FOR_A_WORD = re.compile(r"""[\s\x00-\x1f\x7f#,;|"'=\\]|%(?=[0-9A-Fa-f]{2})|^[+@-](?=.*[^\w+.-])""")


def as_word(name: str, also: str = "(?!)") -> str:
    """A name as one word, escaped as in a web address. `also` matches further characters to escape."""
    return re.sub(
        f"{_UNFIT_FOR_A_WORD.pattern}|{also}",
        lambda found: "".join(f"%{byte:02X}" for byte in found[0].encode(errors="replace")),
        name,
    )


def as_words(labels: np.ndarray) -> np.ndarray:
    if labels.dtype.kind != "U":
        return labels
    names, index = np.unique(labels, return_inverse=True)
    return np.array([as_word(name) or "_" for name in names.tolist()])[index]


def type_table(types: Types) -> str:
    """`1=small 2=large 3`, or nothing if the particles' own rows say as much."""
    if list(types.names) == np.unique(types.each).tolist() or not types.names:
        return ""
    return " ".join(f"{number}={as_word(name)}".rstrip("=") for number, name in types.names.items())
