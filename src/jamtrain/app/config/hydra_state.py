"""Hydra keeps its state in globals. jamtrain borrows them, and hands them back to any program around it."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import yaml
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.utils import JobRuntime
from hydra.errors import HydraException
from hydra.plugins.search_path_plugin import SearchPathPlugin
from hydra.version import VersionBase
from omegaconf.errors import OmegaConfBaseException

from jamtrain.errors import InputError, JamtrainError
from jamtrain.runs.settings import default_settings

VERSION_BASE = "1.3"


class FurtherFolders(SearchPathPlugin):
    """Hydra takes one --config-dir, and leaves out jamtrain's own files after a --config-path."""

    folders: Sequence[Path] = ()

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        for folder in self.folders:
            search_path.append("jamtrain", f"file://{folder}")


@contextmanager
def searching(folders: Sequence[Path]) -> Iterator[None]:
    Plugins.instance().register(FurtherFolders)
    before, FurtherFolders.folders = FurtherFolders.folders, folders
    try:
        yield
    finally:
        FurtherFolders.folders = before


@contextmanager
def own_hydra() -> Iterator[None]:
    """The other program's stored configs are hidden, since Hydra would take them for schemas of our files."""
    Plugins.instance()  # finding the plugins stores their configs
    store, name = ConfigStore.instance(), JobRuntime.instance().get("name")
    theirs = GlobalHydra.instance().hydra, HydraConfig.instance().cfg, VersionBase.instance().version_base
    repo = store.repo
    store.repo = {key: each for key, each in repo.items() if key == "hydra" or key.startswith("_dummy")}
    store.store("library_defaults", default_settings())
    GlobalHydra.instance().clear()
    try:
        yield
    finally:  # a launcher may have replaced the instances by copies
        ConfigStore.instance().repo = repo
        JobRuntime.instance().set("name", name)
        GlobalHydra.instance().hydra, HydraConfig.instance().cfg, VersionBase.instance().version_base = theirs


@contextmanager
def refusing(what: str, *further: type[Exception]) -> Iterator[None]:
    """Turn Hydra's complaints into a refusal of one line."""
    complaints: tuple[type[Exception], ...] = (
        HydraException,
        OmegaConfBaseException,
        yaml.YAMLError,
        *further,
    )
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "In '.*': Defaults list is missing `_self_`")
            yield
    except JamtrainError:
        raise
    except complaints as error:
        cause = " ".join(str(str(error) or error.__cause__).split("\n\n")[0].split())
        raise InputError(f"{what}: {cause}") from error
