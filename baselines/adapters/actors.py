"""Calls into a user's model, module or function, which leave it as it was."""

import functools
import inspect
import math
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

import numpy as np

from baselines.adapters.batches import in_few_sizes, map_arrays, take
from baselines.adapters.generators import reachable
from baselines.adapters.views import ObsBatch
from baselines.policy import diverged, one_hot
from switch_env.support import SwitchError, brief

_OTHER_NOISE = -100  # times gSDE's noise: the other way, and enough to change any action that depends on it
_SUM_ERROR = 1e-4  # of a row of probabilities; well above float32's rounding
_SHOWN_CHARACTERS = 40  # of a bad answer, in an error


def modules_in(*roots: Any) -> list[Any]:
    """The torch modules within reach of the roots, and all their parts."""
    torch = sys.modules.get("torch")
    if not torch:
        return []
    found = [each for each in reachable(*roots) if isinstance(each, torch.nn.Module)]
    return list({id(part): part for module in found for part in module.modules()}.values())


def uses_jax(*roots: Any) -> bool:
    """Whether an array or a jitted function of JAX's, or JAX itself, is within reach of the roots."""
    if "jax" not in sys.modules:
        return False
    names = (each.__name__ if inspect.ismodule(each) else type(each).__module__ for each in reachable(*roots))
    return any(str(name).partition(".")[0] in ("jax", "jaxlib") for name in names)


@contextmanager
def evaluation_mode(modules: list[Any]) -> Iterator[None]:
    """Put these torch modules in evaluation mode, and any other as this thread calls it; then put back each mode.

    Both are needed: a function may hide its modules, and a method that calls `forward` itself passes no hook.
    """
    torch = sys.modules.get("torch")
    if not torch:
        yield
        return
    thread = threading.get_ident()
    modes: dict[Any, bool] = {}

    def switch_off(parts: Iterable[Any]) -> None:
        for part in parts:
            if hasattr(part, "training"):  # a frozen one has none
                modes.setdefault(part, part.training)
                if part.training:
                    part.training = False

    def on_call(module: Any, _: Any) -> None:
        if getattr(module, "training", False) and threading.get_ident() == thread:
            switch_off(module.modules())

    with torch.nn.modules.module.register_module_forward_pre_hook(on_call):
        try:
            switch_off(modules)
            yield
        finally:
            for part, mode in modes.items():
                if part.training != mode:
                    part.training = mode


def no_gradients() -> Any:
    """`torch.no_grad()`, if torch is loaded."""
    torch = sys.modules.get("torch")
    return torch.no_grad() if torch else nullcontext()


class _DivergedError(Exception):
    """A torch module gave NaN or +∞."""


@contextmanager
def _finite_outputs() -> Iterator[None]:
    """Raise where a torch module that this thread calls gives NaN or +∞, which an `argmax` would hide. −∞ is a mask."""
    torch = sys.modules.get("torch")
    if not torch:
        yield
        return
    thread = threading.get_ident()

    def check(module: Any, inputs: Any, output: Any) -> None:
        if threading.get_ident() != thread:
            return
        parts = output if isinstance(output, tuple) else (output,)
        with suppress(RuntimeError):  # under `vmap` a tensor's values cannot be read
            for part in parts:
                holds_floats = torch.is_tensor(part) and part.is_floating_point() and part.numel()
                if holds_floats and not part.max() < math.inf:  # NaN is not less than anything
                    raise _DivergedError

    with torch.nn.modules.module.register_module_forward_hook(check):
        yield


def holds_nan(*roots: Any) -> bool:
    """Whether an array or tensor within reach of the roots holds a NaN."""
    torch = sys.modules.get("torch")
    for each in reachable(*roots):
        if isinstance(each, np.ndarray) and each.dtype.kind == "f" and np.isnan(each).any():
            return True
        if torch and torch.is_tensor(each) and each.isnan().any():
            return True
    return False


