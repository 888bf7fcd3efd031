"""Many trials: in local processes or on Ray, with statistics over seeds."""

from switch_bench.sweeps.load_trial import POINTS, parcel_of, write_trial
from switch_bench.sweeps.processes import TRAINING, Job, Outcome, explain, run_locally
from switch_bench.sweeps.statistics import interquartile_mean, summarise
from switch_bench.sweeps.trials import Place, parse_seeds
from switch_bench.sweeps.warm_up import compile_ahead, compiling_ahead, solve_ahead

__all__ = [
    "POINTS",
    "TRAINING",
    "Job",
    "Outcome",
    "Place",
    "compile_ahead",
    "compiling_ahead",
    "explain",
    "interquartile_mean",
    "parcel_of",
    "parse_seeds",
    "run_locally",
    "solve_ahead",
    "summarise",
    "write_trial",
]
