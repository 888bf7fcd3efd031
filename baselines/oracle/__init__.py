"""What is known exactly: the optimum, any policy's cost in a box of states, and the optimum's structure."""

from baselines.oracle.arrays import TabularMDP, tabular
from baselines.oracle.box import Table, count_states
from baselines.oracle.bracket import is_closed
from baselines.oracle.buffered import Buffered
from baselines.oracle.choices import TableTooLarge
from baselines.oracle.coverage import (
    WHOLE_BYTES_PER_STATE,
    has_structure,
    is_bracketed,
    require_oracle,
    require_structure,
    why_no_oracle,
)
from baselines.oracle.curves import SwitchingCurve, curves_of, switching_curves
from baselines.oracle.decision_maps import DecisionPicture, decision_figure
from baselines.oracle.look_ahead import MAX_DEPTH, look_ahead_depth, make_look_ahead
from baselines.oracle.occupancy import Occupancy, can_occupy, occupy, share_above
from baselines.oracle.port_load import port_load_bound
from baselines.oracle.progress import PROGRESS, reporting_to
from baselines.oracle.regions import ACTION_NAMES, REGIONS, Structure, action_name, region, regions_of
from baselines.oracle.solver import OptimalPolicy, Solution, can_solve, quick_bracket, solve
from baselines.oracle.starts import (
    Limits,
    optimal_mean,
    optimal_start,
    rough_worst_gap,
    starts_up_to,
    worst_buffered_start,
    worst_start,
)

__all__ = [
    "ACTION_NAMES",
    "MAX_DEPTH",
    "PROGRESS",
    "REGIONS",
    "WHOLE_BYTES_PER_STATE",
    "Buffered",
    "DecisionPicture",
    "Limits",
    "Occupancy",
    "OptimalPolicy",
    "Solution",
    "Structure",
    "SwitchingCurve",
    "Table",
    "TableTooLarge",
    "TabularMDP",
    "action_name",
    "can_occupy",
    "can_solve",
    "count_states",
    "curves_of",
    "decision_figure",
    "has_structure",
    "is_bracketed",
    "is_closed",
    "look_ahead_depth",
    "make_look_ahead",
    "occupy",
    "optimal_mean",
    "optimal_start",
    "port_load_bound",
    "quick_bracket",
    "region",
    "regions_of",
    "reporting_to",
    "require_oracle",
    "require_structure",
    "rough_worst_gap",
    "share_above",
    "solve",
    "starts_up_to",
    "switching_curves",
    "tabular",
    "why_no_oracle",
    "worst_buffered_start",
    "worst_start",
]
