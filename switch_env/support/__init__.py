"""Errors, limits, checks on input, the count of cores, and what exists only for earlier releases."""

from switch_env.support.arrays import (
    Bools,
    Floats,
    Ints,
    Observations,
    Streams,
    as_matrix,
    as_numbers,
    as_state,
    as_states,
)
from switch_env.support.cores import usable_cores
from switch_env.support.errors import SwitchError, SwitchWarning, brief, unknown
from switch_env.support.generators import keeping_global_generators
from switch_env.support.legacy import find_released_module
from switch_env.support.limits import (
    MAX_BATCH,
    MAX_COST,
    MAX_ENV_QUEUES,
    MAX_ENVS,
    MAX_FILE_BYTES,
    MAX_FILE_PORTS,
    MAX_PERMUTATION_PORTS,
    MAX_PHASES,
    MAX_PORTS,
    MAX_QUEUE,
    MAX_RATE,
    MAX_RECONFIGURATION,
    MAX_SEED,
    MAX_SLOTS,
    MAX_STEPS,
    MAX_TABLE_ENTRIES,
    MIN_COST,
    SOLVER_MEMORY,
    number_between,
    whole_number,
)
from switch_env.support.modules import current_folder_importable, import_all, install_hint, lazy_names, needing_extras
from switch_env.support.old_pickles import upgraded_env, upgraded_rule, upgraded_switches
