"""Networks by the name that recipes and policy files give them. All are float32, whatever torch's default is."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import torch
from torch import nn

from agents.networks.edges import EdgeWeights
from agents.networks.feature_values import BufferValue, FlatValue, ModeValue, WorkloadValue
from agents.networks.ports import PortValue, QueueScores
from agents.networks.post_decision import KnownReward, PostDecision, PostService
from switch_env.model import modes_of
from switch_env.scenario import Scenario
from switch_env.support import Ints, SwitchError

_MOST_PORTS_WITH_MODES = 4  # a circuit switch's N! schedules are all scored, in every state
_QUEUES_PER_BATCH = 2**14  # queues in one forward pass, so that its layers stay in the cache
_PRUNED = ("ports", "buffers")  # the kinds that score only maximal matchings
_VALUE_NETWORKS: dict[str, Callable[[Scenario, Sequence[int]], nn.Module]] = {
    "flat": FlatValue,
    "workloads": WorkloadValue,
    "smooth": partial(WorkloadValue, smooth=True),
    "buffers": BufferValue,
    "modes": ModeValue,
}


def check_network(kind: str, scenario: Scenario) -> None:
    """Refuse a network that cannot see a scenario's modes, and a switch too large for the one that can."""
    has_modes = not modes_of(scenario).is_trivial
    if (has_modes or kind == "modes") and scenario.ports > _MOST_PORTS_WITH_MODES:
        raise SwitchError(
            f"Only the modes network sees reconfiguration and phases. It scores all N! schedules, up to "
            f"{_MOST_PORTS_WITH_MODES} ports, and this switch has {scenario.ports}; use fewer ports, a rule, or an "
            "agent of your own."
        )
    if has_modes and kind != "modes":
        raise SwitchError(
            f"The {kind} network sees only the queues, so it cannot act on a switch with reconfiguration or phases; "
            "train on this scenario with the modes network, which is the default there."
        )


def value_network(kind: str, scenario: Scenario, hidden: Sequence[int]) -> nn.Module:
    """A network from states (B, D) to values (B,). The kinds "ports", "edges" and "scores" share `PortValue`."""
    build = _VALUE_NETWORKS.get(kind, PortValue)
    return build(scenario, hidden).float()


def action_network(kind: str, scenario: Scenario, hidden: Sequence[int], reward_unit: float | None = None) -> nn.Module:
    """The network that a policy consists of: scores of the schedules, or for the kind "scores" of the queues.

    With a `reward_unit`, a schedule's score includes its long-run reward.
    """
    check_network(kind, scenario)
    if kind == "scores":
        return QueueScores(scenario, hidden).float()
    if kind == "edges":
        return EdgeWeights(scenario, hidden).float()
    reward = None if reward_unit is None else KnownReward(scenario, reward_unit)
    value = value_network(kind, scenario, hidden)
    if kind == "modes":
        return PostDecision(scenario, value, reward)
    return PostService(scenario, value, prune=kind in _PRUNED, known=reward)


def outputs_of(network: Callable[[torch.Tensor], torch.Tensor], states: Ints, ports: int) -> np.ndarray:
    """A network's answers in any number of states, shape (B, D)."""
    batch_size = max(_QUEUES_PER_BATCH // ports**2, 1)
    with torch.no_grad():
        batches = torch.from_numpy(states.astype(np.float32)).split(batch_size)
        return np.concatenate([network(batch).numpy() for batch in batches])
