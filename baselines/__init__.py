"""What needs no learning: scheduling rules, the exact oracle, and exact and simulated evaluation."""

from baselines.bounds import port_load_bound
from baselines.curves import SwitchingCurve, switching_curves
from baselines.evaluation import Evaluation
from baselines.look_ahead import look_ahead_depth
from baselines.policy import Policy
from baselines.registry import POLICIES, make
from baselines.regret_split import Regret, regret
from baselines.regret_wrapper import RegretInfo, VectorRegretInfo
from baselines.scoring import compare, evaluate
from baselines.solver import Solution, solve
from baselines.structure import REGIONS, region

__all__ = [
    "POLICIES",
    "REGIONS",
    "Evaluation",
    "Policy",
    "Regret",
    "RegretInfo",
    "Solution",
    "SwitchingCurve",
    "VectorRegretInfo",
    "compare",
    "evaluate",
    "look_ahead_depth",
    "make",
    "port_load_bound",
    "region",
    "regret",
    "solve",
    "switching_curves",
]
