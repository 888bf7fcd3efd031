"""What a critic should have learnt, and how far it is from that.

policy_values   `values`: the true Q and V of a policy. `sources` gets them from the oracle
units           the reward that an env really pays, and its scale
errors          `critic_error`, which sets a critic beside the truth. `figure` draws that
"""

from baselines.true_values.errors import CriticError, critic_error, has_critic, quick_critic_error
from baselines.true_values.policy_values import TrueValues, values
