"""The mathematics of one slot: its dynamics, how actions name schedules, matchings and the long-run potential."""

from switch_env.model.actions import PermutationActions, make_actions, maximal_schedules, permutations, service_masks
from switch_env.model.dynamics import (
    Buffers,
    Dynamics,
    Flows,
    State,
    compile_buffers,
    drop_excess,
    drop_rewards,
    holding_cost,
    run_slot,
)
from switch_env.model.matching import Workspace, best_matchings, match, new_workspace
from switch_env.model.modes import CIRCUIT, PHASE, WAIT, Modes, mode_table, modes_of, write_row
from switch_env.model.potential import STRENGTH, Potential, potential_reward, potential_rewards
