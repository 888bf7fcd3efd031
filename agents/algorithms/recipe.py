"""What an algorithm is: its settings, its model and what its checkpoint holds. Defaults are in recipes.toml."""

import tomllib
from collections.abc import Callable, Mapping
from importlib.resources import files
from typing import Annotated, Any, ClassVar, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from stable_baselines3.common.base_class import BaseAlgorithm
from torch import Tensor, nn

from agents.networks import action_network, check_network
from switch_env.model import STRENGTH, modes_of
from switch_env.scenario import Scenario
from switch_env.support import MAX_ENVS, MAX_PERMUTATION_PORTS, MAX_SLOTS, MAX_STEPS, SwitchError, brief, unknown

Count = Annotated[int, Field(ge=1, le=10**7)]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Layers = Annotated[tuple[Annotated[int, Field(ge=1, le=4096)], ...], Field(min_length=1, max_length=8)]
NetworkKind = Literal["flat", "workloads", "smooth", "buffers", "ports", "scores", "edges", "modes"]

_MOST_PORTS_DISCRETE = 4  # up to here PPO chooses among the N! schedules; beyond, it gives scores
_NETWORK_TABLES = ("ports", "scores", "buffers", "edges", "modes")  # the networks that have tables of their own
_MIN_UPDATES = 16  # a short run uses fewer envs, so that it still has this many rollouts
_MAX_BUFFER_BYTES = 8 * 2**30  # so that a slip in a setting is refused, and does not fill the memory


class Recipe(BaseModel):
    """Every algorithm's settings. A *step* is one slot of one env; a *slot* below is one slot of all envs."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    on_policy: ClassVar[bool] = True  # whether `state_values` may bootstrap an episode's end at once

    network: NetworkKind
    hidden: Layers = (48, 48)  # widths of the hidden layers
    steps: Annotated[int, Field(ge=1, le=MAX_STEPS)] = 4_000_000  # rounded up to a whole rollout
    envs: Annotated[int, Field(ge=1, le=MAX_ENVS)] = 512
    episode_slots: Annotated[int, Field(ge=2, le=MAX_SLOTS)] = 250
    criterion: Literal["discounted", "average"] = "discounted"
    discount: Annotated[float, Field(gt=0, lt=1)] = 0.99  # what the learner uses under the average criterion
    strength: Annotated[float, Field(ge=0)] = STRENGTH  # of the potential in that criterion's shaped reward
    drawn_share: Share = 0.25  # exploring starts: the share of the envs that begin at random states
    drawn_slots: Count = 40  # the length of those episodes
    drawn_reach: Annotated[int, Field(ge=1, le=10**6)] = 15  # packets; the longest queue of such a state
    guard: bool = True  # whether a stable rule acts far out, which makes the policy stable
    reward: Literal["shaped", "service"] = "shaped"
    control_variate: bool = True  # cancels arrival noise; needs the shaped reward, discrete actions, memoryless traffic
    twins: Annotated[int, Field(ge=0, le=1000)] = 0  # how many other envs' arrivals the control variate resamples
    reward_scale: Positive = 6.0  # rewards are centred, then divided by this times the sum of the costs
    learning_rate: Positive = 8e-3  # Adam's at the start; it falls linearly to 0
    batch_size: Annotated[int, Field(ge=2, le=10**6)] = 2048  # steps per gradient step
    max_grad_norm: Positive = 5.0

    @property
    def has_potential(self) -> bool:
        """Whether it trains on the long-run reward, which is shaped by a potential."""
        return self.criterion == "average" and self.reward == "shaped" and self.strength > 0

    def discount_on(self, scenario: Scenario) -> float:
        """The learner's discount."""
        return self.discount if self.criterion == "average" else scenario.discount

    def reward_unit(self, scenario: Scenario) -> float:
        """What rewards are divided by."""
        return self.reward_scale * float(np.sum(scenario.costs))

    def actor(self, scenario: Scenario) -> nn.Module:
        """An untrained network to choose actions."""
        unit = self.reward_unit(scenario) if self.has_potential else None
        return action_network(self.network, scenario, self.hidden, unit)

    @property
    def steps_per_update(self) -> int:
        """Steps collected between two rounds of learning."""
        raise NotImplementedError

    @property
    def steps_learnt_from(self) -> int:
        """The latest steps that a round of learning may use."""
        return self.steps_per_update

    @property
    def steps_held(self) -> int:
        """Observations that the algorithm's buffer holds."""
        return self.steps_per_update

    def build(self, scenario: Scenario, **shared: Any) -> BaseAlgorithm:
        """The untrained model, given the arguments that all of SB3's share. The network that acts is named `actor`."""
        raise NotImplementedError

    def update_schedules(self, model: Any) -> None:
        """Set whatever follows a schedule that Stable-Baselines3 lacks, before each rollout."""

    def state_values(self, model: Any, queues: Tensor) -> Tensor:
        """What the model's learning targets take states to be worth, shape (B,)."""
        values: Tensor = model.policy.predict_values(queues)
        return values[:, 0]

    def checkpoint_arrays(self, model: Any) -> dict[str, np.ndarray]:
        """Live arrays for a checkpoint, besides the networks, the optimiser and the env."""
        return {}

    def checkpoint_counters(self, model: Any) -> dict[str, Any]:
        """Plain data for a checkpoint's header."""
        return {}

    def restore_counters(self, model: Any, header: Mapping[str, Any]) -> None:
        """The inverse of `checkpoint_counters`."""


