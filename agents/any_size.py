"""One PPO policy for switches of every size: a network that learns on several small ones in turn."""

from typing import Any

from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import ConstantSchedule

from agents.agent import Agent
from agents.algorithms import actor_of, build_model, get_recipe
from agents.training import fast_torch
from baselines.scoring import guard_threshold
from switch_env.catalog import get_scenario

STEPS = 5_000_000  # over all its switches
_PATTERNS = ("uniform", "diagonal", "corner")
_SWITCHES = ((2, 0.9), (3, 0.8), (4, 0.93), (6, 0.9))  # ports and load, each under every pattern


def train_any_size(seed: int = 0, steps: int = STEPS, **settings: Any) -> Agent:
    """Train for the long run, for at most `steps`. Each switch has its own PPO and critic; they share the actor."""
    scenarios = [
        get_scenario(ports=ports, load=load, pattern=pattern) for pattern in _PATTERNS for ports, load in _SWITCHES
    ]
    recipe = get_recipe("ppo", scenarios[0], {"network": "edges", "criterion": "average"} | settings)
    rounds = steps // (len(scenarios) * recipe.steps_per_update)
    with fast_torch():
        models = [build_model(each, recipe, seed * len(scenarios) + index) for index, each in enumerate(scenarios)]
        actors = [actor_of(model) for model in models]
        for model in models:
            model.set_logger(Logger(None, []))
        for done in range(rounds):
            for index, model in enumerate(models):
                actors[index].load_state_dict(actors[index - 1].state_dict())  # the first follows the last
                model.lr_schedule = ConstantSchedule(recipe.learning_rate * (1 - done / rounds))
                model.learn(recipe.steps_per_update, log_interval=None, reset_num_timesteps=done == 0)  # type: ignore[arg-type]
    arguments = [str(seed), str(steps)] + [f"{key}={value!r}" for key, value in settings.items()]
    origin = {
        "algorithm": "ppo",
        "seed": seed,
        "steps": sum(model.num_timesteps for model in models),
        "any_size": True,
        "command": f"{__name__}.train_any_size({', '.join(arguments)})",
    }
    return Agent("ppo", actors[-1], "edges", recipe.hidden, scenarios[-1], origin, above=guard_threshold(scenarios[-1]))
