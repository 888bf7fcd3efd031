"""A trained network as a policy, and its file."""

import copy
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn

from agents.critic import LearnedValues
from agents.legacy import upgrade_policy_header
from agents.networks import action_network, compile_ports, outputs_of, value_network
from agents.storage import read_arrays, write_arrays
from baselines.critic import Critic
from baselines.policy import Compiled, Policy, diverged, one_hot
from baselines.rules import Guard
from baselines.scoring import guard_threshold
from switch_env.model import best_matchings, permutations
from switch_env.scenario import Scenario, quietly
from switch_env.support import Floats, Ints, SwitchError, SwitchWarning

_CRITIC = "critic/"  # begins the names of a critic's weights in a policy file
_SCORES_QUEUES = ("scores", "edges")  # the other networks score schedules
_USUAL_ACTIONS = {"scores": "scores", "edges": None}  # None: by the switch's size. The others give permutations
_LONGEST_NAME = 200  # characters; what a Scenario accepts


class Agent(Policy):
    """The greedy policy of a network. Where the backlog is `above` a threshold, a stabilising guard acts instead.

    Attributes:
        scenario: what it was trained on; or its mean rates, if the file was parted from its recorded traffic.
        origin: its algorithm, seed, steps and the command that reproduces it.
    """

    _values: LearnedValues | None = None

    def __init__(
        self,
        name: str,
        network: nn.Module,
        kind: str,
        hidden: Sequence[int],
        scenario: Scenario,
        origin: Mapping[str, Any],
        actions: str | None = None,
        above: int | None = None,
        values: LearnedValues | None = None,
    ) -> None:
        super().__init__(name, scenario.ports, actions or _USUAL_ACTIONS.get(kind, "permutation"), scenario)
        self.scenario = scenario
        self.origin = dict(origin)
        self._asked_actions = actions
        self._network = network
        self._kind = kind
        self._hidden = list(hidden)
        self._values = values
        self.guard = None if above is None else Guard(scenario, above)

    def for_scenario(self, scenario: Scenario) -> "Agent":
        """The agent for this switch. One that trained on several sizes takes its size, rates and guard."""
        if not self.origin.get("any_size") or scenario == self.scenario:
            return self
        network = _load_network(self._kind, scenario, self._hidden, None, self._network.state_dict())
        above = guard_threshold(scenario) if self.guard else None
        return Agent(self.name, network, self._kind, self._hidden, scenario, self.origin, self._asked_actions, above)

    def unguarded(self) -> Policy:
        """The network alone."""
        alone = copy.copy(self)
        alone.guard = None
        return alone

    def own_critic(self) -> Critic:
        """What it has learnt of the values of its own policy, without the guard."""
        if self._values is None:
            raise SwitchError(
                f"{self.name} has no critic to compare. Pretrained policies and files from before release 0.4.0 hold "
                "none: train it again. Nor has one that learnt from score actions, or from the long-run reward of an "
                "unbounded switch, which has no value function."
            )
        return self._values.critic(self.unguarded(), self._network, self.scenario)

    def compiled(self) -> Compiled | None:
        """A `ports` network with its weights as they are now. At 2×2 states recur so often that caching is quicker."""
        if self.guard or self.ports <= 2 or not self._is_ours():
            return None
        return compile_ports(self._network)

    def _outputs(self, queues: Ints) -> Any:
        """The network's scores for states (B, D): of the schedules, (B, N!), or of the queues, (B, N²)."""
        network = getattr(self._network, "queue_scores", self._network)
        outputs = outputs_of(network, queues, self.ports)
        if not np.isfinite(outputs).all():
            raise diverged(self.name)
        return outputs

    def action_chances(self, queues: Ints) -> Floats:
        """1 for the best action, shape (B, N!)."""
        if self.guard:
            return self.guard.action_chances(self.unguarded(), queues)
        if self._kind in _SCORES_QUEUES:
            return super().action_chances(queues)
        return one_hot(self._outputs(queues).argmax(axis=1), len(permutations(self.ports)))

    def schedules(self, queues: Ints, generator: np.random.Generator | None) -> Ints:
        """The best schedules, shape (B, N)."""
        if self.guard:
            return self.guard.schedules(self.unguarded(), queues, generator)
        if self._kind in _SCORES_QUEUES:
            return best_matchings(self._outputs(queues).reshape(-1, self.ports, self.ports))
        return permutations(self.ports)[self._outputs(queues).argmax(axis=1)]

    def save(self, path: str | Path) -> None:
        """Write the policy file, atomically. Recorded traffic goes beside it, unless it is there."""
        known_reward = getattr(self._network, "known", None)
        header = {
            "network": self._kind,
            "hidden": self._hidden,
            "scenario": self.scenario.store(Path(path).parent),
            "origin": self.origin,
            "guard": self.guard.above if self.guard else None,
            "reward_unit": known_reward.unit if known_reward else None,
            "critic": self._values.header() if self._values else None,
        }
        weights = {name: tensor.numpy() for name, tensor in self._network.state_dict().items()}
        if self._values and self._values.network:
            weights |= {_CRITIC + name: tensor.numpy() for name, tensor in self._values.network.state_dict().items()}
        write_arrays(Path(path), "policy", header, weights)


def read_agent(path: Path, name: str, actions: str | None = None) -> Agent:
    """The policy in a file that `Agent.save` wrote."""
    header, weights = read_arrays(path, "policy")
    header = upgrade_policy_header(header)
    scenario = _trained_on(header["scenario"], path)
    tensors = {key: torch.from_numpy(value) for key, value in weights.items()}
    of_critic = {key.removeprefix(_CRITIC): tensors.pop(key) for key in weights if key.startswith(_CRITIC)}
    kind = header["network"]
    network = _load_network(kind, scenario, header["hidden"], header["reward_unit"], tensors)
    values = _load_values(header, scenario, of_critic) if header["critic"] else None
    return Agent(name, network, kind, header["hidden"], scenario, header["origin"], actions, header["guard"], values)


def _load_values(header: Mapping[str, Any], scenario: Scenario, weights: Mapping[str, Any]) -> LearnedValues:
    stated = header["critic"]
    network = None
    if stated["values"] == "V":
        with torch.random.fork_rng(devices=[]):
            network = value_network(header["network"], scenario, header["hidden"])
        network.load_state_dict(weights)
    return LearnedValues(network, stated["reward"], stated["unit"], np.array([stated["mean"]]), stated["discount"])


def _load_network(
    kind: str, scenario: Scenario, hidden: Sequence[int], reward_unit: float | None, weights: Mapping[str, Any]
) -> nn.Module:
    with torch.random.fork_rng(devices=[]):  # loading must not disturb the caller's random numbers
        network = action_network(kind, scenario, hidden, reward_unit)
    network.load_state_dict(weights)
    return network


def _trained_on(stored: Mapping[str, Any], path: Path) -> Scenario:
    """The scenario in a policy file's header.

    A network needs only the mean rates of a recording, so a policy file that was moved by itself still acts.
    """
    try:
        with quietly():
            return Scenario.from_dict(stored, path.parent)
    except SwitchError as error:
        if not isinstance(error.__cause__, FileNotFoundError):
            raise
        message = f"{path} acts as it was trained, but its `scenario` has only the mean rates. {error}"
    warnings.warn(message, SwitchWarning, stacklevel=4)
    means = {key: value for key, value in stored.items() if key not in ("replay", "trace")}
    means["name"] = f"the mean rates of {stored['name']}"[:_LONGEST_NAME]
    if "trace" in stored:
        means["arrivals"] = "poisson"
    with quietly():
        return Scenario.from_dict(means)
