"""Steps per second of the envs beside Gymnasium's CartPole. Run: python perf/envs.py"""

from collections.abc import Callable

import gymnasium as gym
import numpy as np
from timing import print_machine, race, verdict

ENVS, VECTOR_STEPS, SCALAR_STEPS = 4096, 1000, 10_000
RIVALS = {"switch": "switch_env:Switch2x2-v0", "CartPole": "CartPole-v1"}


def vector(env_id: str) -> Callable[[], None]:
    envs = gym.make_vec(env_id, num_envs=ENVS, vectorization_mode="vector_entry_point")
    envs.reset(seed=0)
    actions = np.random.default_rng(0).integers(2, size=(50, ENVS))

    def work() -> None:
        for step in range(VECTOR_STEPS):
            envs.step(actions[step % 50])

    return work


def scalar(env_id: str) -> Callable[[], None]:
    env = gym.make(env_id)
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(2, size=SCALAR_STEPS).tolist()

    def work() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return work


if __name__ == "__main__":
    print_machine()
    for label, build, steps, target in (
        ("vector", vector, ENVS * VECTOR_STEPS, None),
        ("scalar", scalar, SCALAR_STEPS, 1),
    ):
        seconds = race({name: build(env_id) for name, env_id in RIVALS.items()}, rounds=31)
        for name, taken in seconds.items():
            print(f"{label} {name}: {steps / taken:,.0f} steps/s")
        verdict(f"{label} speed over CartPole", seconds["CartPole"] / seconds["switch"], target)