@contextmanager
def other_sde_noise(agent: Any) -> Iterator[bool]:
    """Change the noise matrices of any gSDE policy within the agent's reach for a while. Gives whether there is one."""
    holders = [each for each in reachable(agent) if "exploration_matrices" in getattr(each, "__dict__", ())]
    saved = [(each, each.exploration_mat, each.exploration_matrices) for each in holders]
    try:
        for each, one, several in saved:
            each.exploration_mat = _OTHER_NOISE * one
            each.exploration_matrices = _OTHER_NOISE * several
        yield bool(saved)
    finally:
        for each, one, several in saved:
            each.exploration_mat = one
            each.exploration_matrices = several


class Actor:
    """Answers a batch of observations. The answer is the agent's own: actions, probabilities or scores."""

    masked = False  # whether it takes action masks
    has_chances = False  # whether it is known to answer with a probability for each action. Pickles hold the name
    one_by_one = False  # whether each observation needs a call of its own
    remark = ""

    def __init__(self, name: str, agent: Any) -> None:
        self.name = name
        self.agent = agent

    @property
    def holders(self) -> list[Any]:
        """The agent and the methods that answer for it: all that it uses is looked for from these."""
        methods = [getattr(self.agent, name, None) for name in ("predict", "forward", "__call__")]
        return [self.agent, *filter(inspect.ismethod, methods)]

    @functools.cached_property
    def _modules(self) -> list[Any]:
        return modules_in(*self.holders)

    @functools.cached_property
    def _may_be_jitted(self) -> bool:
        return uses_jax(*self.holders)

    def other_readings(self) -> list["Actor"]:
        """Other ways to call the agent, to try in turn where this one fails."""
        return [SingleActor(self.name, self.agent)]

    def ask(self, obs_batch: ObsBatch, count: int, memory: Any = None, episode_start: Any = None) -> tuple[Any, Any]:
        """The answers, with `count` rows, and what the agent remembers."""
        try:
            with evaluation_mode(self._modules), no_gradients(), _finite_outputs():
                if self.one_by_one and count > 1:
                    answer = self._call_in_turn(obs_batch, count)
                else:
                    observations, masks = obs_batch
                    answer, memory = self._call(observations, masks, {"state": memory, "episode_start": episode_start})
                output = as_array(answer)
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
                f"The policy {self.name!r} returned {brief(answer, _SHOWN_CHARACTERS)} of shape {output.shape} for a "
                f"batch of {count} states; it must return one row for each, such as `values.argmax(axis=1)`, shape "
                f"({count},)."
            )
        if not np.isfinite(output).all():
            raise SwitchError(f"The policy {self.name!r} returned values that are not finite; it must return numbers.")
        return output, memory

    def _call_in_turn(self, obs_batch: ObsBatch, count: int) -> Any:
        """The answers to a batch, from a call for each of its rows."""
        answers = []
        for row in range(count):
            observations, masks = take(obs_batch, slice(row, row + 1))
            answer, _ = self._call(observations, masks, {})
            answers.append(answer)
        return np.concatenate([np.atleast_1d(as_array(answer)) for answer in answers])

    def _call(self, observations: Any, masks: Any, carried: dict[str, Any]) -> tuple[Any, Any]:
        """The answer and the new state. `carried` has `predict`'s `state` and `episode_start`, where they are known."""
        if self._may_be_jitted:
            return in_few_sizes(lambda batch: as_array(_with_state(self.agent(batch))[0]), observations), None
        answer, _ = _with_state(self.agent(observations))
        return answer, None


def _with_state(answer: Any) -> tuple[Any, Any]:
    """An answer as `predict`'s (actions, state), if it is not that already."""
    if isinstance(answer, tuple) and len(answer) == 2 and np.ndim(as_array(answer[0])) > 0:
        return answer
    return answer, None


def as_tensors(observations: Any, module: Any) -> Any:
    """A batch as tensors like a torch module's own."""
    torch = sys.modules["torch"]
    like = next(module.parameters(), torch.zeros(1, dtype=torch.float32))
    return map_arrays(lambda array: torch.as_tensor(array).to(like), observations)


def as_array(answer: Any) -> Any:
    """An answer of any framework as a NumPy array."""
    return np.asarray(answer.detach().cpu() if hasattr(answer, "detach") else answer)


