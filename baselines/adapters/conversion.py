"""Converts a user's agent to a Policy, with the env that preprocesses for it. Assumptions go into the result's note."""

import gc
import math
import sys
import warnings
from typing import Any

import numpy as np

from baselines.adapters.actors import Actor, ModelActor, ModuleActor
from baselines.adapters.batches import flat, same
from baselines.adapters.policies import AdaptedPolicy
from baselines.adapters.stacks import is_a, lacks_statistics, layers, local, normalised, plain_env, scenario_of, spaces
from baselines.adapters.views import View, varied_states
from baselines.policy import Policy
from switch_env.model import modes_of
from switch_env.scenario import Scenario
from switch_env.stepping import feature_space, features, observation_space
from switch_env.support import SwitchError, SwitchWarning, brief

_GIVE_ENV = "Give the env that it trained in: env=, or --env module:make."
_GIVE_STATISTICS = "Give its saved statistics with --vecnormalize FILE (vecnormalize= in agents.load)"
_FEATURE_LENGTH = 20  # the last quarter of `features` is the queue lengths over this
_FEATURE_ERROR = 1e-4  # well above float32's rounding of a feature
_SHOWN_LENGTHS = 200  # queue lengths whose observations are listed, to know a raw observation by its numbers
_MORE_KNOWN = 0.5  # of its numbers: by so much a raw observation is better known than a normalised one


def as_policy(
    agent: Any,
    scenario: Scenario,
    name: str | None = None,
    *,
    env: Any = None,
    normaliser: Any = None,
    deterministic: bool = True,
    quick: bool = False,
) -> Policy:
    """A Policy, an object with `predict`, a torch module or a function, as a Policy.

    Args:
        env: what the agent trained in; by default a live model's own. A Policy takes raw queues, and needs none.
        normaliser: a VecNormalize whose statistics go over the env.
        deterministic: whether a model takes its likeliest action, or samples.
        quick: whether to look less hard for hidden randomness, for an agent that is examined again and again.
    """
    if isinstance(agent, AdaptedPolicy) and (env is not None or not deterministic):
        given = dict(agent.given)
        if env is not None:
            given["env"] = env
        if not deterministic:
            given["deterministic"] = False
        return as_policy(agent.source, scenario, agent.name, **given)
    if isinstance(agent, Policy):
        return agent
    agent = _model_of(agent)
    is_model = hasattr(agent, "predict") and not isinstance(agent, type)
    if not (is_model or callable(agent)):
        raise SwitchError(f"{brief(agent)} is not a policy; give a Policy, a model with predict, or a function.")
    if not name and not is_model:
        name = getattr(agent, "__name__", None)
    name = name or type(agent).__name__.lower()
    model = ModelActor(name, agent, deterministic) if is_model else None
    if not (env is None or hasattr(env, "step")):
        raise SwitchError(f"env is {brief(env)}; give a Gymnasium env or a Stable-Baselines3 VecEnv.")

    agent_env, remark = _find_env(model, env, scenario, normaliser)
    agent_env = local(agent_env)
    if normaliser is not None:
        if any(is_a(layer, "VecNormalize") for layer in layers(agent_env)):
            raise SwitchError("The env has a VecNormalize already; give either that or the saved statistics.")
        agent_env = normalised(agent_env, normaliser)
    is_reloaded = getattr(agent, "num_timesteps", 0) > 0 and getattr(agent, "_last_obs", None) is None
    if env is not None or normaliser is not None or is_reloaded:  # otherwise the statistics are those that it knows
        _check_statistics(agent_env)

    view = View(agent_env, scenario, masked=bool(model and model.masked))
    if model:
        _check_fit(model, agent_env)
        if not any(is_a(layer, "VecNormalize") or "obs_rms" in vars(layer) for layer in layers(agent_env)):
            remark = f"{remark} {_check_normalised(model, view, env is not None)}".strip()
    _, action_space = spaces(agent_env)
    choices = int(getattr(action_space, "n", 0))  # its discrete actions
    first_action = int(getattr(action_space, "start", 0)) if choices else 0
    if hasattr(getattr(agent, "policy", agent), "obs_to_tensor"):  # Stable-Baselines3 counts from 0 in any space
        first_action = 0
    actor = model or _function_actor(name, agent, choices, first_action, deterministic)
    policy = AdaptedPolicy(actor, view, choices, first_action, remark, quick)
    policy.given = {"env": env, "normaliser": normaliser, "deterministic": deterministic}
    return policy


