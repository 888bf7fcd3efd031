"""Policies from run folders, policy files, the pretrained set and Stable-Baselines3 archives."""

import inspect
import io
import json
import pickle
import zipfile
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.save_util import json_to_data
from stable_baselines3.common.vec_env import VecNormalize

from agents.agent import Agent, read_agent
from agents.pretrained import PREFIX, pretrained_path
from agents.storage import POLICY, RunSettings
from baselines.adapters import as_policy
from baselines.policy import Policy
from switch_env.catalog import DEFAULT, ScenarioLike, get_scenario
from switch_env.support import SwitchError, current_folder_importable

# An archive's entries that scoring reads. The rest, such as schedules and buffer classes, stay pickled.
_TO_BUILD = {"policy_class", "policy_kwargs", "observation_space", "action_space", "use_sde"}
_LAST_OBSERVATIONS = {"_last_obs", "_last_original_obs"}  # these show whether its observations were rescaled
_OFF_POLICY = {"exploration_rate", "buffer_size"}
_NEEDED = _TO_BUILD | _LAST_OBSERVATIONS | _OFF_POLICY


def load(
    source: str | Path,
    scenario: ScenarioLike = DEFAULT,
    *,
    actions: str | None = None,
    env: Any = None,
    vecnormalize: str | Path | None = None,
    deterministic: bool = True,
) -> Policy:
    """The policy of a run folder, a `.safetensors` policy file, "pretrained:ALGO/SCENARIO" or an SB3 `.zip`.

    Our own files hold no pickle, and record their scenario; `actions` sets what their `predict` returns. A `.zip` is
    unpickled, which runs whatever code it holds, so load only one that you trust. `scenario` gives its switch's size,
    and that of "pretrained:ppo/any-size". `env` and `deterministic` are as in `baselines.evaluate`, and `vecnormalize`
    is a file that `VecNormalize.save` wrote, which is unpickled too. These three apply to a `.zip` alone.

    Example:
        >>> policy = load("pretrained:ppo/costly-cross")
        >>> actions, _ = policy.predict([[3, 0, 0, 2], [0, 1, 4, 0]])
        >>> actions.tolist()
        [0, 1]
    """
    name = str(source)
    path = Path(source)
    if name.startswith(PREFIX):
        return _resized(read_agent(pretrained_path(name), name, actions), scenario)
    if not path.exists():
        raise SwitchError(f"There is no run folder or policy file at {path}. Check the path.")
    if path.is_dir():
        if not (path / POLICY).exists():
            RunSettings.read(path)  # refuses a folder that is no run at all
            raise SwitchError(
                f"The run in {path} has no policy yet; finish it with `switch-bench train --resume {path}`."
            )
        return read_agent(path / POLICY, name, actions)
    if path.suffix.lower() == ".zip":
        with current_folder_importable():  # where a user's own classes often are
            model = _archived_policy(path)
            normaliser = None if vecnormalize is None else _load_vecnormalize(vecnormalize)
        return as_policy(
            model, get_scenario(scenario), name, env=env, normaliser=normaliser, deterministic=deterministic
        )
    return _resized(read_agent(path, name, actions), scenario)


def _resized(agent: Agent, scenario: ScenarioLike) -> Agent:
    return agent.for_scenario(get_scenario(scenario)) if agent.origin.get("any_size") else agent


def _archived_policy(path: Path) -> Any:
    """The policy network in an archive. It is rebuilt from its own class, so the algorithm need not be known."""
    if not zipfile.is_zipfile(path):
        raise SwitchError(f"{path} is cut off, damaged or not a zip archive. Restore it, or save the model again.")
    try:
        data, weights = _read_archive(path)
        policy = _untrained_policy(data)
        policy.to(next(iter(weights.values())).dtype)
        policy.load_state_dict(weights)
    except Exception as error:  # unpickling and a user's own classes can raise anything
        raise SwitchError(
            f"Cannot load {path} as a Stable-Baselines3 model: {type(error).__name__}: {error}. It is damaged, or a "
            "class that it uses cannot be imported here."
        ) from error
    for key in _LAST_OBSERVATIONS:
        setattr(policy, key, data.get(key))
    for key in data.keys() & _OFF_POLICY:
        setattr(policy, key, data[key])
    return policy


def _untrained_policy(data: dict[str, Any]) -> Any:
    """A policy of the class, spaces and keywords in an archive's entries."""
    policy_class = data["policy_class"]
    keywords = dict(data["policy_kwargs"])
    accepted = inspect.signature(policy_class).parameters
    if "lr_schedule" in accepted or any(item.kind is item.VAR_POSITIONAL for item in accepted.values()):
        keywords["lr_schedule"] = lambda _: 0.0
    if data.get("use_sde"):
        keywords["use_sde"] = True
    with torch.random.fork_rng(devices=[]):  # loading must not disturb the caller's random numbers
        return policy_class(data["observation_space"], data["action_space"], **keywords)


def _read_archive(path: Path) -> tuple[dict[str, Any], dict[str, torch.Tensor]]:
    """The entries and weights that the policy needs. What only training needs may name modules that are gone."""
    with zipfile.ZipFile(path) as archive:
        entries = json.loads(archive.read("data"))
        weights = io.BytesIO(archive.read("policy.pth"))
    data = json_to_data(json.dumps({key: entries[key] for key in entries.keys() & _NEEDED}))
    return data, torch.load(weights, map_location="cpu", weights_only=True)


def _load_vecnormalize(path: str | Path) -> VecNormalize:
    try:
        normaliser = pickle.loads(Path(path).read_bytes())
    except Exception as error:  # unpickling can raise anything
        raise SwitchError(f"Cannot load {path}: {type(error).__name__}: {error}. Give VecNormalize's file.") from error
    if not isinstance(normaliser, VecNormalize):
        raise SwitchError(f"{path} holds a {type(normaliser).__name__}; give the file that VecNormalize.save wrote.")
    return normaliser
