"""Whether and where results are copied into MLflow."""

import logging
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jamtrain.errors import InputError, unknown_choice
from jamtrain.records.tracking.tracking_store import store_at

KINDS = ("mlflow", "none")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Tracking:
    name: str = "none"
    uri: str | None = None
    experiment: str | None = None
    rebuild: bool = False
    port: int | None = None

    def __post_init__(self) -> None:
        if self.name not in KINDS:
            raise unknown_choice("tracking.name", self.name, KINDS)
        if self.port is not None and not 0 <= self.port < 2**16:
            raise InputError(f"tracking.port={self.port} must lie between 0 and 65535")
        if self.name == "mlflow":
            store_at(self.uri)

    def following(self, folder: Path) -> AbstractContextManager[Any]:
        """Keep MLflow up to date with a run or a sweep. Only the process that the user started does this."""
        if self.name == "none":
            return nullcontext()
        from jamtrain.records.tracking.live_sync import live_sync

        return live_sync(folder, self.uri, self.experiment, warn=log.warning)