def _function_actor(name: str, agent: Any, choices: int, first_action: int, deterministic: bool) -> Actor:
    torch = sys.modules.get("torch")
    if torch and isinstance(agent, torch.nn.Module):
        return ModuleActor(name, agent, choices, first_action, deterministic)
    return Actor(name, agent)


def _find_env(model: ModelActor | None, env: Any, scenario: Scenario, normaliser: Any) -> tuple[Any, str]:
    """The env that was given, or else a model's own, or else our plain one; and a remark on what that assumes."""
    if env is None:
        if model is None:
            return plain_env(scenario, None, with_features=False), ""
        env = own_env(model.agent)
        if env is None:
            return _assumed_env(model, scenario, normaliser)
    played = scenario_of(env)
    if played == scenario:
        return env, ""
    return env, f"Assumed: it is meant to be scored on {scenario.name}, though its env plays another, {played.name}."


def _model_of(agent: Any) -> Any:
    """The model, where an agent is its `predict` method; or else the agent."""
    owner = getattr(agent, "__self__", None)
    if getattr(agent, "__name__", None) == "predict" and hasattr(owner, "action_space"):
        return owner
    return agent


def own_env(agent: Any) -> Any:
    """A live model's env. A model's network does not know its model, so that is looked for among live objects."""
    agent = _model_of(agent)
    if _is_bare_network(agent):
        gc.collect()  # or a model that nobody holds would be found on one run, and not on the next
        kind = sys.modules["stable_baselines3.common.base_class"].BaseAlgorithm
        models = (each for each in gc.get_objects() if issubclass(type(each), kind))
        agent = next((each for each in models if _owns(each, agent)), agent)
    return agent.get_env() if hasattr(agent, "get_env") else None


def _is_bare_network(agent: Any) -> bool:
    """Whether it is a Stable-Baselines3 network, with nothing of what its model saw."""
    return hasattr(agent, "obs_to_tensor") and not hasattr(agent, "_last_obs")


def _owns(model: Any, network: Any) -> bool:
    policy = vars(model).get("policy")
    return policy is not None and any(part is network for part in policy.modules())


def _assumed_env(model: ModelActor, scenario: Scenario, normaliser: Any) -> tuple[Any, str]:
    """Our plain env, unless anything about a model without its env speaks against that."""
    ports = scenario.ports
    raw = observation_space(scenario)
    space = getattr(model.agent, "observation_space", raw)
    actions = getattr(model.agent, "action_space", None)
    if actions is not None and not _is_our_action_space(actions, ports):
        raise SwitchError(
            f"The model {model.name!r} acts in {actions}, which is not for a {ports}×{ports} switch. Choose a scenario "
            f"of its size. If a wrapper translated its actions, give that env as env=, or --env module:make."
        )
    if model.masked:
        raise SwitchError(f"The model {model.name!r} takes action masks, which only its env knows. {_GIVE_ENV}")
    last, original = _last_seen(model)
    seen = last if normaliser is None else original
    modes = modes_of(scenario)
    raw_name = "queue lengths" if modes.is_trivial else f"observation ({modes.layout})"
    with_features = space == feature_space(raw) and seen is not None  # the space alone is no proof
    has_our_space = space == raw or with_features
    if not has_our_space or (seen is not None and not _could_be_observation(seen, with_features)):
        message = (
            f"The model {model.name!r} does not show that it learnt from a {ports}×{ports} switch's raw {raw_name}, "
            f"or from the Features wrapper alone. {_GIVE_ENV}"
        )
        if normaliser is None and original is not None:
            message += f" Did it train under VecNormalize? {_GIVE_STATISTICS}."
        raise SwitchError(message)
    shown = "switch_env.Features" if with_features else f"the raw {raw_name}"
    if normaliser:
        shown += ", normalised"
    remark = (
        f"Assumed: it came without its env, so it was shown {shown}. If it trained on anything else, give env (--env)."
    )
    if _is_bare_network(model.agent):
        remark += " A network does not hold its model's VecNormalize, so give the model itself where you can."
    if hasattr(model.agent, "observation_space"):  # it had an env, unlike a plain function with `predict` for a name
        warnings.warn(f"{model.name}: {remark}", SwitchWarning, stacklevel=2)
    return plain_env(scenario, actions, with_features), remark


