"""Timing shared by the benchmarks: rivals take turns in one process, so that they meet the same machine."""

import platform
import statistics
import time
from collections.abc import Callable, Mapping
from pathlib import Path


def race(rivals: Mapping[str, Callable[[], object]], rounds: int = 7) -> dict[str, float]:
    """Each rival's median seconds per call, after one call to warm up."""
    times: dict[str, list[float]] = {name: [] for name in rivals}
    for _ in range(rounds + 1):
        for name, work in rivals.items():
            began = time.perf_counter()
            work()
            times[name].append(time.perf_counter() - began)
    return {name: statistics.median(seconds[1:]) for name, seconds in times.items()}


def verdict(what: str, ratio: float, target: float | None = None, at_most: bool = False) -> None:
    """Print a ratio, beside its target if it has one."""
    line = f"{what}: {ratio:.2f}×"
    if target is not None:
        met = ratio <= target if at_most else ratio >= target
        line += f" (target {'≤' if at_most else '≥'} {target:g}×, {'met' if met else 'MISSED'})"
    print(line)


def print_machine() -> None:
    """Print what the figures were measured on."""
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    models = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    name = models[0] if models else platform.machine()
    print(f"{name}, Python {platform.python_version()}")
