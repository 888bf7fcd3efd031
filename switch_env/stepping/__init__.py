"""What the scalar and the vector env share: their state and kernels, rewards, observations, specs and pictures."""

from switch_env.stepping.base import SwitchBase
from switch_env.stepping.meter import (
    METER,
    NO_STEPS,
    ON_FIRST_STEP,
    STEP_LIMIT,
    Meter,
    meter_folder,
    new_meter,
    steps_counted,
)
from switch_env.stepping.rendering import RENDER_METADATA
from switch_env.stepping.signals import (
    FEATURES_PER_QUEUE,
    OBSERVATIONS,
    REWARDS,
    feature_space,
    features,
    long_run_reward,
    shaped_reward,
)
from switch_env.stepping.step_kernels import Episodes, Steps, step_all, step_one
from switch_env.stepping.switches import Switches, observation_space
