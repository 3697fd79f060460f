"""The launchers `local` and `slurm`, and the sweeper and launcher through which jamtrain checks every job.

Every Hydra program in the environment imports this file, so jamtrain itself is imported only on use.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from hydra.core.utils import JobReturn
from hydra.plugins.launcher import Launcher
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig

if TYPE_CHECKING:
    from jamtrain.app.launch.sweeper import Sweeping


class _Plugin:
    def __init__(self, **settings: Any) -> None:
        """The sweep has checked these, and holds them."""

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        from jamtrain.app.launch.sweeper import CURRENT

        self.sweeping: Sweeping = CURRENT.get()
        self.from_hydra = hydra_context, task_function, config


class CheckingSweeper(_Plugin, Sweeper):
    """Takes the place of the chosen sweeper, and runs that one inside itself."""

    def sweep(self, arguments: list[str]) -> None:
        self.sweeping.sweep(*self.from_hydra)


class CheckingLauncher(_Plugin, Launcher):
    """The launcher that a sweeper plugin sees. It passes unfinished jobs on to the chosen one."""

    def launch(self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int) -> list[JobReturn]:
        return self.sweeping.trials(job_overrides, initial_job_idx)


class _Launching(_Plugin):
    def launch(self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int) -> list[JobReturn]:
        from jamtrain.app.launch.launchers import work_for

        sweeping, jobs = self.sweeping, work_for(*self.from_hydra, job_overrides, initial_job_idx)
        sweeping.place.launch(sweeping.folder, jobs, sweeping.tally)
        return [sweeping.returned(each, folder) for each, folder in zip(job_overrides, jobs, strict=True)]


class LocalLauncher(_Launching, Launcher):
    """hydra/launcher=local: workers on this machine's cores."""


class SlurmLauncher(_Launching, Launcher):
    """hydra/launcher=slurm: job arrays that outlive the command."""
