"""The rewards and observations that an env can give. Its `reward=` and `observation=` and the wrappers share them."""

from typing import Any

import gymnasium as gym
import numpy as np

from switch_env.model import PHASE, STRENGTH, Potential
from switch_env.stepping.switches import Switches, observation_space
from switch_env.support import Bools, Floats, Ints, Observations, unknown

REWARDS = ("service", "cost", "shaped", "long-run")
OBSERVATIONS = ("queues", "features")
FEATURES_PER_QUEUE = 4
# With buffers of 1, `q > 1` is always 0, and Gymnasium warns of equal bounds. A box this little larger still equals the
# one in models that were saved with equal bounds, which Stable-Baselines3 demands on loading.
_LEAST_RANGE = 1e-9


def features(queues: Any) -> Observations:
    """`log1p(q)`, `q > 0`, `q > 1` and `q / 20`, side by side: shape (…, D) becomes float32 of shape (…, 4D).

    q is every column of the raw observation: the N² queues, and those of the mode where there is one.

    >>> features([0, 1, 2, 20]).reshape(4, 4).round(2)
    array([[0.  , 0.69, 1.1 , 3.04],
           [0.  , 1.  , 1.  , 1.  ],
           [0.  , 0.  , 1.  , 1.  ],
           [0.  , 0.05, 0.1 , 1.  ]], dtype=float32)
    """
    queues = np.asarray(queues, dtype=np.float32)
    return np.concatenate([np.log(queues + 1), queues > 0, queues > 1, queues / 20], axis=-1, dtype=np.float32)


def feature_space(raw: Any) -> gym.Space[Any]:
    """The space of `features` over the env's own observation space."""
    return gym.spaces.Box(features(raw.low), np.maximum(features(raw.high), _LEAST_RANGE), dtype=np.float32)


def shaped_reward(service: Any, info: dict[str, Any]) -> Any:
    """`r(q, s) − c·q` from a step's reward r and its info, less the charge for the step's own drops."""
    return service - info.get("prompt_cost", info.get("cost", 0.0))


def long_run_reward(
    potential: Potential, switches: Switches, before: Ints, after: Ints, counted: Bools | slice
) -> Floats:
    """The potential's reward for the last step, from the state rows `before` to the queues `after`: shape (B,).

    The arrivals of the switches that are `counted` go into its estimate of the loads.
    """
    left = switches.after_service(before)
    if not switches.scenario.phases:
        potential.observe((after - left)[counted])
        return potential.rewards(before[:, : left.shape[1]], left)
    queues, modes = switches.modes.split(before)
    potential.observe((after - left)[counted], modes[counted, PHASE])
    return potential.rewards(queues, left, modes[:, PHASE])


class Signals:
    """Turns the paper's reward and the raw queues into those that an env was asked for."""

    def __init__(self, switches: Switches, reward: str, observation: str) -> None:
        if reward not in REWARDS:
            raise unknown("reward", reward, REWARDS)
        if observation not in OBSERVATIONS:
            raise unknown("observation", observation, OBSERVATIONS)
        scenario = switches.scenario
        self._reward = reward
        self._features = observation == "features"
        self.space = observation_space(scenario)
        if self._features:
            self.space = feature_space(self.space)
        self._potential = None
        # With buffers no queue can run away, so the long-run reward is the shaped one.
        if reward == "long-run" and not scenario.buffer:
            self._potential = Potential(scenario.costs, STRENGTH, len(scenario.phases or ()))

    def observe(self, raw: Observations) -> Observations:
        """What the agent sees of these raw observations."""
        return features(raw) if self._features else raw

    def reward(self, service: Any, info: dict[str, Any], switches: Switches, before: Ints, stepped: Bools) -> Floats:
        """Shape (B,), for a step from the rows `before` that earned r = `service`. It is 0 where not `stepped`."""
        reward = service
        if self._potential:
            reward = long_run_reward(self._potential, switches, before, switches.queues, stepped)
        elif self._reward == "cost":
            reward = 0.0 - info["cost"]
        elif self._reward != "service":
            reward = shaped_reward(service, info)
        return np.where(stepped, reward, 0.0)
