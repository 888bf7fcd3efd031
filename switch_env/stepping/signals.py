"""What an env pays and shows: its `reward=` and `observation=`."""

from typing import Any

import gymnasium as gym
import numpy as np

from switch_env.model import STRENGTH, Potential
from switch_env.stepping.switches import Switches, observation_space
from switch_env.support import Bools, Floats, Ints, Observations, unknown

REWARDS, OBSERVATIONS = ("service", "cost", "shaped", "long-run"), ("queues", "features")
FEATURES_PER_QUEUE = 4


def features(queues: Any) -> Observations:
    """`log1p(q)`, `q > 0`, `q > 1` and `q / 20`, side by side: shape (…, N²) becomes float32 of shape (…, 4N²)."""
    queues = np.asarray(queues, dtype=np.float32)
    return np.concatenate([np.log(queues + 1), queues > 0, queues > 1, queues / 20], axis=-1, dtype=np.float32)


def feature_space(raw: Any) -> gym.Space[Any]:
    """The space of `features` over the env's own observation space."""
    return gym.spaces.Box(features(raw.low), features(raw.high), dtype=np.float32)


class Signals:
    """Turns the paper's reward and the raw queues into those that were asked for."""

    def __init__(self, switches: Switches, reward: str, observation: str) -> None:
        for what, given, known in (("reward", reward, REWARDS), ("observation", observation, OBSERVATIONS)):
            if given not in known:
                raise unknown(what, given, known)
        scenario, self._reward, self._features = switches.scenario, reward, observation == "features"
        self.space = feature_space(observation_space(scenario)) if self._features else observation_space(scenario)
        # With buffers no queue can run away, so the long-run reward is the shaped one.
        needs_potential = reward == "long-run" and not scenario.buffer
        self._potential = Potential(scenario.costs, STRENGTH) if needs_potential else None

    def show(self, queues: Observations) -> Observations:
        """The observations of these queue lengths."""
        return features(queues) if self._features else queues

    def pay(self, service: Any, figures: dict[str, Any], switches: Switches, before: Ints, stepped: Bools) -> Floats:
        """Shape (B,), for a slot that paid r = `service` from the queues `before`, and whose info is `figures`."""
        paid = service
        if self._potential:
            left = switches.after_service(before)
            self._potential.observe((switches.queues - left)[stepped])
            paid = self._potential.rewards(before, left)
        elif self._reward == "cost":
            paid = 0.0 - figures["cost"]
        elif self._reward != "service":
            paid = service - figures.get("prompt_cost", figures["cost"])
        return np.where(stepped, paid, 0.0)
