"""Many trials: in local processes or on Ray, with statistics over seeds."""

from switch_bench.sweeps.grid import chosen_algorithms, sweep
from switch_bench.sweeps.load_grid import USUAL_LOADS, loads
from switch_bench.sweeps.processes import Job, Outcome, explain, run_locally
from switch_bench.sweeps.statistics import interquartile_mean
from switch_bench.sweeps.trials import Place, parse_seeds
from switch_bench.sweeps.warm_up import compiling_ahead, solve_ahead

__all__ = [
    "USUAL_LOADS",
    "Job",
    "Outcome",
    "Place",
    "chosen_algorithms",
    "compiling_ahead",
    "explain",
    "interquartile_mean",
    "loads",
    "parse_seeds",
    "run_locally",
    "solve_ahead",
    "sweep",
]
