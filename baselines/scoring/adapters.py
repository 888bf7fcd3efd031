"""Users' own models and functions as policies."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.policy import Policy, one_hot
from switch_env.actions import make_actions
from switch_env.matching import best_matchings
from switch_env.scenario import Scenario
from switch_env.support import MAX_PERMUTATION_PORTS, Floats, Ints, SwitchError, brief
from switch_env.switches import observation_space
from switch_env.wrappers import feature_space, features


class FunctionPolicy(Policy):
    """A function of a batch of raw observations, float32 of shape (B, N²).

    It returns permutation actions (B,), probabilities (B, N!) or scores (B, N²), and must depend on the observations
    alone: randomness goes in the probabilities. A function from one observation to one action works too, slowly.
    """

    def __init__(self, name: str, ports: int, function: Callable[[Any], Any]) -> None:
        super().__init__(name, ports)
        self._function = function
        self._listed = math.factorial(ports) if ports <= MAX_PERMUTATION_PORTS else 0
        probe = np.random.default_rng(0).integers(4, size=(min(251, 2**16 // ports**2) | 1, ports**2))
        try:
            first = self._call(probe)
        except SwitchError:
            if not _takes_one_state(function, probe[0]):
                raise
            self._function = lambda observations: [function(observation) for observation in observations]
            first = self._call(probe)
        if not np.allclose(first, self._call(probe), atol=1e-6):
            self.exact_obstacle = "it gave two answers for one state; return probabilities to randomise"

    def _call(self, queues: Ints) -> Any:
        count = len(queues)
        expected = f"actions of shape ({count},), probabilities ({count}, N!) or scores ({count}, {self.ports**2})"
        try:
            answer = self._function(queues.astype(np.float32))
            if isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]):  # predict's (actions, state)
                answer = answer[0]
            output = np.asarray(answer.detach().cpu() if hasattr(answer, "detach") else answer)
        except Exception as error:
            raise SwitchError(
                f"The policy {self.name!r} raised {type(error).__name__}: {error}. It was given a batch of raw queue "
                f"lengths of shape {queues.shape}; if it needs features, apply switch_env.features to them."
            ) from error
        shapes = [(count, self.ports**2), (count, self.ports, self.ports)]
        shapes += [(count,), (count, 1), (count, self._listed)] if self._listed else []
        if output.shape not in shapes or output.dtype.kind not in "iufb":
            raise SwitchError(
                f"The policy {self.name!r} returned {brief(answer, 40)} of shape {output.shape} for a batch of "
                f"{count} states; it must return {expected}."
            )
        if not np.isfinite(output).all():
            raise SwitchError(f"The policy {self.name!r} returned values that are not finite; it must return numbers.")
        return output.reshape(count, -1)

    def action_chances(self, queues: Ints) -> Floats:
        """The function's answer as chances, shape (B, N!)."""
        output = self._call(queues)
        if output.shape[1] == self._listed:
            if (output < 0).any() or abs(output.sum(axis=1) - 1).max() > 1e-4:
                raise SwitchError(f"The policy {self.name!r} returned probabilities that do not sum to 1; mend them.")
            return output / output.sum(axis=1, keepdims=True, dtype=np.float64)
        if output.shape[1] > 1:
            chosen = make_actions("permutation", self.ports).encode(self._matchings(output))
        else:
            chosen = output[:, 0]
        for bad in chosen[(chosen < 0) | (chosen >= self._listed) | (chosen % 1 != 0)][:1]:
            raise SwitchError(f"The policy {self.name!r} returned the action {bad}; give 0 to {self._listed - 1}.")
        return one_hot(chosen, self._listed)

    def schedules(self, queues: Ints, generator: np.random.Generator | None) -> Ints:
        """The function's answer as schedules, shape (B, N)."""
        return super().schedules(queues, generator) if self._listed else self._matchings(self._call(queues))

    def _matchings(self, scores: Any) -> Ints:
        return best_matchings(scores.reshape(-1, self.ports, self.ports))


def _takes_one_state(function: Callable[[Any], Any], queues: Ints) -> bool:
    try:
        answer = np.asarray(function(queues.astype(np.float32)))
        return answer.ndim == 0 and answer.dtype.kind in "iufb"
    except Exception:
        return False


def as_policy(candidate: Any, scenario: Scenario, name: str | None = None) -> Policy:
    """A Policy, an object with Stable-Baselines3's `predict`, or a function as `FunctionPolicy` describes it."""
    if isinstance(candidate, Policy):
        return candidate
    if hasattr(candidate, "predict") and not isinstance(candidate, type):
        return _from_model(candidate, scenario.ports, name or type(candidate).__name__.lower())
    if callable(candidate):
        return FunctionPolicy(name or getattr(candidate, "__name__", "function"), scenario.ports, candidate)
    raise SwitchError(f"{brief(candidate)} is not a policy; give a Policy, a model with predict, or a function.")


def _from_model(model: Any, ports: int, name: str) -> Policy:
    """A model's deterministic actions. Its observation space shows whether it learnt through the feature wrapper."""
    raw: Any = observation_space(ports)
    space, actions = getattr(model, "observation_space", raw), getattr(model, "action_space", None)
    fitting = math.factorial(ports) if hasattr(actions, "n") else raw.shape
    if actions is not None and getattr(actions, "n", actions.shape) != fitting:
        raise SwitchError(
            f"The model {name!r} acts in {actions}, which is not for a {ports}×{ports} switch. Choose a scenario of "
            "its size."
        )
    if any(hasattr(part, "lstm_actor") for part in (model, getattr(model, "policy", None))):
        raise SwitchError(f"The model {name!r} is recurrent; only policies of the present queues can be scored.")
    normaliser = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    through_features = space == feature_space(raw)
    fits = through_features or (space.shape == raw.shape and (space.low == 0).all() and (space.high > 1).all())
    seen = None if normaliser else getattr(model, "_last_obs", None)  # what SB3 last showed it, saved with it
    counts = seen if seen is None or not through_features or not fits else seen[..., ports**2 : 3 * ports**2]
    if not fits or (counts is not None and ((counts % 1 != 0) | (counts < 0)).any()):
        raise SwitchError(
            f"The model {name!r} observes shape {space.shape}, and did not learn from a {ports}×{ports} switch's raw "
            "queue lengths or from the switch_env.Features wrapper alone. Score a function that applies its own "
            "preprocessing, such as VecNormalize's, and then calls it."
        )

    def act(observations: Any) -> Any:
        observations = features(observations) if through_features else observations
        observations = normaliser.normalize_obs(observations) if normaliser else observations
        return model.predict(observations, deterministic=True)[0]

    return FunctionPolicy(name, ports, act)
