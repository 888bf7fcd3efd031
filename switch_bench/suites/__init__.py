"""A suite's trials: anyone's algorithm on the frozen tasks, under a budget."""

from switch_bench.suites.entrants import BASELINE, Entrant, find_entrant
from switch_bench.suites.task_handle import TaskHandle
from switch_bench.suites.trial import LOG, SUITE_TRIAL, trial_folder
