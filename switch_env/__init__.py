"""The input-queued switch: scenarios and Gymnasium environments. Importing it registers the env IDs."""

import gymnasium

from switch_env.catalog import SCENARIOS, get_scenario
from switch_env.scenario import Scenario
from switch_env.support import SwitchError, SwitchWarning
from switch_env.tasks import TASKS
from switch_env.traffic import Replay, Trace
from switch_env.wrappers import (
    Features,
    LongRunReward,
    ShapedReward,
    VectorFeatures,
    VectorLongRunReward,
    VectorShapedReward,
    features,
)

__all__ = [
    "SCENARIOS",
    "TASKS",
    "Features",
    "LongRunReward",
    "Replay",
    "Scenario",
    "ShapedReward",
    "SwitchError",
    "SwitchWarning",
    "Trace",
    "VectorFeatures",
    "VectorLongRunReward",
    "VectorShapedReward",
    "features",
    "get_scenario",
]

for _name in ("Switch2x2", "Switch"):
    gymnasium.register(
        id=f"{_name}-v0",
        entry_point=f"switch_env.env:{_name}Env",
        vector_entry_point=f"switch_env.vector_env:{_name}VectorEnv",
        max_episode_steps=1000,
    )

for _task in TASKS.values():
    gymnasium.register(
        id=_task.env_id.removeprefix("switch_env:"),
        entry_point="switch_env.env:SwitchEnv",
        vector_entry_point="switch_env.vector_env:SwitchVectorEnv",
        max_episode_steps=_task.episode_slots,
        kwargs={"scenario": _task.scenario.name, "starts": _task.starts},
    )
