"""The input-queued switch: scenarios, and environments for Gymnasium and JAX. Importing it registers the env IDs."""

import gymnasium

from switch_env.catalog import SCENARIOS, get_scenario
from switch_env.jax_entry import make_jax
from switch_env.scenario import Scenario
from switch_env.support import SwitchError, SwitchWarning
from switch_env.tasks import SUITES, TASKS, Suite, register_envs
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
    "SUITES",
    "TASKS",
    "Features",
    "LongRunReward",
    "Replay",
    "Scenario",
    "ShapedReward",
    "Suite",
    "SwitchError",
    "SwitchWarning",
    "Trace",
    "VectorFeatures",
    "VectorLongRunReward",
    "VectorShapedReward",
    "features",
    "get_scenario",
    "make_jax",
]

for _name in ("Switch2x2", "Switch"):
    gymnasium.register(
        id=f"{_name}-v0",
        entry_point=f"switch_env.env:{_name}Env",
        vector_entry_point=f"switch_env.vector_env:{_name}VectorEnv",
        max_episode_steps=1000,
    )
register_envs()
