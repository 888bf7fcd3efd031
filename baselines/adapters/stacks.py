"""A user's env is a stack of wrappers around our switch. This reads a stack, and copies it without disturbing it.

Stable-Baselines3's layers are known by name, since this package never imports it.
"""

import copy
import csv
import io
import re
import sys
import warnings
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.adapters.generators import reachable
from switch_env.env import SwitchEnv
from switch_env.scenario import Scenario
from switch_env.stepping import Switches
from switch_env.support import MAX_SLOTS, SwitchError, SwitchWarning, brief
from switch_env.vector_env import SwitchVectorEnv
from switch_env.wrappers import Features

_OURS = ("gymnasium.", "stable_baselines3.", "minari.", "switch_env.", "baselines.", "agents.")
# These change neither what an agent is shown nor what its actions do.
_RECORDERS = {"DataCollector", "RecordVideo", "VecVideoRecorder"}  # a copy of one would write to the user's folder
_REWARDING = {
    "LongRunReward",
    "NormalisedRewards",
    "NormalizeReward",
    "ShapedReward",
    "VectorLongRunReward",
    "VectorShapedReward",
}
_WATCHING = {
    "HumanRendering",
    "Monitor",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RegretInfo",
    "RenderCollection",
    "TimeLimit",
    "VecCheckNan",
    "VecMonitor",
    "VectorRegretInfo",
}
_PASSIVE = _RECORDERS | _REWARDING | _WATCHING
# What these show is known without stepping them.
_PLAIN = {"Features", "VectorFeatures", "SwitchEnv", "Switch2x2Env", "SwitchVectorEnv", "Switch2x2VectorEnv"}
_STEPPING = ("step", "step_async", "step_wait", "reset", "action_masks")
_CSV_WRITER = type(csv.writer(io.StringIO()))
Base = SwitchEnv | SwitchVectorEnv


def is_a(layer: Any, *names: str) -> bool:
    """Whether a layer is exactly one of these classes of the libraries, and no user's subclass or namesake."""
    return _is_named(type(layer), names)


def _is_named(kind: type, names: Collection[str]) -> bool:
    return kind.__name__ in names and kind.__module__.startswith(_OURS)


def is_passive(layer: Any) -> bool:
    """Whether a layer can be left out: it only counts, checks, records, or changes rewards."""
    for kind in type(layer).__mro__:
        if _is_named(kind, _PASSIVE):
            return all(getattr(type(layer), name, None) is getattr(kind, name, None) for name in _STEPPING)
    only_rewards = isinstance(layer, gym.RewardWrapper) and _inherits(layer, gym.RewardWrapper)
    return only_rewards and not hasattr(layer, "action_masks")


def _changes_rewards(layer: Any) -> bool:
    """Whether a passive layer is one of those that change rewards."""
    return isinstance(layer, gym.RewardWrapper) or any(_is_named(kind, _REWARDING) for kind in type(layer).__mro__)


def keeps_actions(layer: Any) -> bool:
    """Whether a layer is sure to pass actions down as they are."""
    kinds = gym.ObservationWrapper, gym.vector.VectorObservationWrapper, gym.Wrapper, SwitchEnv, SwitchVectorEnv
    known = is_a(layer, "VectorFeatures", "VecNormalize", "SB3VecEnv", "DummyVecEnv", "SyncVectorEnv")
    return known or is_passive(layer) or any(type(layer).step is kind.step for kind in kinds)


def _inherits(layer: Any, kind: Any) -> bool:
    return type(layer).step is kind.step and type(layer).reset is kind.reset


def inner_envs(layer: Any) -> list[Any]:
    """The envs directly inside a layer."""
    if isinstance(layer, Base):
        return []
    attributes = getattr(layer, "__dict__", {})
    inside = next((attributes[key] for key in ("venv", "envs", "env", "_env") if key in attributes), None)
    if isinstance(inside, list):
        return list(inside)
    if inside is not None:
        return [inside]
    raise SwitchError(f"{brief(layer)} is not a switch-env environment or a wrapper around one; give one as env.")


def layers(env: Any) -> list[Any]:
    """From the outermost layer down to the switch, along the first of several envs."""
    inside = inner_envs(env)
    if not inside:
        return [env]
    return [env, *layers(inside[0])]


