"""Our networks as the policy of any of Stable-Baselines3's on-policy algorithms."""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import Tensor, nn

from agents.algorithms.recipe import Recipe
from agents.networks import value_network
from switch_env.scenario import Scenario

_LOG_DEVIATION = -1.5  # of the noise on score actions at the start: 0.22, where scores lie in (−1, 1)
_ADAM_EPSILON = 1e-5  # Stable-Baselines3's own for these policies


class _Networks(nn.Module):
    """From states (B, D) to the actor's scores, (B, actions), and the critic's values, (B, 1)."""

    latent_dim_pi = latent_dim_vf = 1  # unused: SB3's last layers are replaced by the identity

    def __init__(self, scenario: Scenario, recipe: Recipe) -> None:
        super().__init__()
        self.actor = recipe.actor(scenario)
        self.critic = value_network(recipe.network, scenario, recipe.hidden)

    def forward(self, queues: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(queues), self.forward_critic(queues)

    def forward_actor(self, queues: Tensor) -> Tensor:
        return self.actor(queues)

    def forward_critic(self, queues: Tensor) -> Tensor:
        return self.critic(queues)[:, None]


class ActorCritic(ActorCriticPolicy):
    """A policy with our actor and critic. It takes `scenario` and `recipe` among its `policy_kwargs`."""

    def __init__(self, *args: Any, scenario: Scenario, recipe: Recipe, **kwargs: Any) -> None:
        self._network_arguments = scenario, recipe
        kwargs.update(ortho_init=False, log_std_init=_LOG_DEVIATION)
        super().__init__(*args, **kwargs)

    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor = _Networks(*self._network_arguments)  # type: ignore[assignment]

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        self.optimizer = torch.optim.Adam(self.parameters(), lr=lr_schedule(1), eps=_ADAM_EPSILON, fused=True)