def _is_our_action_space(actions: Any, ports: int) -> bool:
    """Whether a space numbers the N! permutations, or holds N² scores."""
    if hasattr(actions, "nvec"):
        return False
    if hasattr(actions, "n"):
        return bool(actions.n == math.factorial(ports))
    return bool(actions.shape == (ports**2,))


def _could_be_observation(seen: Any, with_features: bool) -> bool:
    """Whether an array holds whole queue lengths, or else the features of such."""
    if not with_features:
        return bool(((seen % 1 == 0) & (seen >= 0)).all())
    last_quarter = seen[..., 3 * seen.shape[-1] // 4 :]
    queues = np.round(last_quarter * _FEATURE_LENGTH)
    return _could_be_observation(queues, False) and np.allclose(seen, features(queues), atol=_FEATURE_ERROR)


def _last_seen(model: ModelActor) -> tuple[Any, Any]:
    """The last observation that a model was given, and one from below any VecNormalize. Both are saved with it."""
    return getattr(model.agent, "_last_obs", None), getattr(model.agent, "_last_original_obs", None)


def _check_normalised(model: ModelActor, view: View, env_given: bool) -> str:
    """Refuse an env that lacks the VecNormalize that a model trained under, or say what cannot be told."""
    last, original = _last_seen(model)
    off_policy = hasattr(model.agent, "buffer_size")
    if last is None and original is not None and not off_policy:  # loading a model onto an env drops `last`
        return "Assumed: the VecNormalize that it trained under, which its env now lacks, scaled only the rewards."
    if not env_given or last is None or original is None or same(last, original):
        return ""
    # The two also differ where only rewards were normalised, and for any off-policy model, whose `original` is the
    # observation before. What tells is that `last` holds numbers that the env never shows.
    scenario = view.scenario
    states = varied_states(_SHOWN_LENGTHS, scenario)
    lengths = np.arange(_SHOWN_LENGTHS)[:, None]
    states[:, : scenario.ports**2] = np.minimum(lengths, scenario.buffer or _SHOWN_LENGTHS)
    shown = flat(view.observe(states)[0])
    known_last = np.isin(flat(last), shown).mean()
    known_original = np.isin(flat(original), shown).mean()
    if known_last < 1 and (known_original - known_last >= _MORE_KNOWN or not off_policy):
        raise SwitchError(
            f"The model {model.name!r} seems to have trained under VecNormalize. {_GIVE_STATISTICS}, or the "
            "normalising env as env=."
        )
    return ""


def _check_statistics(env: Any) -> None:
    """Refuse an env whose normaliser was built anew, and so is not the one that an agent trained under."""
    new = next((layer for layer in layers(env) if lacks_statistics(layer)), None)
    if new is None:
        return
    if is_a(new, "VecNormalize"):
        cure = f"{_GIVE_STATISTICS} and leave it out of the env, or build it with VecNormalize.load(FILE, venv)"
    else:
        cure = "Give the env that was trained in as env=, or save that wrapper's `obs_rms` and set it on the new one"
    raise SwitchError(f"The env's {type(new).__name__} is new, and has no statistics from training. {cure}.")


def _check_fit(model: ModelActor, env: Any) -> None:
    """Refuse an env that cannot be the one that a model trained in."""
    for what, theirs in zip(("observation", "action"), spaces(env), strict=True):
        own = getattr(model.agent, f"{what}_space", theirs)
        if own != theirs:
            raise SwitchError(f"The {what} space of {model.name!r} is {own}, but the env's is {theirs}. {_GIVE_ENV}")
