"""`ScheduleNetwork` as a policy of Stable-Baselines3's PPO and of its DQN."""

from dataclasses import replace
from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor, nn

from agents.model_free.network import Design, ScheduleNetwork

_ADVANTAGE_GAIN = 0.1  # actions differ in value by far less than states do
_ADAM_EPSILON = 1e-5  # Stable-Baselines3's own for PPO


class _ActorAndCritic(nn.Module):
    """From observations (B, D) to the actor's scores, (B, N!), and the critic's values, (B, 1)."""

    latent_dim_pi = latent_dim_vf = 1  # unused: SB3's last layers are replaced by the identity

    def __init__(self, space: Any, actions: int, design: Design) -> None:
        super().__init__()
        self.actor = ScheduleNetwork(space, actions, design)
        critic_design = replace(design, by_queue=False, shared=False, same_schedule=False)
        self.critic = ScheduleNetwork(space, actions, critic_design)

    def forward(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(rows), self.forward_critic(rows)

    def forward_actor(self, rows: Tensor) -> Tensor:
        return self.actor.forward(rows)[1]

    def forward_critic(self, rows: Tensor) -> Tensor:
        return self.critic.forward(rows)[0]


class SchedulePolicy(ActorCriticPolicy):
    """A policy for PPO. It takes `design` among its `policy_kwargs`."""

    def __init__(self, *args: Any, design: Design, **kwargs: Any) -> None:
        self._design = design
        kwargs.update(ortho_init=False)
        super().__init__(*args, **kwargs)

    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor = _ActorAndCritic(self.observation_space, self.action_space.n, self._design)  # type: ignore[assignment, attr-defined]

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        self.optimizer = torch.optim.Adam(self.parameters(), lr=lr_schedule(1), eps=_ADAM_EPSILON, fused=True)


class _QValues(nn.Module):
    """Q, shape (B, N!): the mean of an ensemble, whose members each learn from a random share of every batch."""

    def __init__(self, members: list[ScheduleNetwork], dueling: bool) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)
        self._dueling = dueling

    def forward(self, rows: Tensor) -> Tensor:
        members: list[Any] = list(self.members)
        if torch.is_grad_enabled():  # a batch is in random order
            shares = rows.tensor_split(len(members))
            return torch.cat([self._values(member, share) for member, share in zip(members, shares, strict=True)])
        return torch.stack([self._values(member, rows) for member in members]).mean(dim=0)

    def _values(self, member: ScheduleNetwork, rows: Tensor) -> Tensor:
        value, scores = member.forward(rows)
        if not self._dueling:
            return scores
        return value + _ADVANTAGE_GAIN * (scores - scores.mean(dim=1, keepdim=True))


class ScheduleQPolicy(DQNPolicy):
    """A policy for DQN. It takes `design`, `ensemble` and `dueling` among its `policy_kwargs`."""

    def __init__(self, *args: Any, design: Design, ensemble: int, dueling: bool, **kwargs: Any) -> None:
        self._design = design
        self._ensemble = ensemble
        self._dueling = dueling
        kwargs.update(optimizer_kwargs={"fused": True})
        super().__init__(*args, **kwargs)

    def make_q_net(self) -> QNetwork:
        """See Stable-Baselines3."""
        network = super().make_q_net()
        space = self.observation_space
        members = [ScheduleNetwork(space, int(self.action_space.n), self._design) for _ in range(self._ensemble)]  # type: ignore[arg-type, attr-defined]
        network.q_net = _QValues(members, self._dueling)  # type: ignore[assignment]
        return network

    def set_training_mode(self, mode: bool) -> None:
        """Set the flag alone. No layer depends on it, and SB3 would walk every module three times a slot."""
        self.training = mode
