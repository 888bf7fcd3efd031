"""Rewards that are centred and scaled by their recent statistics."""

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

_SCALE = 10.0  # standard deviations of a reward to the unit, so that values are of order 1


class NormalisedRewards(VecNormalize):
    """`(r − mean) / (10 · deviation)`, with moving averages over about `memory` steps. Neither changes the best policy.

    It is a `VecNormalize` because a replay buffer then keeps raw rewards, and applies the latest statistics to them.
    """

    def __init__(self, envs: VecEnv, memory: int, centred: bool = True) -> None:
        super().__init__(envs, norm_obs=False)
        self._rate = min(envs.num_envs / memory, 1.0)
        self._centred = centred
        self._slots = 0
        self._mean = 0.0
        self._variance = 1.0

    def _update_reward(self, reward: np.ndarray) -> None:
        self._slots += 1
        rate = max(1 / self._slots, self._rate)
        self._mean += rate * (float(reward.mean()) - self._mean)
        self._variance += rate * (float(np.square(reward - self._mean).mean()) - self._variance)

    def normalize_reward(self, reward: np.ndarray) -> np.ndarray:
        """See Stable-Baselines3."""
        deviation = np.sqrt(self._variance) or 1.0
        centre = self._mean if self._centred else 0.0
        return np.asarray((reward - centre) / (_SCALE * deviation), dtype=np.float32)
