"""Users' own models and functions as policies, seen through the envs that they trained in."""

from baselines.adapters.as_policy import as_policy
from baselines.adapters.stacks import is_passive, layers, local, rebuilt, scenario_of

__all__ = ["as_policy", "is_passive", "layers", "local", "rebuilt", "scenario_of"]
