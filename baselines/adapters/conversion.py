"""Converts a user's agent to a Policy, with the env that preprocesses for it. Assumptions go into the result's note."""

import gc
import math
import sys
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
from switch_env.support import SwitchError, brief

_GIVE_ENV = "Give the env that it trained in: env=, or --env module:make."
_GIVE_STATISTICS = "Give its saved statistics with --vecnormalize FILE (vecnormalize= in agents.load)"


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
    """A Policy, an object with Stable-Baselines3's `predict`, a torch module or a function, as a Policy.

    Args:
        env: what the agent trained in; by default a live model's own. A Policy takes raw queues, and needs none.
        normaliser: a VecNormalize whose statistics go over the env.
        deterministic: whether a model takes its likeliest action, or samples.
        quick: whether to look less hard for hidden randomness, for an agent that is examined again and again.
    """
    if isinstance(agent, AdaptedPolicy) and (env is not None or not deterministic):
        given = (
            agent.given | ({} if env is None else {"env": env}) | ({} if deterministic else {"deterministic": False})
        )
        return as_policy(agent.source, scenario, agent.name, **given)
    if isinstance(agent, Policy):
        return agent
    agent = _model_of(agent)
    is_model = hasattr(agent, "predict") and not isinstance(agent, type)
    if not (is_model or callable(agent)):
        raise SwitchError(f"{brief(agent)} is not a policy; give a Policy, a model with predict, or a function.")
    name = name or (None if is_model else getattr(agent, "__name__", None)) or type(agent).__name__.lower()
    model = ModelActor(name, agent, deterministic) if is_model else None
    if not (env is None or hasattr(env, "step")):
        raise SwitchError(f"env is {brief(env)}; give a Gymnasium env or a Stable-Baselines3 VecEnv.")

    agent_env = own_env(agent) if env is None and model else env
    remark = ""
    if agent_env is None:
        agent_env, remark = (
            _assumed_env(model, scenario, normaliser) if model else (plain_env(scenario, None, False), "")
        )
    elif (trained_on := scenario_of(agent_env)) != scenario:
        remark = (
            f"Assumed: it is meant to be scored on {scenario.name}, though its env plays another, {trained_on.name}."
        )
    agent_env = local(agent_env)
    if normaliser is not None:
        if any(is_a(layer, "VecNormalize") for layer in layers(agent_env)):
            raise SwitchError("The env has a VecNormalize already; give either that or the saved statistics.")
        agent_env = normalised(agent_env, normaliser)
    is_reloaded = getattr(agent, "num_timesteps", 0) > 0 and getattr(agent, "_last_obs", None) is None
    if env is not None or normaliser is not None or is_reloaded:  # otherwise the statistics are those that it knows
        _check_statistics(agent_env)
    view = View(agent_env, scenario, bool(model and model.masked))
    if model:
        _check_fit(model, agent_env)
    if model and not any(is_a(layer, "VecNormalize") or "obs_rms" in vars(layer) for layer in layers(agent_env)):
        remark = " ".join(filter(None, (remark, _check_normalised(model, view, env is not None))))
    choices = int(getattr(spaces(agent_env)[1], "n", 0))  # its discrete actions
    torch = sys.modules.get("torch")
    is_module = torch and isinstance(agent, torch.nn.Module)
    actor = model or (ModuleActor(name, agent, choices, deterministic) if is_module else Actor(name, agent))
    policy = AdaptedPolicy(actor, view, choices, remark, quick)
    policy.given = {"env": env, "normaliser": normaliser, "deterministic": deterministic}
    return policy


def _model_of(agent: Any) -> Any:
    """The model, where an agent is its `predict` method; or else the agent."""
    owner = getattr(agent, "__self__", None)
    return owner if getattr(agent, "__name__", None) == "predict" and hasattr(owner, "action_space") else agent


