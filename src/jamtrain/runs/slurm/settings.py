"""The settings of hydra/launcher=slurm, and the sbatch options that they stand for."""

import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from jamtrain.errors import InputError, require_at_least, require_positive

# SLURM takes only one way of asking for memory.
_OTHER_MEMORY = ("mem", "mem-per-cpu", "mem-per-gpu")


@dataclass(frozen=True)
class SlurmSettings:
    """conf/hydra/launcher/slurm.yaml explains these. Those with a default here may be left out of a copy."""

    wait: bool
    partition: str | None
    account: str | None
    qos: str | None
    timeout_min: int
    mem_gb: float | None
    cpus_per_task: int
    array_parallelism: int
    max_array_size: int
    max_num_timeout: int
    signal_delay_s: int
    mem_per_cpu: int | str | None = None
    max_queued: int | None = None
    requeue: bool = True
    max_restarts: int = 2
    setup: tuple[str, ...] = ()
    additional_parameters: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.mem_gb is not None:
            require_positive("hydra.launcher.mem_gb", self.mem_gb)
        if self.mem_per_cpu is not None and not re.fullmatch(
            r"[1-9]\d*([KMGT]B?)?", str(self.mem_per_cpu).upper()
        ):
            raise InputError(
                f"hydra.launcher.mem_per_cpu={self.mem_per_cpu} must be a whole number with a unit, such as "
                "2G or 1500M"
            )
        for name in ("timeout_min", "cpus_per_task", "array_parallelism", "max_array_size"):
            require_at_least(f"hydra.launcher.{name}", getattr(self, name), 1)
        if self.max_queued is not None:
            require_at_least("hydra.launcher.max_queued", self.max_queued, 1)
        for name in ("max_num_timeout", "signal_delay_s", "max_restarts"):
            require_at_least(f"hydra.launcher.{name}", getattr(self, name), 0)
        if not all(map(shutil.which, ("sbatch", "squeue", "srun"))):
            raise InputError("hydra/launcher=slurm needs sbatch and squeue; run it on a cluster's login node")

    def sbatch_options(self) -> dict[str, Any]:
        """By sbatch's own long names. A value of True is an option that takes none."""
        added = by_sbatch_name(self.additional_parameters)
        options: dict[str, Any] = {
            "partition": self.partition,
            "account": self.account,
            "qos": self.qos,
            "time": self.timeout_min,
            "ntasks": 1,
            "cpus-per-task": self.cpus_per_task,
        }
        if not any(added.get(name) is not None for name in _OTHER_MEMORY):
            if self.mem_per_cpu is not None:
                options["mem-per-cpu"] = self.mem_per_cpu
            elif self.mem_gb is not None:
                options["mem"] = f"{max(1, round(self.mem_gb * 1024))}M"
        requeue = self.requeue and added.get("requeue", True) and not added.get("no-requeue")
        options |= added | {"requeue": bool(requeue), "no-requeue": not requeue}
        return {name: value for name, value in options.items() if value is not None and value is not False}


def by_sbatch_name(parameters: Mapping[str, Any]) -> dict[str, Any]:
    return {name.replace("_", "-"): value for name, value in parameters.items()}
