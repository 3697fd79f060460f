"""The cycles.csv or the readout.csv of many runs as one table.

Files with the same header are parsed together, since pandas spends more on opening one than on its rows.
"""

import io
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from jamtrain.records.atomic import StorageError
from jamtrain.records.run_folder import CYCLES, READOUT

if TYPE_CHECKING:
    import pandas as pd

MEASURE_COLUMNS = ["n_steps", "theta_perp", "dtheta_rp", "dr_rp", "ncc_net", "ncc_cum"]

# The columns that every release has written. All but `status` are numbers.
_COLUMNS = {
    CYCLES: ("cycle", "n_steps", "seconds", "dtheta"),
    READOUT: ("cycle", "target", *MEASURE_COLUMNS, "status", "feature"),
}


def stack_tables(folder: Path, runs: Iterable[str], name: str) -> tuple["pd.DataFrame", dict[str, str]]:
    """The rows of the `runs` that have the file, after a column `run`; and why any could not be read."""
    import pandas as pd

    alike: dict[bytes, dict[str, list[bytes]]] = defaultdict(dict)
    parts, damaged = [], {}
    for run in runs:
        try:
            header, *rows = (folder / run / name).read_bytes().splitlines() or [b""]
            alike[header][run] = [row for row in rows if row.strip()]
        except FileNotFoundError:
            continue
        except OSError as error:
            damaged[run] = f"cannot read {folder / run / name}: {error.strerror}"
    batches = list(alike.items())
    while batches:
        header, bodies = batches.pop(0)
        try:
            parts.append(_parsed(header, bodies, _COLUMNS[name]))
        except ValueError as error:
            if len(bodies) > 1:
                batches += [(header, {run: rows}) for run, rows in bodies.items()]
            else:
                damaged |= {run: f"{folder / run / name} is damaged: {error}".strip() for run in bodies}
    if filled := [part for part in parts if len(part)]:
        return pd.concat(filled, ignore_index=True), damaged
    kinds = {column: str if column in ("run", "status") else int for column in ("run", *_COLUMNS[name])}
    return pd.DataFrame(columns=list(kinds)).astype(kinds), damaged


def read_table(run: Path, name: str) -> "pd.DataFrame":
    """One run's table, which is empty if it has none. One that has been edited out of shape is refused."""
    table, damaged = stack_tables(run, ["."], name)
    if damaged:
        raise StorageError(damaged["."])
    return table.drop(columns="run")


def _parsed(header: bytes, bodies: Mapping[str, list[bytes]], columns: tuple[str, ...]) -> "pd.DataFrame":
    import pandas as pd

    text = b"\n".join([header, *(row for rows in bodies.values() for row in rows)])
    table = pd.read_csv(io.BytesIO(text), low_memory=False)
    for column in columns:
        if column not in table or (
            len(table) and column != "status" and table[column].dtype.kind not in "if"
        ):
            raise ValueError(f"its column {column} is missing or unreadable")
    table.insert(0, "run", np.repeat(list(bodies), [len(rows) for rows in bodies.values()]))
    return table
