"""The agents' networks. Each takes raw observations, float32 of shape (B, D), so a policy needs no wrapper.

B is the batch, N the number of ports, and D the width of a state row: N² queues, and then any mode. `factory.py` builds
a network from the name of its kind. Most kinds are a value network (`feature_values.py`, `ports.py`) that scores each
schedule by the state that it leaves (`post_decision.py`). `edges` and `scores` give a score to each queue.
"""

from agents.networks.compiled_ports import compile_ports
from agents.networks.factory import action_network, check_network, outputs_of, value_network
from agents.networks.post_decision import KnownReward, is_masked, post_decision_rows

# isort: split
# Pickles of release 0.1.0 look for these here.
from agents.networks.feature_values import FlatValue
from agents.networks.ports import PortValue, QueueScores
from agents.networks.post_decision import PostService
