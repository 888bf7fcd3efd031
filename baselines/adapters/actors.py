"""Calls into a user's model, module or function, which leave it as it was."""

import inspect
import math
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

import numpy as np

from baselines.adapters.batches import map_arrays, take
from baselines.adapters.generators import reachable
from baselines.adapters.views import ObsBatch
from baselines.policy import diverged, one_hot
from switch_env.support import SwitchError, brief


@contextmanager
def evaluation_mode(*owners: Any) -> Iterator[None]:
    """Run every torch module that this thread calls in evaluation mode, then put back the mode of each.

    A function hides its modules, so they are caught as they are called. `predict` sets those of its `owners` itself.
    """
    torch, thread = sys.modules.get("torch"), threading.get_ident()
    if not torch:
        yield
        return

    def modes_of(module: Any) -> dict[Any, bool]:
        return {part: part.training for part in module.modules() if hasattr(part, "training")}  # a frozen one has none

    modes: dict[Any, bool] = {}
    for owner in owners:
        modes |= modes_of(owner) if isinstance(owner, torch.nn.Module) else {}

    def switch_off(module: Any, _: Any) -> None:
        if getattr(module, "training", False) and threading.get_ident() == thread:
            for part, mode in modes_of(module).items():
                modes.setdefault(part, mode)
                part.training = False

    with torch.nn.modules.module.register_module_forward_pre_hook(switch_off), torch.no_grad():
        try:
            yield
        finally:
            for part, mode in modes.items():
                part.training = mode


class _DivergedError(Exception):
    """A torch module gave NaN or +∞."""


@contextmanager
def _finite_outputs() -> Iterator[None]:
    """Raise where a torch module that this thread calls gives NaN or +∞, which an `argmax` would hide. −∞ is a mask."""
    torch, thread = sys.modules.get("torch"), threading.get_ident()

    def check(module: Any, inputs: Any, output: Any) -> None:
        if not torch or threading.get_ident() != thread:
            return
        with suppress(RuntimeError):  # under `vmap` a tensor's values cannot be read
            for part in output if isinstance(output, tuple) else (output,):
                if torch.is_tensor(part) and part.is_floating_point() and part.numel() and not part.max() < math.inf:
                    raise _DivergedError

    with torch.nn.modules.module.register_module_forward_hook(check) if torch else nullcontext():
        yield


def holds_nan(*roots: Any) -> bool:
    """Whether an array or tensor within reach of the roots holds a NaN."""
    torch = sys.modules.get("torch")
    return any(
        (isinstance(each, np.ndarray) and each.dtype.kind == "f" and np.isnan(each).any())
        or (torch and torch.is_tensor(each) and each.isnan().any())
        for each in reachable(*roots)
    )


@contextmanager
def other_sde_noise(agent: Any) -> Iterator[bool]:
    """Change the noise matrices of any gSDE policy within the agent's reach for a while. Gives whether there is one."""
    holders = [each for each in reachable(agent) if "exploration_matrices" in getattr(each, "__dict__", ())]
    saved = [(each, each.exploration_mat, each.exploration_matrices) for each in holders]
    try:
        for each, one, several in saved:
            each.exploration_mat, each.exploration_matrices = -100 * one, -100 * several
        yield bool(saved)
    finally:
        for each, one, several in saved:
            each.exploration_mat, each.exploration_matrices = one, several


class Actor:
    """Answers a batch of observations. The answer is the agent's own: actions, probabilities or scores."""

    masked = False  # whether it takes action masks
    has_chances = False  # whether it is known to answer with a probability for each action. Pickles hold the name
    one_by_one = False  # whether each observation needs a call of its own
    remark = ""

    def __init__(self, name: str, agent: Any) -> None:
        self.name, self.agent = name, agent

    def ask(self, obs_batch: ObsBatch, count: int, memory: Any = None, episode_start: Any = None) -> tuple[Any, Any]:
        """The answers, with `count` rows, and what the agent remembers."""
        try:
            with evaluation_mode(self.agent, getattr(self.agent, "policy", None)), _finite_outputs():
                if self.one_by_one and count > 1:
                    alone = (take(obs_batch, slice(row, row + 1)) for row in range(count))
                    answers = [self._call(observations, masks, {})[0] for observations, masks in alone]
                    answer = np.concatenate([np.atleast_1d(_as_array(each)) for each in answers])
                else:
                    answer, memory = self._call(*obs_batch, {"state": memory, "episode_start": episode_start})
                output = _as_array(answer)
        except _DivergedError:
            raise diverged(self.name) from None
        except Exception as error:
            given = map_arrays(np.shape, obs_batch[0])
            raise SwitchError(
                f"The policy {self.name!r} raised {type(error).__name__}: {error}. It was given a batch of "
                f"observations of shape {given}, as NumPy arrays; if it needs other input than raw observations, "
                "give the env that it trained in as env= (--env)."
            ) from error
        if output.dtype.kind not in "iufb" or output.shape[:1] != (count,):
            raise SwitchError(
                f"The policy {self.name!r} returned {brief(answer, 40)} of shape {output.shape} for a batch of {count} "
                f"states; it must return one row for each, such as `values.argmax(axis=1)`, shape ({count},)."
            )
        if not np.isfinite(output).all():
            raise SwitchError(f"The policy {self.name!r} returned values that are not finite; it must return numbers.")
        return output, memory

    def _call(self, observations: Any, masks: Any, carried: dict[str, Any]) -> tuple[Any, Any]:
        """The answer and the new state. `carried` has `predict`'s `state` and `episode_start`, where they are known."""
        answer = self.agent(observations)
        is_pair = isinstance(answer, tuple) and len(answer) == 2 and np.ndim(_as_array(answer[0]))
        return (answer[0] if is_pair else answer), None  # predict's (actions, state)


