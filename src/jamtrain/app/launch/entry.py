"""The one way in: Hydra's own, so that its flags, callbacks, sweepers and launchers all work."""

import os
import sys
from collections.abc import Callable, Sequence
from typing import Any

import hydra
from hydra.core.utils import env_override
from omegaconf import DictConfig

from jamtrain.app.config.composer import Sources
from jamtrain.app.config.hydra_state import VERSION_BASE, refusing, searching


def enter_hydra(
    sources: Sources, arguments: Sequence[str], task_function: Callable[[DictConfig], Any]
) -> None:
    """Hydra reads `sys.argv`, and unless it is told to raise an error in full, prints it and exits."""
    primary, *further = sources.folders
    before, sys.argv = sys.argv, [os.environ.get("JAMTRAIN_PROGRAM") or (sys.argv or [""])[0], *arguments]
    try:
        with searching(further), env_override({"HYDRA_FULL_ERROR": "1"}), refusing("Hydra refuses this"):
            hydra.main(str(primary), sources.primary_name, VERSION_BASE)(task_function)()
    finally:
        sys.argv = before
