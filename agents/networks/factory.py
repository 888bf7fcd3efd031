"""Networks by the name that recipes and policy files give them. All are float32, whatever torch's default is."""

from collections.abc import Sequence

from torch import nn

from agents.networks.buffers import BufferValue
from agents.networks.edges import EdgeWeights
from agents.networks.flat import FlatValue
from agents.networks.known_reward import KnownReward
from agents.networks.ports import PortValue
from agents.networks.post_service import PostService
from agents.networks.queue_scores import QueueScores
from agents.networks.workloads import WorkloadValue
from switch_env.scenario import Scenario


def value_network(kind: str, scenario: Scenario, hidden: Sequence[int]) -> nn.Module:
    """A network from states to one number each."""
    if kind in ("workloads", "smooth"):
        return WorkloadValue(scenario, hidden, smooth=kind == "smooth").float()
    return {"flat": FlatValue, "buffers": BufferValue}.get(kind, PortValue)(scenario, hidden).float()


def action_network(kind: str, scenario: Scenario, hidden: Sequence[int], reward_unit: float | None = None) -> nn.Module:
    """The network that a policy consists of: scores of the schedules, or for the kind "scores" of the queues.

    With a `reward_unit`, a schedule's score includes its long-run reward.
    """
    if kind == "scores":
        return QueueScores(scenario, hidden).float()
    if kind == "edges":
        return EdgeWeights(scenario, hidden).float()
    reward = None if reward_unit is None else KnownReward(scenario, reward_unit)
    return PostService(scenario, value_network(kind, scenario, hidden), kind in ("ports", "buffers"), reward)
