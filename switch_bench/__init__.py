"""What a person runs: the `switch-bench` command, and the same jobs as functions that return their results."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from switch_bench.startup import check_our_packages

if TYPE_CHECKING:
    from switch_bench.jobs.compare import compare
    from switch_bench.jobs.evaluate import evaluate
    from switch_bench.jobs.loads import loads
    from switch_bench.jobs.run import run
    from switch_bench.jobs.suite import suite
    from switch_bench.jobs.sweep import sweep
    from switch_bench.jobs.verify import verify
    from switch_bench.reports import report
    from switch_bench.suites import TaskHandle

__all__ = ["TaskHandle", "compare", "evaluate", "loads", "report", "run", "suite", "sweep", "verify"]

# Loaded on first use, so that --help answers at once.
_HOMES = {"report": "reports", "TaskHandle": "suites"} | {
    job: f"jobs.{job}" for job in ("compare", "evaluate", "loads", "run", "suite", "sweep", "verify")
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'switch_bench' has no attribute {name!r}")
    check_our_packages()
    return getattr(import_module(f"switch_bench.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
