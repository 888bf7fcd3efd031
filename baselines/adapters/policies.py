"""A user's agent in its env as a Policy. It is scored exactly if probes and a rollout show it to be stationary.

- In 2,048 slots of play from varied states, the env shows and serves what the table says, and the agent returns no
  recurrent state. Otherwise it is simulated through the env.
- The agent passes the probes of `gate`, and no random generator that a wrapper can reach moves.
"""

import functools
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from baselines.adapters.actors import Actor, SingleActor, are_probs, holds_nan, other_sde_noise
from baselines.adapters.batches import same, take
from baselines.adapters.gate import (
    ASKED_SINGLY,
    PLAYED_SLOTS,
    REMEMBERS,
    Ask,
    find_obstacle,
    probed_states,
    repeats,
)
from baselines.adapters.generators import RngSnapshot
from baselines.adapters.stacks import layers
from baselines.adapters.views import Copies, ObsBatch, View, changed_dynamics, varied_states
from baselines.policy import Policy, sample_actions
from switch_env.kernels import new_streams
from switch_env.model import PHASE, best_matchings, make_actions
from switch_env.support import Floats, Ints, Streams, SwitchError

_ROLLOUT_ENVS = 16  # side by side, in the rollout that checks for memory in the env
_ROLLOUT_SLOTS = 2048  # of that rollout in all …
_LEAST_ROLLOUT_STEPS = 16  # … but a large vector env still takes this many steps


