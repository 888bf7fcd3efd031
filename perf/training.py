"""Our recipes beside stock Stable-Baselines3 on one env, each on one thread. Run: python perf/training.py

Our figure is for a whole run of the default recipe on costly-cross: monitoring, logs and checkpoints are counted.
Stock SB3 gets the same seconds, with nothing to log. Both are then scored exactly.
"""

import tempfile
import time
from pathlib import Path

import gymnasium as gym
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback
from timing import print_machine, verdict

import agents
import baselines
from agents.storage import read_result

SCENARIO = "costly-cross"
STOCK_STEPS_PER_SECOND = 5000  # above what stock SB3 reaches, so that the deadline ends its run


class Deadline(BaseCallback):
    """Stops training after so many seconds."""

    def __init__(self, seconds: float) -> None:
        super().__init__()
        self._end = time.perf_counter() + seconds

    def _on_step(self) -> bool:
        return time.perf_counter() < self._end


def settled_at(curve: list[dict]) -> int | None:
    """The steps from which the gap stays within 1%, if it ends there."""
    steps = None
    for point in reversed(curve):
        if point["gap_percent"] > 1:
            break
        steps = point["steps"]
    return steps


def ours(algorithm: str, folder: Path) -> tuple[float, float]:
    """Steps per second, and seconds."""
    agents.train(algorithm, SCENARIO, folder / "warm-up", steps=20_000)
    clock: list[tuple[int, float]] = []
    began = time.perf_counter()
    agents.train(
        algorithm, SCENARIO, folder / "run", on_progress=lambda done, _: clock.append((done, time.perf_counter()))
    )
    seconds = time.perf_counter() - began
    training = read_result(folder / "run")["training"]
    curve = training["curve"]
    steps = settled_at(curve)
    reached = "never"
    if steps is not None:
        moment = next((at for done, at in clock if done >= steps), clock[-1][1])
        reached = f"{moment - began:.0f} s ({steps:,} steps)"
    print(
        f"{algorithm}, ours: {training['steps'] / seconds:,.0f} steps/s for {seconds:.0f} s, "
        f"{training['monitor_seconds'] / seconds:.0%} of it monitoring; gap {curve[-1]['gap_percent']:.2f}%; "
        f"within 1% for good after {reached}"
    )
    return training["steps"] / seconds, seconds


def stock(algorithm: str, seconds: float) -> float:
    """Steps per second."""
    model = {"dqn": DQN, "ppo": PPO}[algorithm]("MlpPolicy", gym.make("switch_env:Switch2x2-v0"), seed=0, device="cpu")
    began = time.perf_counter()
    model.learn(int(STOCK_STEPS_PER_SECOND * seconds), Deadline(seconds))
    speed = model.num_timesteps / (time.perf_counter() - began)
    gap = baselines.evaluate(model, SCENARIO, tolerance=1e-3, max_memory=2**28).gap_percent
    print(f"{algorithm}, stock: {speed:,.0f} steps/s; gap {gap:.0f}% after the same time")
    return speed


if __name__ == "__main__":
    torch.set_num_threads(1)
    print_machine()
    for name in ("dqn", "ppo"):
        with tempfile.TemporaryDirectory() as scratch:
            speed, taken = ours(name, Path(scratch))
        verdict(f"{name} steps per second over stock", speed / stock(name, taken), 50)
