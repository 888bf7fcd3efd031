"""What needs no learning: scheduling rules, the exact oracle, and exact and simulated evaluation.

`make` gives a rule by name, `solve` the optimum, and `evaluate` any policy's cost and its gap to that optimum.
"""

from baselines.evaluation import Evaluation, Regret
from baselines.oracle import (
    REGIONS,
    Solution,
    SwitchingCurve,
    TabularMDP,
    look_ahead_depth,
    port_load_bound,
    region,
    solve,
    switching_curves,
    tabular,
)
from baselines.policy import Policy
from baselines.rules import POLICIES, weight_rule
from baselines.scoring import RegretInfo, VectorRegretInfo, compare, evaluate, guarded, make, regret

__all__ = [
    "POLICIES",
    "REGIONS",
    "Evaluation",
    "Policy",
    "Regret",
    "RegretInfo",
    "Solution",
    "SwitchingCurve",
    "TabularMDP",
    "VectorRegretInfo",
    "compare",
    "evaluate",
    "guarded",
    "look_ahead_depth",
    "make",
    "port_load_bound",
    "region",
    "regret",
    "solve",
    "switching_curves",
    "tabular",
    "weight_rule",
]
