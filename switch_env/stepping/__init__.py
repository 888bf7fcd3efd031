"""What the scalar and the vector env share: their state and kernels, rewards, observations, specs and pictures."""

from switch_env.stepping.meter import METER, STEPPED, new_meter, steps_counted, worker_envs
from switch_env.stepping.rendering import RENDER_METADATA, check_render_mode, render
from switch_env.stepping.signals import FEATURES_PER_QUEUE, Signals, feature_space, features
from switch_env.stepping.specs import PlainSpec
from switch_env.stepping.switches import Episodes, Steps, Switches, observation_space, step_all, step_one

__all__ = [
    "FEATURES_PER_QUEUE",
    "METER",
    "RENDER_METADATA",
    "STEPPED",
    "Episodes",
    "PlainSpec",
    "Signals",
    "Steps",
    "Switches",
    "check_render_mode",
    "feature_space",
    "features",
    "new_meter",
    "observation_space",
    "render",
    "step_all",
    "step_one",
    "steps_counted",
    "worker_envs",
]
