"""Many trials: in local processes or on Ray, with statistics over seeds."""

from switch_bench.sweeps.grid import chosen_algorithms, sweep
from switch_bench.sweeps.processes import Outcome, train_locally
from switch_bench.sweeps.warm_up import compile_ahead, solve_ahead

__all__ = ["Outcome", "chosen_algorithms", "compile_ahead", "solve_ahead", "sweep", "train_locally"]
