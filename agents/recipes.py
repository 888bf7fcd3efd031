"""The settings of a training run. The defaults are data, in recipes.toml."""

import tomllib
from collections.abc import Mapping
from importlib.resources import files
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from switch_env.errors import SwitchError, brief, unknown
from switch_env.limits import MAX_ENVS, MAX_PERMUTATION_PORTS, MAX_SLOTS, MAX_STEPS
from switch_env.scenario import Scenario

Count = Annotated[int, Field(ge=1, le=10**7)]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Layers = Annotated[tuple[Annotated[int, Field(ge=1, le=4096)], ...], Field(min_length=1, max_length=8)]
NetworkKind = Literal["flat", "ports", "scores"]

_SHARED_PORTS = 4  # up to here PPO chooses among the N! schedules; beyond, it gives scores
_MIN_UPDATES = 16  # a short run uses fewer envs, so that it still has this many rollouts
_MAX_BUFFER_BYTES = 8 * 2**30


class Recipe(BaseModel):
    """What both algorithms need. A *step* is one slot of one env; a *slot* below is one slot of all envs."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    network: NetworkKind
    hidden: Layers  # widths of the hidden layers
    steps: Annotated[int, Field(ge=1, le=MAX_STEPS)]  # rounded up to a whole rollout
    envs: Annotated[int, Field(ge=1, le=MAX_ENVS)]
    episode_slots: Annotated[int, Field(ge=2, le=MAX_SLOTS)]
    reward: Literal["shaped", "service"] = "shaped"
    control_variate: bool = True  # cancel arrival noise; for the shaped reward, discrete actions and i.i.d. arrivals
    reward_scale: Positive  # rewards are centred, then divided by this times the sum of the costs
    learning_rate: Positive  # Adam's at the start; it falls linearly to 0
    batch_size: Annotated[int, Field(ge=2, le=10**6)]  # steps per gradient step
    max_grad_norm: Positive

    @property
    def steps_per_update(self) -> int:
        """Steps collected between two rounds of learning."""
        raise NotImplementedError

    @property
    def steps_held(self) -> int:
        """Observations that the algorithm's buffer holds."""
        raise NotImplementedError


class PPORecipe(Recipe):
    """Settings of Stable-Baselines3's PPO."""

    rollout_slots: Annotated[int, Field(ge=2, le=10**6)]
    epochs: Count
    gae_lambda: Share
    entropy: Annotated[float, Field(ge=0)]
    clip_range: Positive

    @property
    def steps_per_update(self) -> int:
        """One rollout."""
        return self.envs * self.rollout_slots

    @property
    def steps_held(self) -> int:
        """One rollout."""
        return self.steps_per_update


class DQNRecipe(Recipe):
    """Settings of Stable-Baselines3's DQN."""

    buffer_size: Annotated[int, Field(ge=1, le=10**9)]  # steps
    train_every: Count  # slots
    gradient_steps: Count  # each time it trains
    target_every: Count  # slots
    exploration_start: Share  # ε falls linearly over the first tenth of the run
    exploration_end: Share

    @property
    def steps_per_update(self) -> int:
        """The steps of `train_every` slots."""
        return self.envs * self.train_every

    @property
    def steps_held(self) -> int:
        """The replay buffer keeps each step's state and next state."""
        return 2 * self.buffer_size


RECIPES: dict[str, type[Recipe]] = {"dqn": DQNRecipe, "ppo": PPORecipe}
ALGORITHMS = tuple(RECIPES)


def get_recipe(algorithm: str, scenario: Scenario, overrides: Mapping[str, Any] | None = None) -> Recipe:
    """The recipe for a scenario's size. `overrides` holds settings, and tables of them under algorithms' names."""
    if algorithm not in RECIPES:
        raise unknown("algorithm", algorithm, ALGORITHMS)
    table = tomllib.loads(files(__package__).joinpath("recipes.toml").read_text("utf-8"))[algorithm]
    variants = {kind: table.pop(kind, None) for kind in ("ports", "scores")}
    given = _own_overrides(algorithm, overrides or {})
    by_size = "flat" if scenario.ports == 2 else "ports" if scenario.ports <= _SHARED_PORTS else "scores"
    kind = str(given.get("network", by_size if variants.get(by_size) or by_size == "flat" else "ports"))
    if kind == "scores" and not variants[kind]:
        raise SwitchError(f"{algorithm} needs discrete actions, so it cannot use the scores network; train ppo.")
    if kind != "scores" and scenario.ports > MAX_PERMUTATION_PORTS:
        raise SwitchError(
            f"{algorithm} with the {kind} network chooses among N! schedules, up to {MAX_PERMUTATION_PORTS} ports, "
            f"and this switch has {scenario.ports}; train ppo with the scores network."
        )
    settings = table | (variants.get(kind) or {}) | given
    recipe = parse_recipe(algorithm, settings)
    if "envs" not in given:
        envs = min(recipe.envs, recipe.envs * recipe.steps // (_MIN_UPDATES * recipe.steps_per_update))
        recipe = parse_recipe(algorithm, settings | {"envs": max(envs, 1)})
    if (needed := 4 * recipe.steps_held * scenario.ports**2) > _MAX_BUFFER_BYTES:
        raise SwitchError(
            f"These settings need a buffer of {needed / 2**30:.0f} GiB, over the limit of {_MAX_BUFFER_BYTES >> 30}; "
            "lower envs, rollout_slots or buffer_size."
        )
    return recipe


def _own_overrides(algorithm: str, overrides: Mapping[str, Any]) -> dict[str, Any]:
    own = overrides.get(algorithm, {})
    if not all(isinstance(overrides.get(name, {}), Mapping) for name in RECIPES):
        raise SwitchError(f"The settings {' and '.join(RECIPES)} are tables of settings, as in ppo.epochs=2.")
    return {key: value for key, value in overrides.items() if key not in RECIPES} | dict(own)


def parse_recipe(algorithm: str, settings: Mapping[str, Any]) -> Recipe:
    """A whole set of settings, validated."""
    if algorithm not in RECIPES:
        raise unknown("algorithm", algorithm, ALGORITHMS)
    for key in set(settings) - set(RECIPES[algorithm].model_fields):
        for other, recipe in RECIPES.items():
            if key in recipe.model_fields:
                raise SwitchError(f"{key} is a setting of {other}, not of {algorithm}; write it as {other}.{key}.")
        raise unknown(f"{algorithm} setting", key, RECIPES[algorithm].model_fields)
    try:
        return RECIPES[algorithm].model_validate(settings)
    except ValidationError as error:
        problem = error.errors()[0]
        raise SwitchError(f"The setting {problem['loc'][0]} is {brief(problem['input'])}: {problem['msg']}.") from None
