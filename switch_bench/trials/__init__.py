"""Many trials in a resumable folder: in local processes, or on Ray. It knows no subject."""

from switch_bench.trials.code_record import OUR_PACKAGES, home_of
from switch_bench.trials.driver import NO_RESULT, TRIAL, Marker, Trial, TrialFolder, folder_for_this_code
from switch_bench.trials.executor import Executor
from switch_bench.trials.launcher import error_text
from switch_bench.trials.processes import TrialKind