def own_env(agent: Any) -> Any:
    """A live model's env. A model's network does not know its model, so that is looked for among live objects."""
    agent = _model_of(agent)
    if hasattr(agent, "obs_to_tensor") and not hasattr(agent, "_last_obs"):
        kind = sys.modules["stable_baselines3.common.base_class"].BaseAlgorithm
        models = (each for each in gc.get_objects() if issubclass(type(each), kind))
        agent = next((each for each in models if _owns(each, agent)), agent)
    return agent.get_env() if hasattr(agent, "get_env") else None


def _owns(model: Any, network: Any) -> bool:
    policy = vars(model).get("policy")
    return policy is not None and any(part is network for part in policy.modules())


def _assumed_env(model: ModelActor, scenario: Scenario, normaliser: Any) -> tuple[Any, str]:
    """Our plain env, unless anything about a model without its env speaks against that."""
    ports, raw = scenario.ports, observation_space(scenario)
    space, actions = getattr(model.agent, "observation_space", raw), getattr(model.agent, "action_space", None)
    fitting = math.factorial(ports) if hasattr(actions, "n") else (ports**2,)
    if actions is not None and (getattr(actions, "n", actions.shape) != fitting or hasattr(actions, "nvec")):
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
    if not (space == raw or with_features) or not (seen is None or _could_be_observation(seen, with_features)):
        hint = f" Did it train under VecNormalize? {_GIVE_STATISTICS}." * (normaliser is None and original is not None)
        raise SwitchError(
            f"The model {model.name!r} does not show that it learnt from a {ports}×{ports} switch's raw {raw_name}, "
            f"or from the Features wrapper alone. {_GIVE_ENV}{hint}"
        )
    shown = ("switch_env.Features" if with_features else f"the raw {raw_name}") + ", normalised" * bool(normaliser)
    remark = (
        f"Assumed: it came without its env, so it was shown {shown}. If it trained on anything else, give env (--env)."
    )
    return plain_env(scenario, actions, with_features), remark


def _could_be_observation(seen: Any, with_features: bool) -> bool:
    queues = np.round(seen[..., 3 * seen.shape[-1] // 4 :] * 20) if with_features else seen
    integral = ((queues % 1 == 0) & (queues >= 0)).all()
    return bool(integral and (not with_features or np.allclose(seen, features(queues), atol=1e-4)))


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
    scenario, states = view.scenario, varied_states(200, view.scenario)
    states[:, : scenario.ports**2] = np.minimum(np.arange(200)[:, None], scenario.buffer or 200)
    shown = flat(view.observe(states)[0])
    known_last, known_original = (np.isin(flat(each), shown).mean() for each in (last, original))
    if known_last < 1 and (known_original - known_last >= 0.5 or not off_policy):
        raise SwitchError(
            f"The model {model.name!r} seems to have trained under VecNormalize. {_GIVE_STATISTICS}, or the "
            "normalising env as env=."
        )
    return ""


def _check_statistics(env: Any) -> None:
    """Refuse an env whose normaliser was built anew, and so is not the one that an agent trained under."""
    for layer in filter(lacks_statistics, layers(env)):
        cure = (
            f"{_GIVE_STATISTICS} and leave it out of the env, or build it with VecNormalize.load(FILE, venv)"
            if is_a(layer, "VecNormalize")
            else "Give the env that was trained in as env=, or save that wrapper's `obs_rms` and set it on the new one"
        )
        raise SwitchError(f"The env's {type(layer).__name__} is new, and has no statistics from training. {cure}.")


def _check_fit(model: ModelActor, env: Any) -> None:
    """Refuse an env that cannot be the one that a model trained in."""
    for what, theirs in zip(("observation", "action"), spaces(env), strict=True):
        own = getattr(model.agent, f"{what}_space", theirs)
        if own != theirs:
            raise SwitchError(f"The {what} space of {model.name!r} is {own}, but the env's is {theirs}. {_GIVE_ENV}")
