"""A user's env is a stack of wrappers around our switch. This reads a stack, and copies it without disturbing it.

Stable-Baselines3's layers are known by name, since this package never imports it.
"""

import copy
import re
from collections.abc import Callable
from typing import Any

import gymnasium as gym

from switch_env.env import SwitchEnv
from switch_env.scenario import Scenario
from switch_env.stepping import Switches
from switch_env.support import MAX_SLOTS, SwitchError, brief
from switch_env.vector_env import SwitchVectorEnv
from switch_env.wrappers import Features

_OURS = ("gymnasium.", "stable_baselines3.", "switch_env.", "baselines.")
# These change neither what an agent is shown nor what its actions do.
_PASSIVE = {
    *("TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "RecordVideo", "RenderCollection"),
    *("NormalizeReward", "Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder", "HumanRendering"),
    *("ShapedReward", "VectorShapedReward", "LongRunReward", "VectorLongRunReward"),
    *("RegretInfo", "VectorRegretInfo"),
}
PLAIN = {"Features", "VectorFeatures", "SwitchEnv", "Switch2x2Env", "SwitchVectorEnv", "Switch2x2VectorEnv"}
Base = SwitchEnv | SwitchVectorEnv


def is_a(layer: Any, *names: str) -> bool:
    """Whether a layer is exactly one of these classes of the libraries, and no user's subclass or namesake."""
    return type(layer).__name__ in names and type(layer).__module__.startswith((*_OURS, "agents."))


def is_passive(layer: Any) -> bool:
    """Whether a layer can be left out: it only counts, checks, or changes rewards."""
    only_rewards = isinstance(layer, gym.RewardWrapper) and _inherits(layer, gym.RewardWrapper)
    return is_a(layer, *_PASSIVE) or (only_rewards and not hasattr(layer, "action_masks"))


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
    inside = next((vars(layer)[key] for key in ("venv", "envs", "env") if key in getattr(layer, "__dict__", {})), None)
    if inside is not None:
        return list(inside) if isinstance(inside, list) else [inside]
    raise SwitchError(f"{brief(layer)} is not a switch-env environment or a wrapper around one; give one as env.")


def layers(env: Any) -> list[Any]:
    """From the outermost layer down to the switch, along the first of several envs."""
    inside = inner_envs(env)
    return [env, *(layers(inside[0]) if inside else ())]


def scenario_of(env: Any) -> Scenario:
    """The scenario at the bottom of a stack."""
    scenario: Scenario = layers(local(env))[-1].scenario
    return scenario


def local(env: Any, worker: Callable[[], Any] | None = None) -> Any:
    """The stack with its worker processes, which cannot be copied, replaced by an env with the same wrappers.

    `worker` makes that env. Without it, the processes are asked.
    """
    if worker and is_a(env, "SubprocVecEnv", "AsyncVectorEnv"):
        return worker()
    if is_a(env, "SubprocVecEnv"):
        scenario, shown = (env.get_attr(name, 0)[0] for name in ("scenario", "observation_kind"))
        return _from_description(env.env_method("__str__", indices=0)[0], scenario, shown, env.action_space)
    if is_a(env, "AsyncVectorEnv"):
        scenario, shown = (env.get_attr(name)[0] for name in ("scenario", "observation_kind"))
        return _from_description(env.call("__str__")[0], scenario, shown, env.single_action_space)
    inside = inner_envs(env)
    if len(inside) > 1 and len({_wrapper_types(each) for each in inside}) > 1:
        raise SwitchError(f"The envs in {type(env).__name__} have different wrappers; give one of them as env.")
    if not inside or (inner := local(inside[0], worker)) is inside[0]:
        return env
    if is_passive(env) or is_a(env, "SB3VecEnv"):
        return inner
    if is_a(env, "VecNormalize"):
        return normalised(inner, env)
    raise _wrapper_in_subprocess(type(env).__name__)


def _wrapper_types(env: Any) -> tuple[type, ...]:
    return tuple(type(layer) for layer in layers(env) if not is_passive(layer))


def _from_description(description: str, scenario: Scenario, observation: str, actions: gym.Space[Any]) -> Any:
    names = re.findall(r"<(\w+)(?=<)", description)
    return rebuilt(names, scenario, observation, "permutation" if hasattr(actions, "n") else "scores")


def rebuilt(names: list[str], scenario: Scenario, observation: str, actions: str) -> Any:
    """An env that shows what one in another process does, from the class names of its layers."""
    for name in set(names) - _PASSIVE - PLAIN:
        raise _wrapper_in_subprocess(name)
    with_features = {"Features", "VectorFeatures"} & set(names)
    return SwitchEnv(scenario, actions, observation="features" if with_features else observation)


def _wrapper_in_subprocess(name: str) -> SwitchError:
    return SwitchError(
        f"The env runs in other processes, where its wrapper {name} cannot be looked at. Build one env with the same "
        "wrappers in this process, and give it as env=."
    )


def plain_env(scenario: Scenario, actions: gym.Space[Any] | None, with_features: bool) -> Any:
    """Our env for this kind of actions, with no wrapper or with `Features`."""
    env = SwitchEnv(scenario, None if actions is None else "permutation" if hasattr(actions, "n") else "scores")
    return Features(env) if with_features else env


def normalised(env: Any, normaliser: Any) -> Any:
    """A VecNormalize's statistics over another env. The result is only for scoring, and cannot be stepped."""
    layer = object.__new__(type(normaliser))
    statistics = copy.deepcopy(vars(normaliser).get("obs_rms"))  # training may go on while we score
    vars(layer).update({"class_attributes": {}} | vars(normaliser), venv=env, obs_rms=statistics)
    return layer


def copy_env(env: Any, scenario: Scenario, bases: list[Base], memo: dict[int, Any]) -> Any:
    """A copy that plays `scenario` with no time limit and with frozen statistics. Its switches join `bases`."""
    inside = [copy_env(each, scenario, bases, memo) for each in inner_envs(env)]
    if is_passive(env):
        memo[id(env)] = inside[0]
        return inside[0]
    layer = memo[id(env)] = object.__new__(type(env))
    state = vars(layer)
    for name, value in vars(env).items():
        try:
            state[name] = value if name in ("_switches", "scenario", "spec") else copy.deepcopy(value, memo)
        except Exception:  # such as an open file, which is then shared
            state[name] = value
    if isinstance(layer, Base):
        layer._switches = Switches(scenario, len(env._switches.queues), env._switches.actions.kind, None)
        bases.append(layer)
    if isinstance(layer, SwitchVectorEnv):
        layer.max_episode_steps, layer._ready = MAX_SLOTS, False
    if "obs_rms" in state:  # VecNormalize, and Gymnasium's NormalizeObservation
        state.update(training=False, _update_running_mean=False)
    return layer
