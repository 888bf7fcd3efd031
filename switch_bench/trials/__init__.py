"""Many trials in a resumable folder: in local processes, or on Ray."""

from switch_bench.trials.driver import ResumableFolder
from switch_bench.trials.executor import Executor, parse_seeds
from switch_bench.trials.launcher import error_text
from switch_bench.trials.processes import TRAINING_TRIAL, Outcome, TrialKind, run_locally
