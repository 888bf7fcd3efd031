"""The suite: anyone's algorithm on the frozen tasks, and its one score."""

from switch_bench.suites.entrants import BASELINE, Entrant, find_entrant
from switch_bench.suites.score import summary, trial_row
from switch_bench.suites.task_handle import TaskHandle
from switch_bench.suites.trial import LOG, SUITE_TRIAL, TRIAL
