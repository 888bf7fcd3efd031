"""Where a command's trials run, and what it shows meanwhile."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from switch_bench.output import print_status, printable
from switch_bench.trials.cluster import check_cluster, run_on_ray
from switch_bench.trials.processes import TrialKind, run_locally
from switch_env.support import SOLVER_MEMORY, SwitchError, usable_cores, whole_number

if TYPE_CHECKING:
    from rich.progress import Progress

_MAX_SEEDS = 10_000


def parse_seeds(given: str | Iterable[int]) -> list[int]:
    """The seeds of `0,1,2` or `0-2`, or of a list."""
    seeds: list[int] = []
    for part in (given if isinstance(given, str) else ",".join(map(str, given))).split(","):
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
        workers = usable_cores() if workers is None else whole_number("--workers", workers, 1, 1024)
        if ray_address:
            check_cluster(ray_address)
        return cls(workers, ray_address, max_memory)

    def run(
        self,
        kind: TrialKind,
        pending: Sequence[Path],
        folder: Path,
        bars: "Progress",
        check: Callable[[Path, str | None], str | None] = lambda path, crash: crash,
    ) -> dict[Path, str]:
        """Do the trials, which lie within `folder`, and return why each one failed that did.

        `check` gives that reason, from a trial and its process's own error. If it raises, all trials end.
        """
        overall, tasks = bars.add_task("trials", total=len(pending)), {}
        failures: dict[Path, str] = {}

        def show(path: Path, done: float) -> None:
            if path not in tasks:
                tasks[path] = bars.add_task(printable(path.relative_to(folder)), total=1)
            bars.update(tasks[path], completed=done)

        if self.ray_address and pending:
            outcomes = run_on_ray(pending, self.ray_address, self.max_memory, kind)
        else:
            outcomes = run_locally(pending, self.workers, show, self.max_memory or SOLVER_MEMORY, kind)
        with closing(outcomes):  # so that the trials end wherever Ctrl-C finds this loop
            for path, crash in outcomes:
                error = check(path, crash)
                bars.advance(overall)
                if path in tasks:
                    bars.remove_task(tasks[path])
                print_status(f"{path.relative_to(folder)}: {'failed' if error else 'finished'}")
                failures |= {path: error} if error else {}
        return failures
