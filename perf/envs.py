"""Steps per second of the envs beside CartPole. Run: python perf/envs.py

The JAX env is timed where gymnax is installed. That pins its own versions, so the `dev` extra leaves it out.
"""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import gymnasium as gym
import numpy as np
from timing import print_machine, race, verdict

import switch_env

ENVS, VECTOR_STEPS, SCALAR_STEPS, SCANNED_STEPS = 4096, 1000, 10_000, 200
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


def scanned(env: Any, params: Any) -> Callable[[], None]:
    import jax

    def slot(states: Any, key: Any) -> tuple[Any, Any]:
        keys = jax.random.split(key, ENVS + 1)
        actions = jax.random.randint(keys[0], (ENVS,), 0, 2)
        observations, states, rewards, *_ = jax.vmap(env.step, (0, 0, 0, None))(keys[1:], states, actions, params)
        return states, (observations.sum(), rewards.sum())  # so that the compiler keeps both

    keys = jax.random.split(jax.random.key(0), ENVS)
    _, states = jax.vmap(env.reset, (0, None))(keys, params)
    play = jax.jit(lambda: jax.lax.scan(slot, states, keys[:SCANNED_STEPS]))
    return lambda: jax.block_until_ready(play())


def compare(label: str, rivals: dict[str, Callable[[], None]], steps: int, target: float | None) -> None:
    seconds = race(rivals, rounds=31)
    for name, taken in seconds.items():
        print(f"{label} {name}: {steps / taken:,.0f} steps/s")
    verdict(f"{label} speed over CartPole", seconds["CartPole"] / seconds["switch"], target)


if __name__ == "__main__":
    print_machine()
    compare("vector", {name: vector(env_id) for name, env_id in RIVALS.items()}, ENVS * VECTOR_STEPS, None)
    compare("scalar", {name: scalar(env_id) for name, env_id in RIVALS.items()}, SCALAR_STEPS, 1)
    if find_spec("gymnax"):
        import gymnax

        rivals = {"switch": scanned(*switch_env.make_jax()), "CartPole": scanned(*gymnax.make("CartPole-v1"))}
        compare("JAX", rivals, ENVS * SCANNED_STEPS, 1)
    else:
        print("JAX: not timed, since gymnax is not installed")
