"""Users' own models and functions as policies, seen through the envs that they trained in.

conversion   `as_policy`: finds an agent's env, and checks that the two belong together
policies     the resulting Policy, and the rollout that shows whether its env has a memory
gate         the probes that decide whether any policy has a table, a subclass of Policy too
actors       calls into the agent; `generators` tells whether it draws random numbers, and what it holds
critics      a critic, seen through the same env; `rewards` finds what that env pays
views        the env as two maps, state → observation and action → schedule
stacks       reads and copies an env's wrappers; `batches` handles nested observations
"""

from baselines.adapters.conversion import as_policy, own_env
from baselines.adapters.critics import as_estimate, critic_of_model
from baselines.adapters.gate import gated, keeps_table
from baselines.adapters.rewards import payments
from baselines.adapters.stacks import copy_env, layers, local, plain_kind, scenario_of
from baselines.adapters.views import View, alike, varied_states
