"""Many trials: in local processes or on Ray, with statistics over seeds."""

from switch_bench.sweeps.executor import Executor, parse_seeds
from switch_bench.sweeps.launcher import error_text
from switch_bench.sweeps.load_trial import LOADS_TRIAL, pack_policy, write_trial
from switch_bench.sweeps.processes import TRAINING_TRIAL, Outcome, TrialKind, run_locally
from switch_bench.sweeps.summary import summarise
from switch_bench.sweeps.warm_up import compile_ahead, solve_ahead
