"""Users' own models and functions as policies, seen through the envs that they trained in."""

from baselines.adapters.conversion import as_policy
from baselines.adapters.stacks import is_passive, layers, local, rebuilt, scenario_of
