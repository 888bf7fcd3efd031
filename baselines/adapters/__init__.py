"""Users' own models and functions as policies, seen through the envs that they trained in."""

from baselines.adapters.finding import as_policy
from baselines.adapters.stacks import scenario_of

__all__ = ["as_policy", "scenario_of"]
