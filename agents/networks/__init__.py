"""The agents' networks. Each takes raw observations, float32 of shape (B, D), so a policy needs no wrapper."""

from agents.networks.compiled_ports import compile_ports
from agents.networks.factory import action_network, check_network, value_network
from agents.networks.flat import FlatValue
from agents.networks.known_reward import KnownReward
from agents.networks.ports import PortValue
from agents.networks.post_decision import post_decision_rows
from agents.networks.post_service import PostService
from agents.networks.queue_scores import QueueScores

# Pickles of release 0.1.0 look for the classes here.
