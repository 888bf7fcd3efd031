"""The optimal cost and policy: the solver, its brackets and cache, and look-ahead.

The proof is in `bracket` and `box_solver`, and holds on any box. The two `_search` files only choose the boxes.
"""

from baselines.oracle.optimum.box_solver import (
    AVERAGE_TAIL,
    BYTES_PER_STATE,
    BoxValues,
    anderson_depth,
    rounding_noise,
    tail_cut,
)
from baselines.oracle.optimum.bracket import checked_bounds, is_closed, why_open
from baselines.oracle.optimum.finite import FiniteMDP
from baselines.oracle.optimum.greedy import action_values, nearest_inside
from baselines.oracle.optimum.look_ahead import MAX_DEPTH, look_ahead_depth, make_look_ahead
from baselines.oracle.optimum.solver import OptimalPolicy, Solution, can_solve, quick_bracket, solve
from baselines.oracle.optimum.tabular_mdp import TabularMDP, tabular
