"""How many processes can work at once."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_MEMBERSHIP = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    """The cores that this process may run on, or its CPU quota, rounded up, where that is less.

    A container that is limited to two CPUs still sees every core of its host.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _control_groups():
        quota = _quota(group)
        if quota > 0:
            cores = min(cores, math.ceil(quota))
    return cores


def _control_groups() -> Iterator[Path]:
    """This process's groups and those above them, each of which limits it. A container sees its own as the top one."""
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                group = PurePosixPath(name.lstrip("/"))
                mounts = {controllers, "cpu"} if controllers else {""}  # version 2 of cgroups names no controllers
                for mount in mounts:
                    yield from (_GROUPS / mount / level for level in (group, *group.parents))


def _quota(group: Path) -> float:
    """In CPUs, and not above 0 where there is none. Versions 2 and 1 of cgroups keep it in different files."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError, ZeroDivisionError):
            quota, period = (int(word) for name in names for word in (group / name).read_text().split())
            return quota / period
    return 0.0
