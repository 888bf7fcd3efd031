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
        model.ent_coef = self.entropy + self.early_entropy * max(1 - model.num_timesteps / self.steps, 0) ** 2

    def build(self, scenario: Scenario, **shared: Any) -> PPO:
        """The untrained model. Its batches are the largest that split a rollout evenly."""
        sizes = range(min(self.batch_size, self.steps_per_update), 1, -1)
        return PPO(
            ActorCritic,
            policy_kwargs={"scenario": scenario, "recipe": self},
            n_steps=self.rollout_slots,
            batch_size=next((size for size in sizes if self.steps_per_update % size == 0), sizes[0]),
            n_epochs=self.epochs,
            gae_lambda=self.gae_lambda,
            ent_coef=self.entropy,
            clip_range=self.clip_range,
            **shared,
        )
