"""What is known exactly: the optimum, any policy's cost in a box of states, and the optimum's structure."""

from baselines.oracle.box import require_oracle, why_no_oracle
from baselines.oracle.bracket import is_closed
from baselines.oracle.curves import SwitchingCurve, curves_of, switching_curves
from baselines.oracle.decision_maps import DecisionPicture, decision_figure
from baselines.oracle.look_ahead import MAX_DEPTH, look_ahead_depth, make_look_ahead
from baselines.oracle.occupancy import Occupancy, can_occupy, occupy
from baselines.oracle.port_load import port_load_bound
from baselines.oracle.progress import PROGRESS, reporting_to
from baselines.oracle.regions import ACTION_NAMES, REGIONS, Structure, region
from baselines.oracle.solver import OptimalPolicy, Solution, can_solve, solve
from baselines.oracle.starts import Limits, optimal_start, rough_worst_gap, worst_start

__all__ = [
    "ACTION_NAMES",
    "MAX_DEPTH",
    "PROGRESS",
    "REGIONS",
    "DecisionPicture",
    "Limits",
    "Occupancy",
    "OptimalPolicy",
    "Solution",
    "Structure",
    "SwitchingCurve",
    "can_occupy",
    "can_solve",
    "curves_of",
    "decision_figure",
    "is_closed",
    "look_ahead_depth",
    "make_look_ahead",
    "occupy",
    "optimal_start",
    "port_load_bound",
    "region",
    "reporting_to",
    "require_oracle",
    "rough_worst_gap",
    "solve",
    "switching_curves",
    "why_no_oracle",
    "worst_start",
]
