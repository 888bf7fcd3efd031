"""Where a command's trials run: in local processes, or on Ray."""

from collections.abc import Callable, Generator, Sequence
from pathlib import Path
from typing import NamedTuple

from switch_bench.trials.cluster import check_cluster, run_on_ray
from switch_bench.trials.processes import Outcome, TrialKind, run_locally
from switch_env.support import SOLVER_MEMORY, usable_cores, whole_number

_MAX_WORKERS = 1024


class Executor(NamedTuple):
    """Runs trials in local processes or on a Ray cluster. Where `max_memory` is given, Ray reserves it for each."""

    workers: int
    ray_address: str | None
    max_memory: float | None

    @classmethod
    def checked(cls, workers: int | None, ray_address: str | None, max_memory: float | None = None) -> "Executor":
        """The executor that a command's flags name."""
        workers = usable_cores() if workers is None else whole_number("--workers", workers, 1, _MAX_WORKERS)
        if ray_address:
            check_cluster(ray_address)
        return cls(workers, ray_address, max_memory)

    def outcomes(
        self, kind: TrialKind, folders: Sequence[Path], on_progress: Callable[[Path, float], None]
    ) -> Generator[Outcome, None, None]:
        """Do the trial in each folder, and yield each outcome as it comes. Only local ones report their progress."""
        if self.ray_address:
            return run_on_ray(folders, self.ray_address, self.max_memory, kind)
        return run_locally(folders, self.workers, on_progress, self.max_memory or SOLVER_MEMORY, kind)
