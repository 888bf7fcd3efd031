"""What a command's flags say about its trials: their seeds, and where they run."""

import re
from collections.abc import Callable, Generator, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from switch_bench.trials.cluster import check_cluster, run_on_ray
from switch_bench.trials.processes import Outcome, TrialKind, run_locally
from switch_env.support import SOLVER_MEMORY, SwitchError, usable_cores, whole_number

_MAX_SEEDS = 10_000
_MAX_WORKERS = 1024


def parse_seeds(given: str | Iterable[int]) -> list[int]:
    """The seeds of `0,1,2` or `0-2`, or of a list.

    >>> parse_seeds("0-2,7")
    [0, 1, 2, 7]
    """
    text = given if isinstance(given, str) else ",".join(map(str, given))
    seeds: list[int] = []
    for part in text.split(","):
        found = re.fullmatch(r"\s*(\d{1,18})(?:-(\d{1,18}))?\s*", part)
        span = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
        if not 0 < len(span) <= _MAX_SEEDS - len(seeds):
            raise SwitchError(f"--seeds has {part!r}; give up to {_MAX_SEEDS:,} seeds, as in 0,1,2 or 0-4.")
        seeds += span
    return list(dict.fromkeys(seeds))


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