def _as_array(answer: Any) -> Any:
    return np.asarray(answer.detach().cpu() if hasattr(answer, "detach") else answer)


class SingleActor(Actor):
    """A function from one observation to one action."""

    def _call(self, observations: Any, masks: Any, carried: dict[str, Any]) -> tuple[Any, Any]:
        count = len(next(iter(observations.values())) if isinstance(observations, dict) else observations)
        rows = observations if isinstance(observations, np.ndarray) else (take(observations, i) for i in range(count))
        return [_as_array(self.agent(row)) for row in rows], None


class ModuleActor(Actor):
    """A bare torch module. Outputs that are no probabilities are values of the actions, and the best one is taken."""

    def __init__(self, name: str, agent: Any, actions: int, deterministic: bool) -> None:
        super().__init__(name, agent)
        self._actions, self._deterministic = actions, deterministic
        self._gives_values: bool | None = None

    def _call(self, observations: Any, masks: Any, carried: dict[str, Any]) -> tuple[Any, Any]:
        torch = sys.modules["torch"]
        like = next(self.agent.parameters(), torch.zeros(1, dtype=torch.float32))
        answer = self.agent(map_arrays(lambda array: torch.as_tensor(array).to(like), observations))
        if not isinstance(answer, torch.Tensor):
            raise TypeError(f"its forward gives a {type(answer).__name__}; score a function that returns its actions")
        output = _as_array(answer)
        if self._gives_values is None:
            self._gives_values = output.shape[1:] == (self._actions,) and not are_probs(output)
            if self._gives_values and not self._deterministic:
                raise TypeError("its outputs are no probabilities; score a function that returns their softmax")
            self.remark = "Assumed: the module's outputs value the actions, and it takes the best." * self._gives_values
        return (output.argmax(axis=1) if self._gives_values and np.isfinite(output).all() else output), None


class ModelActor(Actor):
    """Anything with Stable-Baselines3's `predict`."""

    def __init__(self, name: str, agent: Any, deterministic: bool) -> None:
        super().__init__(name, agent)
        self._deterministic, self._network = deterministic, getattr(agent, "policy", agent)
        accepted = inspect.signature(agent.predict).parameters
        self.masked, self._remembers = "action_masks" in accepted, "state" in accepted
        self._explores = not deterministic and hasattr(agent, "exploration_rate")
        known = self._explores or (
            hasattr(self._network, "get_distribution") and not hasattr(self._network, "lstm_actor")
        )
        self.has_chances = not deterministic and known and hasattr(getattr(agent, "action_space", None), "n")

    def _call(self, observations: Any, masks: Any, carried: dict[str, Any]) -> tuple[Any, Any]:
        extra = {"action_masks": masks} if self.masked else {}
        if not self.has_chances:
            extra |= {key: value for key, value in carried.items() if value is not None and self._takes(key)}
            return self.agent.predict(observations, deterministic=self._deterministic, **extra)
        if self._explores:
            count, rate = int(self.agent.action_space.n), self.agent.exploration_rate
            return (1 - rate) * one_hot(
                self.agent.predict(observations, deterministic=True)[0], count
            ) + rate / count, None
        tensors = self._network.obs_to_tensor(observations)[0]
        return self._network.get_distribution(tensors, **extra).distribution.probs, None

    def _takes(self, keyword: str) -> bool:
        return self._remembers if keyword == "state" else keyword in inspect.signature(self.agent.predict).parameters


def are_probs(output: Any) -> bool:
    """Whether each row is a probability distribution."""
    return bool((output >= 0).all() and abs(output.sum(axis=1) - 1).max() <= 1e-4)
