"""Users' own models and functions as policies, seen through the envs that they trained in."""

from baselines.adapters.conversion import as_policy, own_env
from baselines.adapters.stacks import copy_env, layers, local, plain_kind, scenario_of
from baselines.adapters.views import View, alike, varied_states
