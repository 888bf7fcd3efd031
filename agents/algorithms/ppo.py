"""Stable-Baselines3's PPO (Schulman et al., 2017), around our networks."""

from typing import Annotated, Any

from pydantic import Field
from stable_baselines3 import PPO

from agents.algorithms.actor_critic import ActorCritic
from agents.algorithms.recipe import Count, Positive, Recipe, Share, algorithm
from switch_env.scenario import Scenario


@algorithm("ppo")
class PPORecipe(Recipe):
    """Settings of Stable-Baselines3's PPO."""

    rollout_slots: Annotated[int, Field(ge=2, le=10**6)]
    epochs: Count
    gae_lambda: Share
    entropy: Annotated[float, Field(ge=0)]
    early_entropy: Annotated[float, Field(ge=0)] = 0.0  # added to it at first; falls as the steps left, squared
    clip_range: Positive

    @property
    def steps_per_update(self) -> int:
        """One rollout."""
        return self.envs * self.rollout_slots

    def update_schedules(self, model: Any) -> None:
        """Anneal the entropy bonus. It starts high because an early critic misses what pays only later."""
        share_left = max(1 - model.num_timesteps / self.steps, 0)
        model.ent_coef = self.entropy + self.early_entropy * share_left**2

    def _even_batch_size(self) -> int:
        """The largest size up to `batch_size` that splits a rollout evenly, if any above 1 does."""
        largest = min(self.batch_size, self.steps_per_update)
        for size in range(largest, 1, -1):
            if self.steps_per_update % size == 0:
                return size
        return largest

    def build(self, scenario: Scenario, **shared: Any) -> PPO:
        """The untrained model."""
        return PPO(
            ActorCritic,
            policy_kwargs={"scenario": scenario, "recipe": self},
            n_steps=self.rollout_slots,
            batch_size=self._even_batch_size(),
            n_epochs=self.epochs,
            gae_lambda=self.gae_lambda,
            ent_coef=self.entropy,
            clip_range=self.clip_range,
            **shared,
        )
