"""The one gate that decides whether a policy has a table: whether its answer is a function of the state alone.

- No random generator that it can reach moves. So ε-greedy is simulated, however small ε is.
- It gives the same answers again, in another order, and many times over. Otherwise it may remember, and is simulated
  one switch at a time.
- After its table or its cache of actions is made, it answers its first batch as before (`keeps_table`).

`find_obstacle` makes the first two checks, for an agent in its env and for a subclass of `Policy` alike.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.adapters.actors import evaluation_mode, modules_in
from baselines.adapters.generators import RngSnapshot, held_values
from baselines.adapters.views import varied_states
from baselines.policy import Compiled, Policy
from baselines.rules import Guarded
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints, Streams, SwitchError

Ask = Callable[[Ints], Any]  # the answers in these rows of the probed states

DRAWS = "it draws random numbers of its own; return probabilities to be scored exactly"
REMEMBERS = "it gave two answers for one state; to randomise, return probabilities"
ASKED_SINGLY = "Assumed: it is asked about one state at a time, as its answers depend on the batch."
PLAYED_SLOTS = 200_000  # a simulation's default where every slot passes through Python
_PROBES = 4093  # states. The count is odd, so an answer's shape is never mistaken for a switch's size
_MOST_PROBED_QUEUES = 2**18  # in all those states together, which limits their number on a large switch
_MOST_PROBED_CHANCES = 2**22  # and so does this, for a policy that lists N! probabilities
_MOST_LISTED_PORTS = 4  # beyond this a policy has neither table nor cache, so its N! probabilities are not needed
_ASKED_AGAIN = 127  # of those states, each time that a table has been made
_SINGLES = 64  # states asked about alone
_FEW = 31  # states, in the batch that is asked many times over:
_REPEATS = 64  # this many times, …
_REPEATS_IF_CHANGING = 4096  # … or this many, where a value that the policy holds changes as it is asked
_QUICK_DIVISOR = 8  # of those counts, where each answer is slow or the agent is examined again and again
_SHORT_QUEUE = 2  # packets, in the states for a policy that fails on long queues
_REPEAT_ERROR = 1e-6  # between two answers for one batch: float32's rounding
_BATCH_ERROR = 1e-4  # between answers in different batches, whose sums are taken in another order


def probed_states(scenario: Scenario, quick: bool, most: int = _PROBES) -> Ints:
    """The first batch that a policy is asked about, shape (B, D)."""
    count = _PROBES // _QUICK_DIVISOR if quick else _PROBES
    count = min(count, most, _MOST_PROBED_QUEUES // scenario.ports**2)
    return varied_states(count if count % 2 else count + 1, scenario)


def repeats(ask: Ask, first: Any) -> bool:
    """Whether the whole batch gets its `first` answers again."""
    return np.allclose(first, ask(np.arange(len(first))), atol=_REPEAT_ERROR)


def find_obstacle(
    ask: Ask, states: Ints, holders: list[Any], ask_singly: Callable[[], None], quick: bool = False
) -> str | None:
    """Why the answers in `states` are no function of the state alone: `DRAWS`, `REMEMBERS`, or None.

    Args:
        holders: the objects from which the policy's generators and memory can be reached.
        ask_singly: makes `ask` put one state at a time, for a policy whose answers depend on the batch.
        quick: whether to look less hard.
    """
    divisor = _QUICK_DIVISOR if quick else 1
    every_row = np.arange(len(states))
    generators = RngSnapshot(*holders)
    first = ask(every_row)
    held = held_values(*holders)
    is_repeated = repeats(ask, first)
    if generators.changed():
        return DRAWS
    if not is_repeated:
        return REMEMBERS

    times = _REPEATS if held_values(*holders) == held else _REPEATS_IF_CHANGING
    if not _answers_in_any_batch(ask, states, first, _SINGLES // divisor):
        ask_singly()
        first = ask(every_row)
        if not _agrees(ask, first, _shuffled(every_row)):
            return REMEMBERS
    if not _is_steady(ask, first, times // divisor):
        return REMEMBERS
    return DRAWS if generators.changed() else None


def _shuffled(rows: Ints) -> Ints:
    return np.random.default_rng(0).permutation(rows)


def _agrees(ask: Ask, first: Any, rows: Ints) -> bool:
    """Whether these rows, as a batch of their own, get the answers that they got at `first`."""
    try:
        answers = ask(rows)
    except SwitchError:  # a function may squeeze a batch of one
        return True
    return np.allclose(first[rows], answers, atol=_BATCH_ERROR)


def _answers_in_any_batch(ask: Ask, states: Ints, first: Any, singles: int) -> bool:
    """Whether states get the same answers in another order, in other batches, and alone."""
    order = np.argsort(states.sum(axis=1))
    shortest_third = order[: max(len(order) // 3, 1)]
    longest_third = order[-len(order) // 3 :]
    alone = order[:: max(len(order) // singles, 1)].reshape(-1, 1)
    return all(_agrees(ask, first, rows) for rows in (_shuffled(order), shortest_third, longest_third, *alone))


def _is_steady(ask: Ask, first: Any, times: int) -> bool:
    """Whether a few states get the same answers so many times in a row."""
    few = np.arange(min(_FEW, len(first)))
    return all(_agrees(ask, first, few) for _ in range(times))


class GatedPolicy(Policy):
    """A policy with a user's code in it, during one scoring. What the gate finds is kept here, not on `source`.

    Attributes:
        first_batch: states and the answers in them, for as long as it has a table.
    """

    def __init__(self, source: Policy) -> None:
        super().__init__(source.name, source.ports)
        self.source = source
        self.first_batch: tuple[Ints, Any] | None = None
        for name in ("modes", "guard", "is_baseline", "exact_obstacle", "remark", "default_slots", "runs_at_once"):
            setattr(self, name, getattr(source, name))
        self._innermost = _innermost(source)
        self._holders = [self._innermost.action_chances, self._innermost.schedules]
        self._is_subclass = not self._innermost._is_ours()
        self._modules = modules_in(*self._holders) if self._is_subclass else []
        self._one_by_one = False

    def examine(self, scenario: Scenario) -> None:
        """Ask its first batch. A subclass is probed here; an agent was, when it was fitted to its env."""
        if not self._is_subclass:
            states = probed_states(scenario, quick=True)
        elif self.source.follows_switches():
            self.exact_obstacle = "its `player` keeps a state"
            return
        else:
            states = self._states_it_knows(scenario)
            obstacle = find_obstacle(lambda rows: self.answers(states[rows]), states, self._holders, self._ask_singly)
            if not obstacle and self._draws_in_schedules(states):
                obstacle = "its `schedules` draws random numbers; define `action_chances` to be scored exactly"
            if obstacle:
                self.bar(obstacle)
                return
            if self._one_by_one:
                self.remark = f"{self.remark} {ASKED_SINGLY}".strip()
        states = states[:_ASKED_AGAIN]
        self.first_batch = states, self.answers(states)

    def bar(self, obstacle: str) -> None:
        """Take note that it has no table."""
        self.exact_obstacle = obstacle
        self.first_batch = None
        if obstacle == REMEMBERS:
            self.runs_at_once = 1
            self.default_slots = self.default_slots or PLAYED_SLOTS

    def answers(self, states: Ints) -> Any:
        """What a table or a cache would hold for these states."""
        if not self._lists_chances():
            schedules = np.array(self.schedules(states.copy(), None))
            if schedules.shape != (len(states), self.ports):
                raise self._bad_answer("one permutation of the outputs", (len(states), self.ports), schedules)
            return schedules
        chances = np.array(self.action_chances(states.copy()))
        shape = (len(states), math.factorial(self.ports))
        if chances.shape != shape or not np.isfinite(chances).all():
            count = "two" if shape[1] == 2 else shape[1]
            raise self._bad_answer(f"{count} probabilities that sum to 1", shape, chances)
        return chances

    def _bad_answer(self, wanted: str, shape: tuple[int, int], answer: Any) -> SwitchError:
        return SwitchError(
            f"The policy {self.name!r} must return {wanted} for each state, shape {shape}; it returned something else, "
            f"of shape {answer.shape}."
        )

    def _defines(self, method: str) -> bool:
        return getattr(getattr(self._innermost, method), "__func__", None) is not getattr(Policy, method)

    def _lists_chances(self) -> bool:
        """Whether it is asked for `action_chances`, rather than for `schedules`."""
        if not self._defines("schedules"):
            return True
        return self._defines("action_chances") and self.ports <= _MOST_LISTED_PORTS

    def _states_it_knows(self, scenario: Scenario) -> Ints:
        """The states to probe a subclass in. Their queues are short if it fails on long ones, as a table may."""
        most = _MOST_PROBED_CHANCES // math.factorial(self.ports) if self._lists_chances() else _PROBES
        states = probed_states(scenario, quick=False, most=most)
        try:
            self.answers(states)
        except LookupError:
            queues = states[:, : self.ports**2]
            np.minimum(queues, _SHORT_QUEUE, out=queues)
        return states

    def _draws_in_schedules(self, states: Ints) -> bool:
        """Whether it uses the generator that a simulation gives it, with no probabilities that a table could hold."""
        if self._defines("action_chances"):
            return False
        if self.guard:  # whose own ties are split at random
            states = states[~self.guard.decides(states)]
        generator = np.random.default_rng(0)
        before = generator.bit_generator.state
        if len(states):
            self.schedules(states.copy(), generator)
        return generator.bit_generator.state != before

    def _ask_singly(self) -> None:
        self._one_by_one = True

    def _ask(self, method: Callable[[Ints], Any], queues: Ints) -> Any:
        if not self._is_subclass:
            return method(queues)
        with evaluation_mode(self._modules):
            if self._one_by_one:
                return np.concatenate([method(row[None]) for row in queues])
            return method(queues)

    def action_chances(self, queues: Ints) -> Floats:
        """The source's."""
        chances: Floats = self._ask(self.source.action_chances, queues)
        return chances

    def schedules(self, queues: Ints, generator: np.random.Generator | None) -> Ints:
        """The source's."""
        schedules: Ints = self._ask(lambda rows: self.source.schedules(rows, generator), queues)
        return schedules

    def unguarded(self) -> Policy:
        """The source's, with what the gate found."""
        inner = self.source.unguarded()
        if inner is self.source:
            return self
        below = GatedPolicy(inner)
        below.exact_obstacle = self.exact_obstacle
        below._one_by_one = self._one_by_one
        return below

    def is_memoisable(self) -> bool:
        """Where the source says so, and has a table."""
        return not self.exact_obstacle and self.source.is_memoisable()

    def compiled(self) -> Compiled | None:
        """The source's."""
        return self.source.compiled()

    def follows_switches(self) -> bool:
        """Whether the source does."""
        return self.source.follows_switches()

    def player(self, streams: Streams, generator: np.random.Generator) -> Callable[[Ints], Ints]:
        """The source's."""
        if not self.follows_switches():
            return super().player(streams, generator)
        play = self.source.player(streams, generator)
        return lambda queues: self._ask(play, queues)

    def check_size(self, scenario: Scenario) -> None:
        """As the source does."""
        self.source.check_size(scenario)


def _innermost(policy: Policy) -> Policy:
    """The policy below all guards that were put around it."""
    while isinstance(policy, Guarded):
        policy = policy.unguarded()
    return policy


def gated(policy: Policy, scenario: Scenario) -> Policy:
    """The policy to score. One with no code of a user's in it, or known to have no table, is returned as it is."""
    innermost = _innermost(policy)
    if policy.exact_obstacle or isinstance(innermost, GatedPolicy) or not innermost._runs_users_code():
        return policy
    examined = GatedPolicy(policy)
    examined.examine(scenario)
    return examined


def keeps_table(policy: Policy) -> bool:
    """Whether a policy from `gated` has a table still. Call it once one is made: it asks the first batch again."""
    if isinstance(policy, GatedPolicy) and policy.first_batch:
        states, first = policy.first_batch
        if not np.allclose(first, policy.answers(states), atol=_REPEAT_ERROR):
            policy.bar(REMEMBERS)
    return not policy.exact_obstacle
