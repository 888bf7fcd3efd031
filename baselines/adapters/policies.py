"""A user's agent in its env as a Policy. It is scored exactly if probes and a rollout show it to be stationary.

- In 2,048 slots of play from varied states, the env shows and serves what the table says, and the agent returns no
  recurrent state. Otherwise it is simulated through the env.
- No random generator that the agent or a wrapper can reach moves. So ε-greedy is simulated, however small ε is.
- It gives the same answers when asked again. Otherwise it is simulated one switch at a time, since it may remember.
- It gives the same answers in another batch, and alone. Otherwise it is still exact, but asked one state at a time.
"""

import functools
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from baselines.adapters.actors import Actor, SingleActor, are_probs, holds_nan, other_sde_noise
from baselines.adapters.batches import same, take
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
_PROBES = 4093  # states asked about twice. The count is odd, so an answer's shape is never mistaken for a switch's size
_MOST_PROBED_QUEUES = 2**18  # in all those states together, which limits their number on a large switch
_SINGLES = 64  # states asked about alone
_QUICK_DIVISOR = 8  # of those counts, where each answer is slow or the agent is examined again and again
_REPEAT_ERROR = 1e-6  # between two answers for one batch: float32's rounding
_BATCH_ERROR = 1e-4  # between answers in different batches, whose sums are taken in another order
_PLAYED_SLOTS = 200_000  # a simulation's default where every slot passes through Python


class AdaptedPolicy(Policy):
    """A user's agent (`Actor`) behind its env's wrappers (`View`), made from `source`, with the keywords `given`."""

    given: dict[str, Any]
    _gives_chances = True  # whether it answers with probabilities. Pickles hold the name

    def __init__(self, actor: Actor, view: View, choices: int, remark: str, quick: bool = False) -> None:
        super().__init__(actor.name, view.scenario.ports, scenario=view.scenario)
        self.source = actor.agent
        self._actor = actor
        self._view = view
        self._choices = choices  # how many discrete actions its env has, or 0
        self._remarks = [remark]
        self._played = False  # whether a simulation must step copies of its env
        self.exact_obstacle = self._find_exact_obstacle(quick)
        if self.exact_obstacle and (self._played or self.runs_at_once):
            self.default_slots = _PLAYED_SLOTS
        distinct = dict.fromkeys([*self._remarks, self._actor.remark])
        self.remark = " ".join(text for text in distinct if text)

    def _probe_count(self, quick: bool) -> int:
        count = _PROBES
        if quick or not self._view.is_plain:
            count //= _QUICK_DIVISOR
        count = min(count, _MOST_PROBED_QUEUES // self.ports**2)
        return count if count % 2 else count + 1

    def _find_exact_obstacle(self, quick: bool) -> str | None:
        """Why the agent's action is no function of the state alone, or None where we find no reason."""
        count = self._probe_count(quick)
        states = varied_states(count, self._view.scenario)
        obs_batch = self._view.observe(states)
        generators = RngSnapshot(self._actor.agent)
        first, memory = self._first_answer(obs_batch, count)
        self._options(states, first)  # a bad answer is refused before any work
        self._gives_chances = self._is_probs(first)
        if (first == first[0]).all() and holds_nan(self._actor.agent, obs_batch):
            raise SwitchError(
                f"The policy {self.name!r} gives one answer in every state, and its weights or observations hold NaN, "
                "whose `argmax` is always the same. If training diverged, lower the learning rate."
            )
        if not generators.changed():
            self._refuse_frozen_noise(obs_batch, first)
        if memory is not None:
            self._played = True
            return "it is recurrent"
        if generators.changed():
            obstacle = "it draws random numbers of its own; return probabilities to be scored exactly"
        elif not self._repeats(obs_batch, first):
            self.runs_at_once = 1  # it may remember, so it meets one switch at a time
            obstacle = "it gave two answers for one state; to randomise, return probabilities"
        else:
            obstacle = None
            singles = _SINGLES // _QUICK_DIVISOR if quick else _SINGLES
            if not self._answers_alone(obs_batch, first, singles):
                self._actor.one_by_one = True
                self._remarks.append(
                    "Assumed: it is asked about one state at a time, as its answers depend on the batch."
                )
        if self._view.is_plain:
            return obstacle
        obstacle = self._mismatch_in_rollout(compare_actions=not obstacle) or obstacle
        self._played = bool(obstacle)
        return obstacle

    def _repeats(self, obs_batch: ObsBatch, first: Any) -> bool:
        """Whether the agent gives its `first` answer to this batch again."""
        again, _ = self._actor.ask(obs_batch, len(first))
        return np.allclose(first, again, atol=_REPEAT_ERROR)

    def _refuse_frozen_noise(self, obs_batch: ObsBatch, first: Any) -> None:
        with other_sde_noise(self._actor.agent) as has_noise:
            if has_noise and not self._repeats(obs_batch, first):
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
            if type(self._actor) is not Actor:
                raise
            single = SingleActor(self.name, self._actor.agent)
            with suppress(SwitchError):
                answer = single.ask(obs_batch, count)
                if answer[0].ndim == 1 or not self._view.keeps_actions:
                    self._actor = single
                    return answer
            raise

    def _answers_alone(self, obs_batch: ObsBatch, together: Any, count: int) -> bool:
        """Whether states get the same answers in other batches, and alone."""
        if isinstance(self._actor, SingleActor):
            return True
        order = np.argsort(varied_states(len(together), self._view.scenario).sum(axis=1))
        shortest_third = order[: len(order) // 3]
        longest_third = order[-len(order) // 3 :]
        singles = order[:: max(len(order) // count, 1)].reshape(-1, 1)
        for rows in (shortest_third, longest_third, *singles):
            with suppress(SwitchError):  # a function may squeeze a batch of one
                apart, _ = self._actor.ask(take(obs_batch, rows), len(rows))
                if not np.allclose(together[rows], apart, atol=_BATCH_ERROR):
                    return False
        return True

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
        return sample_actions(self._as_probs(answer), generator)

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
            is_bad = (chosen < 0) | (chosen >= self._choices) | (chosen % 1 != 0)
            if is_bad.any():
                bad = chosen[is_bad][0]
                raise SwitchError(f"The policy {self.name!r} returned the action {bad}; give 0 to {self._choices - 1}.")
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
        columns = enumerate(self._as_probs(answer).T)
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