class AdaptedPolicy(Policy):
    """A user's agent (`Actor`) behind its env's wrappers (`View`), made from `source`, with the keywords `given`."""

    given: dict[str, Any]
    _gives_chances = True  # whether it answers with probabilities. Pickles hold the name
    _first_action = 0  # the number of the first discrete action

    def __init__(self, actor: Actor, view: View, choices: int, first_action: int, remark: str, quick: bool) -> None:
        super().__init__(actor.name, view.scenario.ports, scenario=view.scenario)
        self.source = actor.agent
        self._actor = actor
        self._view = view
        self._choices = choices  # how many discrete actions its env has, or 0
        self._first_action = first_action
        self._remarks = [remark]
        self._played = False  # whether a simulation must step copies of its env
        self.exact_obstacle = self._find_exact_obstacle(quick)
        if self.exact_obstacle and (self._played or self.runs_at_once):
            self.default_slots = PLAYED_SLOTS
        distinct = dict.fromkeys([*self._remarks, self._actor.remark])
        self.remark = " ".join(text for text in distinct if text)

    @property
    def view(self) -> View:
        """What its env shows, and does with an action."""
        return self._view

    def _runs_users_code(self) -> bool:
        return True

    def _find_exact_obstacle(self, quick: bool) -> str | None:
        """Why the agent's action is no function of the state alone, or None where we find no reason."""
        states = probed_states(self._view.scenario, quick or not self._view.is_plain)
        obs_batch = self._view.observe(states)
        generators = RngSnapshot(*self._actor.holders)
        first, memory = self._first_answer(obs_batch, len(states))
        self._options(states, first)  # a bad answer is refused before any work
        self._gives_chances = self._is_probs(first)
        if (first == first[0]).all() and holds_nan(self._actor.agent, obs_batch):
            raise SwitchError(
                f"The policy {self.name!r} gives one answer in every state, and its weights or observations hold NaN, "
                "whose `argmax` is always the same. If training diverged, lower the learning rate."
            )

        def ask(rows: Ints) -> Any:
            return self._actor.ask(take(obs_batch, rows), len(rows))[0]

        if not generators.changed():
            self._refuse_frozen_noise(ask, first)
        if memory is not None:
            self._played = True
            return "it is recurrent"
        obstacle = find_obstacle(ask, states, self._actor.holders, self._ask_singly, quick)
        if obstacle == REMEMBERS:
            self.runs_at_once = 1
        elif self._actor.one_by_one:
            self._remarks.append(ASKED_SINGLY)
        if self._view.is_plain:
            return obstacle
        obstacle = self._mismatch_in_rollout(compare_actions=not obstacle) or obstacle
        self._played = bool(obstacle)
        return obstacle

    def _ask_singly(self) -> None:
        self._actor.one_by_one = True

    def _refuse_frozen_noise(self, ask: Ask, first: Any) -> None:
        with other_sde_noise(self._actor.agent) as has_noise:
            if has_noise and not repeats(ask, first):
                raise SwitchError(
                    f"The policy {self.name!r} samples with gSDE, whose `predict` reuses one draw of noise, so a score "
                    "would be that draw's. Score it with deterministic=True (without --stochastic); or, for new noise "
                    "in each slot, give a function that calls `model.policy.reset_noise(len(observations))` first."
                )

    def _first_answer(self, obs_batch: ObsBatch, count: int) -> tuple[Any, Any]:
        """The answer to a batch. A function that fails on it may take one observation, and is then asked so."""
        try:
            return self._actor.ask(obs_batch, count)
        except SwitchError:
            for actor in self._actor.other_readings():
                with suppress(SwitchError):
                    answer = actor.ask(obs_batch, count)
                    if answer[0].ndim == 1 or not (isinstance(actor, SingleActor) and self._view.keeps_actions):
                        self._actor = actor
                        return answer
            raise

    def _mismatch_in_rollout(self, compare_actions: bool) -> str | None:
        """Roll the agent out in its env, and say how a slot differs from a fresh reset to its state, if one does."""
        copies = Copies(self._view, _ROLLOUT_ENVS)
        generator = np.random.default_rng(0)
        queues = varied_states(copies.count, self._view.scenario)
        obs_batch = copies.reset(queues)
        copies.seed(new_streams(0, 0, copies.count))
        generators = RngSnapshot(*(layer for env in copies.envs for layer in layers(env)))
        for _ in range(max(_ROLLOUT_SLOTS // copies.count, _LEAST_ROLLOUT_STEPS)):
            if not same(obs_batch, self._view.observe(queues)):
                return "what its env shows depends on more than the present queues"
            actions = self._draw(self._actor.ask(obs_batch, copies.count)[0], generator)
            obs_batch = copies.step(actions)
            served = copies.served()
            if not self._view.keeps_actions:
                if not np.array_equal(served, self._view.schedules(queues, actions)):
                    return "what its env does with an action depends on more than the present queues"
                if self._skips_slots(copies, queues, served):
                    raise changed_dynamics()
            queues = copies.states()
        if compare_actions and generators.changed():
            return "a wrapper of its env draws random numbers"
        return None

    def _skips_slots(self, copies: Copies, before: Ints, served: Ints) -> bool:
        """Whether the last step sent more packets than one slot can, or took the circuit and its wait further."""
        modes = self._view.modes
        queues, mode = modes.split(before)
        queues_now, mode_now = modes.split(copies.states())
        connected, following = modes.act(mode, served)
        service = np.eye(self.ports, dtype=np.int64)[served].reshape(queues.shape) * connected[:, None]
        following[:, PHASE] = mode_now[:, PHASE]
        return bool((queues_now < queues - service).any() or (mode_now != following).any())

    def _is_probs(self, answer: Any) -> bool:
        return bool(self._choices and answer.shape[1:] == (self._choices,))

    def _draw(self, answer: Any, generator: np.random.Generator | None) -> Any:
        """The agent's actions, as its env takes them."""
        if not self._is_probs(answer):
            return self._as_actions(answer)
        return self._first_action + sample_actions(self._as_probs(answer), generator)

    def _as_probs(self, answer: Any) -> Floats:
        if not are_probs(answer):
            raise SwitchError(
                f"The policy {self.name!r} returned {self._choices} numbers for each state that do not sum to 1. If "
                "they are Q-values or logits, return their `argmax(axis=1)`, or their softmax to sample from them."
            )
        if answer.dtype.kind in "iu" and self.ports == self._choices == 2:
            self._remarks[1:] = [
                "Assumed: its rows of two whole numbers are the probabilities of straight and cross. If they are the "
                "inputs' outputs, return their first column."
            ]
        probs: Floats = answer / answer.sum(axis=1, keepdims=True, dtype=np.float64)
        return probs

    def _as_actions(self, answer: Any) -> Any:
        """An answer that is no probabilities, checked and as its env's actions."""
        count = len(answer)
        ports = self.ports
        if self._choices and answer.size == count:
            chosen = answer.ravel()
            first = self._first_action
            last = first + self._choices - 1
            is_bad = (chosen < first) | (chosen > last) | (chosen % 1 != 0)
            if is_bad.any():
                bad = chosen[is_bad][0]
                raise SwitchError(f"The policy {self.name!r} returned the action {bad}; give {first} to {last}.")
            return chosen.astype(np.int64)
        if not self._view.keeps_actions:
            return answer
        if answer.shape[1:] not in ((ports**2,), (ports, ports)):
            shapes = f"scores ({count}, {ports**2})"
            if self._choices:
                shapes = f"actions ({count},), probabilities ({count}, {self._choices}) or {shapes}"
            raise SwitchError(
                f"The policy {self.name!r} returned shape {answer.shape} for a batch of {count} states; it must return "
                f"{shapes}. For each input's output, return `np.eye({ports})[outputs]`; or give the env that "
                "translates its actions as env= (--env)."
            )
        return self._view.actions.encode(best_matchings(answer.reshape(count, ports, ports)))

    def _options(self, queues: Ints, answer: Any) -> list[tuple[Any, Ints]]:
        """Each schedule that the answer can lead to, shape (B, N), with its probability."""
        if not self._is_probs(answer):
            return [(1.0, self._view.schedules(queues, self._as_actions(answer)))]
        columns = enumerate(self._as_probs(answer).T, self._first_action)
        return [(prob, self._view.schedules(queues, np.full(len(queues), action))) for action, prob in columns]

    def _answer(self, queues: Ints) -> Any:
        return self._actor.ask(self._view.observe(queues), len(queues))[0]

    def action_chances(self, queues: Ints) -> Floats:
        """The agent's probabilities of each schedule, shape (B, N!)."""
        answer = self._answer(queues)
        if self._view.keeps_actions and self._is_probs(answer):
            return self._as_probs(answer)
        coding = make_actions("permutation", self.ports)
        probs = np.zeros((len(queues), math.factorial(self.ports)))
        for prob, schedules in self._options(queues, answer):
            probs[np.arange(len(queues)), coding.encode(schedules)] += prob
        return probs

    def schedules(self, queues: Ints, generator: np.random.Generator | None) -> Ints:
        """The agent's schedules, shape (B, N)."""
        return self._view.schedules(queues, self._draw(self._answer(queues), generator))

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Any, Any]:
        """As `Policy.predict`. Pass `state` back in: it holds a recurrent agent's memory."""
        if not self._played:
            return super().predict(observation, state, episode_start, deterministic)
        if self._env_memory:
            raise SwitchError(
                f"The policy {self.name!r} cannot act on raw queues: {self._env_memory}. Call the agent itself, in the "
                "env that it trained in."
            )
        queues, single = self._checked_states(observation)
        answer, state = self._actor.ask(self._view.observe(queues), len(queues), state, episode_start)
        chosen = self._draw(answer, None if deterministic else self._generator)
        actions = self._actions.encode(self._view.schedules(queues, chosen))
        return (actions[0, ...] if single else actions), state

    @functools.cached_property
    def _env_memory(self) -> str | None:
        """How its env depends on the past, if it does."""
        return None if self._view.is_plain else self._mismatch_in_rollout(compare_actions=False)

    def is_memoisable(self) -> bool:
        """Where it is a function of the queues; beyond 2×2, only a deterministic one."""
        return super().is_memoisable() and (self.ports == 2 or not self._gives_chances)

    def follows_switches(self) -> bool:
        """Whether it is played through copies of its env."""
        return self._played

    def player(self, streams: Streams, generator: np.random.Generator) -> Callable[[Ints], Ints]:
        """For an agent or env with memory or noise, copies of the env run beside the simulator, on its arrivals."""
        if not self._played:
            return super().player(streams, generator)
        count = len(streams)
        copies = Copies(self._view, count)
        obs_batch: Any = None
        memory = None

        def play(queues: Ints) -> Ints:
            nonlocal obs_batch, memory
            if obs_batch is None:
                obs_batch = copies.reset(np.resize(queues, (copies.count, queues.shape[1])))
                copies.seed(np.resize(streams, copies.count))
            if not np.array_equal(copies.states()[:count], queues):
                raise changed_dynamics()
            answer, memory = self._actor.ask(obs_batch, copies.count, memory)
            obs_batch = copies.step(self._draw(answer, generator))
            return copies.served()[:count]

        return play
