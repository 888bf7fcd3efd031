"""The suite: anyone's algorithm on the frozen tasks, and its one score."""

from switch_bench.suites.handle import TaskHandle
from switch_bench.suites.standing import suite

__all__ = ["TaskHandle", "suite"]