def scenario_of(env: Any) -> Scenario:
    """The scenario at the bottom of a stack."""
    scenario: Scenario = layers(local(env))[-1].scenario
    return scenario


def spaces(env: Any) -> tuple[Any, Any]:
    """One env's observation and action spaces."""
    while is_a(env, "VecNormalize"):
        (env,) = inner_envs(env)
    if isinstance(env, gym.vector.VectorEnv):
        return env.single_observation_space, env.single_action_space
    return env.observation_space, env.action_space


def _action_kind(space: Any) -> str:
    """The env's argument `actions` that gives a space of this kind."""
    return "permutation" if hasattr(space, "n") else "scores"


def plain_kind(stack: list[Any]) -> tuple[str, str] | None:
    """The kinds of observation and of action of these layers; or None if any but our `Features` may change them."""
    active = [layer for layer in stack if not is_passive(layer)]
    if len(active) > 2 or not all(is_a(layer, *_PLAIN) for layer in active):
        return None
    base = stack[-1]
    has_features_wrapper = len(active) == 2
    observation = "features" if has_features_wrapper else base.observation_kind
    return observation, base._switches.actions.kind


def _ask_workers(pool: Any, with_rewards: bool = False) -> list[Any]:
    """An env like each worker's, from the class names of its layers. Only our own wrappers are known by that much."""
    cure = (
        "Build one env with the same wrappers in this process, and give it as env= (`return policy, env` in a suite)."
    )
    if pool.closed:
        raise SwitchError(f"The env ran in other processes, which have ended. {cure}")
    if is_a(pool, "SubprocVecEnv"):
        descriptions = pool.env_method("__str__")
        actions = _action_kind(pool.action_space)
    else:
        descriptions = pool.call("__str__")
        actions = _action_kind(pool.single_action_space)
    envs = []
    attributes = [pool.get_attr(name) for name in ("scenario", "reward_kind", "observation_kind")]
    known = (_PASSIVE - _REWARDING if with_rewards else _PASSIVE) | _PLAIN
    for description, scenario, reward, shown in zip(descriptions, *attributes, strict=True):
        names = set(re.findall(r"<(\w+)(?=<)", description))  # a wrapper prints as <Name<what it wraps>>
        hidden = sorted(names - known)
        if hidden:
            raise SwitchError(
                f"The env runs in other processes, where its wrapper {hidden[0]} cannot be looked at. {cure}"
            )
        envs.append(SwitchEnv(scenario, actions, None, reward, "features" if "Features" in names else shown))
    return envs


def local(env: Any, in_workers: Callable[[Any], list[Any]] = _ask_workers) -> Any:
    """The stack with its pool of worker processes, which cannot be copied, replaced by envs in this process.

    `in_workers(pool)` gives those envs. The wrappers above the pool stay. A stack with no pool is returned as it is.
    The JAX env is replaced by its Gymnasium twin.
    """
    if is_a(env, "SwitchJaxEnv"):
        return env.twin
    if is_a(env, "SubprocVecEnv", "AsyncVectorEnv"):
        makers: list[Any] = [lambda each=each: each for each in in_workers(env)]
        if is_a(env, "AsyncVectorEnv"):
            return gym.vector.SyncVectorEnv(makers, autoreset_mode=env.metadata["autoreset_mode"])
        return sys.modules["stable_baselines3.common.vec_env"].DummyVecEnv(makers)
    inside = inner_envs(env)
    if len(inside) != 1:
        return env
    if is_a(inside[0], "SwitchJaxEnv"):
        raise SwitchError(
            f"{type(env).__name__} wraps the JAX env, and cannot be looked into. Give the env that make_jax returned, "
            "and let the policy do what the wrapper does to its observations."
        )
    inner = local(inside[0], in_workers)
    if inner is inside[0]:
        return env
    layer = object.__new__(type(env))
    vars(layer).update({name: inner if value is inside[0] else value for name, value in vars(env).items()})
    return layer


def local_with_rewards(env: Any) -> Any:
    """`local`, for an env whose rewards must stay as they are too."""
    return local(env, partial(_ask_workers, with_rewards=True))


