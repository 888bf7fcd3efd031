"""What needs no learning: scheduling rules, the exact oracle, and exact and simulated evaluation.

`make` gives a rule by name, `solve` the optimum, and `evaluate` any policy's cost and its gap to that optimum.
`values` gives any policy's true Q and V, and `critic_error` sets a learned critic beside them.
Where there is no optimum, `hindsight_bound` says how low it can be. `collect` logs a policy's steps.
"""

from baselines.evaluation import Evaluation, Regret
from baselines.hindsight import HindsightBound, hindsight_bound
from baselines.offline import Dataset, collect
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
from baselines.true_values import CriticError, TrueValues, critic_error, values

__all__ = [
    "POLICIES",
    "REGIONS",
    "CriticError",
    "Dataset",
    "Evaluation",
    "HindsightBound",
    "Policy",
    "Regret",
    "RegretInfo",
    "Solution",
    "SwitchingCurve",
    "TabularMDP",
    "TrueValues",
    "VectorRegretInfo",
    "collect",
    "compare",
    "critic_error",
    "evaluate",
    "guarded",
    "hindsight_bound",
    "look_ahead_depth",
    "make",
    "port_load_bound",
    "region",
    "regret",
    "solve",
    "switching_curves",
    "tabular",
    "values",
    "weight_rule",
]
