"""A user's critic, or a Stable-Baselines3 model's, as a function of the state."""

import math
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from baselines.adapters.actors import as_array, as_tensors, evaluation_mode, modules_in, no_gradients, uses_jax
from baselines.adapters.batches import in_few_sizes, map_arrays
from baselines.adapters.policies import AdaptedPolicy
from baselines.adapters.stacks import plain_env
from baselines.adapters.views import View
from baselines.critic import Estimate
from baselines.policy import Policy
from switch_env.model import make_actions
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints, SwitchError, brief

_BATCH = 2**13  # states that a critic is asked about at once


class ModelCritic(NamedTuple):
    """A model's critic, from observations to values; and whether it was fitted to the model's sampled policy."""

    function: Callable[[Any], Any]
    is_on_policy: bool


def critic_of_model(model: Any) -> ModelCritic | None:
    """The critic of a Stable-Baselines3 or sb3-contrib model with discrete actions. None for anything else."""
    network: Any = getattr(model, "policy", None)
    if not (hasattr(network, "obs_to_tensor") and hasattr(model, "gamma")):
        return None

    def tensors(observations: Any) -> Any:
        return network.obs_to_tensor(observations)[0]

    if hasattr(network, "q_net"):
        return ModelCritic(lambda observations: network.q_net(tensors(observations)), is_on_policy=False)
    if hasattr(network, "quantile_net"):  # its answer has shape (B, quantiles, actions)
        return ModelCritic(lambda observations: network.quantile_net(tensors(observations)).mean(1), is_on_policy=False)
    if hasattr(network, "predict_values"):
        return ModelCritic(lambda observations: network.predict_values(tensors(observations)), is_on_policy=True)
    return None


def as_estimate(function: Any, policy: Policy, scenario: Scenario, env: Any) -> Estimate:
    """A function or a torch module as an `Estimate`. It is shown what the policy is, or else what `env` shows."""
    if not callable(function):
        raise SwitchError(f"critic is {brief(function)}; give a function from a batch of observations to their values.")
    if isinstance(policy, AdaptedPolicy):
        view = policy.view
    else:
        view = View(plain_env(scenario, None, with_features=False) if env is None else env, scenario, masked=False)

    def estimate(states: Ints) -> Floats:
        pieces = np.array_split(states, math.ceil(len(states) / _BATCH))
        with evaluation_mode(modules_in(function)), no_gradients():
            return np.concatenate([_by_schedule(_ask(function, view, piece), view, piece) for piece in pieces])

    return estimate


def _ask(function: Any, view: View, states: Ints) -> Floats:
    observations, _ = view.observe(states)
    torch = sys.modules.get("torch")
    try:
        if torch and isinstance(function, torch.nn.Module):
            return as_array(function(as_tensors(observations, function))).astype(np.float64)
        if uses_jax(function):
            return in_few_sizes(lambda batch: as_array(function(batch)), observations).astype(np.float64)
        return as_array(function(observations)).astype(np.float64)
    except Exception as error:  # a user's code can raise anything
        raise SwitchError(
            f"The critic raised {type(error).__name__}: {error}. It was given a batch of observations of shape "
            f"{map_arrays(np.shape, observations)}, as NumPy arrays; if it needs other input than raw observations, "
            "give the env that it trained in as env=."
        ) from error


def _by_schedule(answer: Floats, view: View, states: Ints) -> Floats:
    """An answer as V̂, or as Q̂ with a column for each permutation, whatever the env's wrappers do with an action."""
    count = len(states)
    choices = int(getattr(view.action_space, "n", 0))
    if answer.shape in ((count,), (count, 1)):
        return answer.ravel()
    if answer.shape != (count, choices):
        wanted = f"V, shape ({count},)"
        if choices:
            wanted += f", or Q, shape ({count}, {choices})"
        raise SwitchError(f"The critic returned shape {answer.shape} for {count} states; it must return {wanted}.")
    if view.keeps_actions:
        return answer
    ports = view.scenario.ports
    coding = make_actions("permutation", ports)
    values = np.full((count, math.factorial(ports)), -np.inf)
    for action, column in enumerate(answer.T, int(view.action_space.start)):
        schedules = coding.encode(view.schedules(states, np.full(count, action)))
        np.maximum.at(values, (np.arange(count), schedules), column)  # two actions may give one schedule
    return values