_Recipe = TypeVar("_Recipe", bound=Recipe)
RECIPES: dict[str, type[Recipe]] = {}


def algorithm(name: str) -> Callable[[type[_Recipe]], type[_Recipe]]:
    """Register a Recipe. Its defaults are those of its fields, and over them its table in recipes.toml."""

    def register(recipe: type[_Recipe]) -> type[_Recipe]:
        RECIPES[name] = recipe
        return recipe

    return register


def get_recipe(algorithm: str, scenario: Scenario, overrides: Mapping[str, Any] | None = None) -> Recipe:
    """The recipe for a scenario's size. `overrides` holds settings, and tables of them under algorithms' names."""
    if algorithm not in RECIPES:
        raise unknown("algorithm", algorithm, RECIPES)
    tables = tomllib.loads(files("agents").joinpath("recipes.toml").read_text("utf-8")).get(algorithm, {})
    given = _overrides_for(algorithm, overrides or {})
    kind = str(given.get("network", _usual_network(tables, scenario)))
    _check_actions(algorithm, kind, tables, scenario)
    settings = _defaults(tables, kind, long_run=given.get("criterion") == "average")
    if scenario.buffer:  # queues cannot run away
        settings |= {"strength": 0.0, "guard": False}
    settings |= given
    recipe = parse_recipe(algorithm, settings)
    if "envs" not in given:
        most_envs = recipe.envs * recipe.steps // (_MIN_UPDATES * recipe.steps_per_update)
        settings["envs"] = max(min(recipe.envs, most_envs), 1)
        recipe = parse_recipe(algorithm, settings)
    _check_memory(recipe, scenario)
    return recipe


def _overrides_for(algorithm: str, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The settings given for all algorithms, and over them those given for this one."""
    if not all(isinstance(overrides.get(name, {}), Mapping) for name in RECIPES):
        raise SwitchError(f"The settings {' and '.join(RECIPES)} are tables of settings, as in ppo.epochs=2.")
    for_all = {key: value for key, value in overrides.items() if key not in RECIPES}
    return for_all | dict(overrides.get(algorithm, {}))


def _usual_network(tables: Mapping[str, Any], scenario: Scenario) -> str:
    """The network for a scenario, given the algorithm's `tables` in recipes.toml."""
    if not modes_of(scenario).is_trivial:
        return "modes"
    if scenario.ports > _MOST_PORTS_DISCRETE:
        return "scores" if tables.get("scores") else "ports"
    if scenario.buffer:
        return "buffers"
    if scenario.ports == 2:
        return str(tables.get("network", "flat"))
    return "ports"


def _check_actions(algorithm: str, kind: str, tables: Mapping[str, Any], scenario: Scenario) -> None:
    """Refuse a network that cannot act on this switch, or whose actions the algorithm cannot learn."""
    check_network(kind, scenario)
    if kind == "scores" and not tables.get("scores"):
        raise SwitchError(f"{algorithm} needs discrete actions, so it cannot use the scores network; train ppo.")
    if kind != "scores" and scenario.ports > MAX_PERMUTATION_PORTS:
        raise SwitchError(
            f"{algorithm} with the {kind} network chooses among N! schedules, up to {MAX_PERMUTATION_PORTS} ports, "
            f"and this switch has {scenario.ports}; train ppo with the scores network."
        )


def _defaults(tables: Mapping[str, Any], kind: str, long_run: bool) -> dict[str, Any]:
    """An algorithm's settings for a network, from its tables in the order that the head of recipes.toml gives."""
    has_own_tables = kind in _NETWORK_TABLES
    settings = {"network": kind} | _without_tables(tables)
    if has_own_tables:
        settings |= tables.get(kind, {})
    if long_run:
        average = tables.get("average", {})
        settings |= average.get(kind, {}) if has_own_tables else _without_tables(average)
    return settings


def _without_tables(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if not isinstance(value, dict)}


def _check_memory(recipe: Recipe, scenario: Scenario) -> None:
    needed = recipe.steps_held * modes_of(scenario).width * np.dtype(np.float32).itemsize
    if needed > _MAX_BUFFER_BYTES:
        raise SwitchError(
            f"These settings need a buffer of {needed / 2**30:.0f} GiB, over the limit of "
            f"{_MAX_BUFFER_BYTES // 2**30}; lower envs, rollout_slots or buffer_size."
        )


def parse_recipe(algorithm: str, settings: Mapping[str, Any]) -> Recipe:
    """A whole set of settings, validated."""
    if algorithm not in RECIPES:
        raise unknown("algorithm", algorithm, RECIPES)
    known = RECIPES[algorithm].model_fields
    strangers = [key for key in settings if key not in known]
    if strangers:
        key = strangers[0]
        for other, recipe in RECIPES.items():
            if key in recipe.model_fields:
                raise SwitchError(f"{key} is a setting of {other}, not of {algorithm}; write it as {other}.{key}.")
        raise unknown(f"{algorithm} setting", key, known)
    try:
        return RECIPES[algorithm].model_validate(settings)
    except ValidationError as error:
        problem = error.errors()[0]
        raise SwitchError(f"The setting {problem['loc'][0]} is {brief(problem['input'])}: {problem['msg']}.") from None