def lacks_statistics(layer: Any) -> bool:
    """Whether a layer normalises observations by running statistics that are new, or have seen one reset alone."""
    if not vars(layer).get("norm_obs", True):
        return False
    statistics = vars(layer).get("obs_rms")
    if isinstance(statistics, dict):  # one for each key of the observation, all updated together
        statistics = next(iter(statistics.values()), None)
    if statistics is None or not hasattr(statistics, "count"):
        return False
    if statistics.count < 1:  # the mean and the variance may have been set by hand
        return bool(np.all(statistics.mean == 0) and np.all(statistics.var == 1))
    return bool(statistics.count < getattr(layer, "num_envs", 1) + 1)


def plain_env(scenario: Scenario, actions: gym.Space[Any] | None, with_features: bool) -> Any:
    """Our env for this kind of actions, with no wrapper or with `Features`."""
    env = SwitchEnv(scenario, None if actions is None else _action_kind(actions))
    return Features(env) if with_features else env


def normalised(env: Any, normaliser: Any) -> Any:
    """A VecNormalize's statistics over another env. The result is only for scoring, and cannot be stepped."""
    layer = object.__new__(type(normaliser))
    statistics = copy.deepcopy(vars(normaliser).get("obs_rms"))  # training may go on while we score
    vars(layer).update({"class_attributes": {}} | vars(normaliser), venv=env, obs_rms=statistics)
    return layer


class _NullFile:
    """Stands for an open file in a copy of a wrapper, so that scoring adds nothing to a user's log."""

    closed = False

    def write(self, data: Any) -> int:
        return len(data)

    def writelines(self, lines: Any) -> None: ...

    def flush(self) -> None: ...

    def close(self) -> None: ...


def _copy_attribute(layer: Any, name: str, memo: dict[int, Any]) -> Any:
    """A copy of a layer's attribute, whose open files discard what is written. What cannot be copied is shared."""
    value = vars(layer)[name]
    known = len(memo)
    with suppress(Exception):
        return copy.deepcopy(value, memo)
    for key in list(memo)[known:]:  # the copies that were left half made
        del memo[key]
    if type(layer).__module__.startswith(_OURS) or name == "class_attributes":  # which every VecEnvWrapper has
        return value
    for each in reachable(value):
        if isinstance(each, _CSV_WRITER):
            memo[id(each)] = csv.writer(_NullFile())
        elif isinstance(each, io.IOBase) and not each.closed and each.writable():
            memo[id(each)] = _NullFile()
    with suppress(Exception):
        return copy.deepcopy(value, dict(memo))
    warnings.warn(
        f"Scoring steps a copy of the wrapper {type(layer).__name__}, which shares its `{name}`, since that cannot be "
        "copied. If the wrapper records anything there, give env= without it.",
        SwitchWarning,
        stacklevel=2,
    )
    return value


def copy_env(env: Any, scenario: Scenario, bases: list[Base], memo: dict[int, Any], with_rewards: bool = False) -> Any:
    """A copy that plays `scenario` with no time limit and with frozen statistics. Its switches join `bases`.

    Passive layers are left out; `with_rewards` keeps those that change rewards. The open files of a user's wrappers
    get nothing from the copy. Anything else that cannot be copied is shared, with a warning.
    """
    inside = [copy_env(each, scenario, bases, memo, with_rewards) for each in inner_envs(env)]
    if is_passive(env) and not (with_rewards and _changes_rewards(env)):
        memo[id(env)] = inside[0]
        return inside[0]
    if any(_is_named(kind, _RECORDERS) for kind in type(env).__mro__):
        raise SwitchError(
            f"The wrapper {type(env).__name__} would record the steps that scoring takes, and it cannot be left out, "
            "since it has a step or a reset of its own. Give env= without that wrapper."
        )
    layer = object.__new__(type(env))
    memo[id(env)] = layer
    state = vars(layer)
    for name, value in vars(env).items():
        state[name] = value
        if name not in ("_switches", "scenario", "spec"):
            state[name] = _copy_attribute(env, name, memo)
    if isinstance(layer, Base):
        layer._switches = Switches(scenario, len(env._switches.queues), env._switches.actions.kind, None)
        bases.append(layer)
    if isinstance(layer, SwitchVectorEnv):
        layer.max_episode_steps = MAX_SLOTS
        layer._ready = False
    if state.keys() & {"obs_rms", "ret_rms", "return_rms"}:  # VecNormalize, and Gymnasium's normalisers
        state.update(training=False, _update_running_mean=False)
    return layer