class SingleActor(Actor):
    """A function from one observation to one action."""

    def _call(self, observations: Any, masks: Any, carried: dict[str, Any]) -> tuple[Any, Any]:
        if isinstance(observations, np.ndarray):
            return [as_array(self.agent(row)) for row in observations], None
        some_part = next(iter(observations.values())) if isinstance(observations, dict) else observations
        return [as_array(self.agent(take(observations, row))) for row in range(len(some_part))], None


class ModuleActor(Actor):
    """A bare torch module. Outputs that are no probabilities are values of the actions, and the best one is taken."""

    _first_action = 0

    def __init__(self, name: str, agent: Any, actions: int, first_action: int, deterministic: bool) -> None:
        super().__init__(name, agent)
        self._first_action = first_action
        self._actions = actions
        self._deterministic = deterministic
        self._gives_values: bool | None = None  # its first answer tells

    def other_readings(self) -> list[Actor]:
        """None: a module takes a batch."""
        return []

    def _call(self, observations: Any, masks: Any, carried: dict[str, Any]) -> tuple[Any, Any]:
        torch = sys.modules["torch"]
        answer = self.agent(as_tensors(observations, self.agent))
        if not isinstance(answer, torch.Tensor):
            raise TypeError(f"its forward gives a {type(answer).__name__}; score a function that returns its actions")
        output = as_array(answer)
        if self._gives_values is None:
            self._gives_values = output.shape[1:] == (self._actions,) and not are_probs(output)
            if self._gives_values:
                if not self._deterministic:
                    raise TypeError("its outputs are no probabilities; score a function that returns their softmax")
                self.remark = "Assumed: the module's outputs value the actions, and it takes the best."
        if self._gives_values and np.isfinite(output).all():
            return self._first_action + output.argmax(axis=1), None
        return output, None


class ModelActor(Actor):
    """Anything with `predict`: Stable-Baselines3's, or a plain one from observations to actions."""

    _takes_deterministic = True

    def __init__(self, name: str, agent: Any, deterministic: bool) -> None:
        super().__init__(name, agent)
        accepted = inspect.signature(agent.predict).parameters
        self.masked = "action_masks" in accepted
        self._remembers = "state" in accepted
        takes_any = any(each.kind is each.VAR_KEYWORD for each in accepted.values())
        self._takes_deterministic = takes_any or "deterministic" in accepted
        self._deterministic = deterministic
        self._network = getattr(agent, "policy", agent)
        self._explores = not deterministic and hasattr(agent, "exploration_rate")
        has_distribution = hasattr(self._network, "get_distribution") and not hasattr(self._network, "lstm_actor")
        is_discrete = hasattr(getattr(agent, "action_space", None), "n")
        self.has_chances = not deterministic and is_discrete and (self._explores or has_distribution)

    def other_readings(self) -> list[Actor]:
        """A `predict` with none of Stable-Baselines3's keywords is a function like any other."""
        if self.masked or self._remembers or self._takes("deterministic"):
            return []
        return [Actor(self.name, self.agent.predict), SingleActor(self.name, self.agent.predict)]

    def _call(self, observations: Any, masks: Any, carried: dict[str, Any]) -> tuple[Any, Any]:
        extra = {"action_masks": masks} if self.masked else {}
        if not self.has_chances:
            extra |= {key: value for key, value in carried.items() if value is not None and self._takes(key)}
            if self._takes_deterministic:
                extra["deterministic"] = self._deterministic
            return _with_state(self.agent.predict(observations, **extra))
        if self._explores:
            count = int(self.agent.action_space.n)
            epsilon = self.agent.exploration_rate
            greedy = self.agent.predict(observations, deterministic=True)[0]
            return (1 - epsilon) * one_hot(greedy, count) + epsilon / count, None
        tensors = self._network.obs_to_tensor(observations)[0]
        return self._network.get_distribution(tensors, **extra).distribution.probs, None

    def _takes(self, keyword: str) -> bool:
        """Whether its `predict` has this argument."""
        if keyword == "state":  # asked in every slot, so it was looked up once
            return self._remembers
        return keyword in inspect.signature(self.agent.predict).parameters


def are_probs(output: Any) -> bool:
    """Whether each row is a probability distribution."""
    return bool((output >= 0).all() and abs(output.sum(axis=1) - 1).max() <= _SUM_ERROR)
