"""What learns: Stable-Baselines3's DQN and PPO on the switch, their monitor, and pretrained policies."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agents.loading import load
    from agents.monitor import OptimalityMonitor
    from agents.training import resume, train
    from agents.vec_env import SB3VecEnv

__all__ = ["OptimalityMonitor", "SB3VecEnv", "load", "resume", "train"]

# torch takes seconds to import, and most commands never need it.
_HOMES = {
    "OptimalityMonitor": "monitor",
    "SB3VecEnv": "vec_env",
    "load": "loading",
    "resume": "training",
    "train": "training",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    return getattr(import_module(f"agents.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
