"""What learns: Stable-Baselines3's DQN and PPO on the switch, their monitor, and pretrained policies."""

from typing import TYPE_CHECKING

from switch_env.support import lazy_names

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
__getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
