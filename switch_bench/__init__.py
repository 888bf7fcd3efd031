"""What a person runs: the `switch-bench` command, and the same jobs as functions that return their results."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from switch_bench.benchmark import run
    from switch_bench.contest import evaluate
    from switch_bench.reports import report
    from switch_bench.suites import TaskHandle, suite
    from switch_bench.sweeps import loads, sweep

__all__ = ["TaskHandle", "evaluate", "loads", "report", "run", "suite", "sweep"]

# Loaded on first use, so that --help answers at once.
_HOMES = {
    "evaluate": "contest",
    "report": "reports",
    "run": "benchmark",
    "suite": "suites",
    "loads": "sweeps",
    "sweep": "sweeps",
    "TaskHandle": "suites",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'switch_bench' has no attribute {name!r}")
    return getattr(import_module(f"switch_bench.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
