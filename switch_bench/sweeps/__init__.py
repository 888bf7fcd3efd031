"""Many trials: in local processes or on Ray, with statistics over seeds."""

from switch_bench.sweeps.grid import chosen_algorithms, sweep
from switch_bench.sweeps.processes import train_locally

__all__ = ["chosen_algorithms", "sweep", "train_locally"]
