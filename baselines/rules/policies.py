"""Scheduling rules as policies."""

import re
from typing import Any

import numpy as np

from baselines.policy import Policy, one_hot, split_ties
from baselines.rules.decision import Scheduler, decide_each, new_scheduler, weigh_each
from baselines.rules.rule import RULES, Definition
from switch_env.model import CIRCUIT, PermutationActions, service_masks
from switch_env.scenario import Scenario
from switch_env.support import MAX_PORTS, Floats, Ints, SwitchError, brief, upgraded_rule, whole_number


class Rule(Policy):
    """A rule that the simulator runs as compiled code. This class serves the matching of the largest weight.

    Only one with a hysteresis looks at the mode.
    """

    is_baseline = True

    def __init__(self, name: str, scenario: Scenario, spelling: str, parameter: float, actions: str | None) -> None:
        super().__init__(name, scenario.ports, actions, scenario)
        self._rule = RULES[spelling]
        self._parameter = parameter
        self.costs = np.ravel(scenario.costs)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_rule": self._rule.spelling}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgraded_rule(state)
        vars(self).update(state, _rule=RULES[state["_rule"]])

    def scheduler(self) -> Scheduler:
        """The compiled rule, with scratch for one thread."""
        has_circuit = bool(self.modes and self.modes.reconfiguration)
        return new_scheduler(self._rule.current(), self._parameter, self.costs, has_circuit)

    def new_memory(self, count: int) -> Ints:
        """`Switch.memory` in slot 0, for so many switches."""
        return np.zeros((count, *self._rule.memory_shape(self.ports)), dtype=np.int64)

    def check(self, scheduler: Scheduler) -> None:
        """Refuse the decisions that a scheduler has made, if any came from a weight that is no number."""
        if scheduler.switch.faults[0]:
            raise SwitchError(f"The rule {self.name!r} gave a weight that is not finite; mind the empty queues.")

    def action_chances(self, queues: Ints) -> Floats:
        """Equal probabilities for the schedules of the largest weight, unless it keeps its circuit."""
        lengths, modes = self._split(queues)
        scheduler = self.scheduler()
        weights = np.empty(lengths.shape)
        weigh_each(scheduler, lengths, weights)
        self.check(scheduler)
        probs = split_ties(np.einsum("ak,bk->ab", service_masks(self.ports).astype(float), weights).T)
        if scheduler.hysteresis_address:
            keeps = (self.schedules(queues, None) == modes[:, CIRCUIT:]).all(axis=1)
            probs[keeps] = one_hot(PermutationActions(self.ports).encode(modes[keeps, CIRCUIT:]), probs.shape[1])
        return probs

    def _split(self, states: Ints) -> tuple[Ints, Ints]:
        """The queues and the modes of state rows."""
        if self.modes:
            return self.modes.split(np.asarray(states, np.int64))
        return np.ascontiguousarray(states, np.int64), np.zeros((len(states), self.ports + 2), dtype=np.int64)

    def schedules(self, queues: Ints, generator: np.random.Generator | None) -> Ints:
        """Each input's output, shape (B, N), as the rule decides with no memory of earlier slots."""
        return self._decide(queues, generator, self.new_memory(len(queues)))

    def _decide(
        self, queues: Ints, generator: np.random.Generator | None, memory: Ints, ages: Ints | None = None
    ) -> Ints:
        count = len(queues)
        streams = generator.integers(2**64, size=count, dtype=np.uint64) if generator else np.zeros(count, np.uint64)
        schedules = np.empty((count, self.ports), dtype=np.int64)
        scheduler = self.scheduler()
        queues, modes = self._split(queues)
        decide_each(scheduler, queues, modes, memory, queues if ages is None else ages, streams, schedules)
        self.check(scheduler)
        return schedules


class GreedyRule(Rule):
    """A maximal matching with no memory, whose definition lists its probabilities."""

    def action_chances(self, queues: Ints) -> Floats:
        """The probability of each permutation, shape (B, N!)."""
        assert self._rule.probs
        return self._rule.probs(self._split(queues)[0])

    def schedules(self, queues: Ints, generator: np.random.Generator | None) -> Ints:
        """Its schedules, completed by empty queues."""
        return _completed(super().schedules(queues, generator))


class IterativeRule(Rule):
    """A rule that may keep a memory, or leave inputs unmatched. The simulator leaves those idle, as hardware does."""

    exact_obstacle = "it keeps a memory or leaves ports unmatched, which a table of whole schedules cannot hold"

    def action_chances(self, queues: Ints) -> Floats:
        """Not defined for these rules."""
        raise SwitchError(f"{self.name} has no table of probabilities: {self.exact_obstacle}.")

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Any, Any]:
        """As `Policy.predict`. Pass `state` back in: it holds the rule's memory.

        An env's action is a whole permutation, so unmatched inputs take the unmatched outputs in order. That can send
        packets that the rule itself would not.
        """
        return self.predict_under(None, observation, state, episode_start, None if deterministic else self._generator)

    def predict_under(
        self, guard: Any, observation: Any, state: Any, episode_start: Any, generator: np.random.Generator | None
    ) -> tuple[Any, Any]:
        """`predict` under a Guard, or None. Where the guard decides, pointers stay put and packets go on ageing."""
        queues, single = self._checked_states(observation)
        memory = self.new_memory(len(queues)) if state is None else np.array(state[0], dtype=np.int64)
        if len(memory) != len(queues) or not self._is_valid_memory(memory) or (memory < 0).any():
            raise SwitchError(
                f"state is not what {self.name} returned for a batch of {len(queues)}; pass that or None."
            )
        if episode_start is not None:
            memory[np.asarray(episode_start, dtype=bool).reshape(-1)] = 0
        schedules, memory = self._step(queues, generator, memory, guard)
        actions = self._actions.encode(schedules)
        return (actions[0, ...] if single else actions), (memory,)

    def _is_valid_memory(self, memory: Ints) -> bool:
        if memory.shape[1:] != self._rule.memory_shape(self.ports):
            return False
        return bool((memory[:, :2] < self.ports).all())  # the first two rows hold ports

    def _step(self, queues: Ints, generator: np.random.Generator | None, memory: Ints, guard: Any) -> tuple[Ints, Ints]:
        before = memory.copy()
        schedules = _completed(self._decide(queues, generator, memory))
        if guard:
            overruled = guard.overrule(queues, schedules, generator)
            memory[overruled] = before[overruled]
        return schedules, memory


class AgeRule(IterativeRule):
    """A rule that weighs how long packets have waited. Its `predict` learns that from the queues of every slot."""

    exact_obstacle = "it reads the packets' ages, which the queue lengths do not hold"

    def schedules(self, queues: Ints, generator: np.random.Generator | None) -> Ints:
        """Not defined for these rules."""
        raise SwitchError(f"{self.name} must see every slot: {self.exact_obstacle}. Use predict, with its state.")

    def _is_valid_memory(self, memory: Ints) -> bool:
        return memory.ndim == 3 and (memory.shape[1] == self.ports**2 or not memory.any())

    def _step(self, queues: Ints, generator: np.random.Generator | None, memory: Ints, guard: Any) -> tuple[Ints, Ints]:
        """`memory` has each waiting packet's age, oldest first and then zeros: shape (B, N², the longest queue)."""
        lengths, modes = self._split(queues)
        ages = np.zeros((*lengths.shape, lengths.max() + 1), dtype=np.int64)
        if memory.any():
            ages[..., : memory.shape[2]] = memory[..., : ages.shape[2]]
        waiting = np.arange(ages.shape[2]) < lengths[..., None]
        ages = np.where(waiting, ages + 1, 0)
        schedules = self._decide(queues, generator, self.new_memory(len(queues)), ages[..., 0].copy())
        if guard:
            guard.overrule(queues, schedules, generator)
        connected = np.flatnonzero(self.modes.act(modes, schedules)[0]) if self.modes else np.arange(len(queues))
        switches = connected[:, None]
        served = np.arange(self.ports) * self.ports + schedules[connected]
        ages[switches, served, :-1] = ages[switches, served, 1:]  # the oldest packet of each leaves
        return schedules, ages


def _completed(schedules: Ints) -> Ints:
    """Give the idle inputs of each schedule, shape (B, N), its free outputs in order. It works in place."""
    free = ~(schedules[:, :, None] == np.arange(schedules.shape[1])).any(axis=1)
    schedules[schedules < 0] = np.nonzero(free)[1]
    return schedules


def make_rule(name: str, scenario: Scenario, actions: str | None = None) -> Rule | None:
    """The registered rule of this name, or None where there is none."""
    spelling = _spelling_of(name)
    if spelling is None:
        return None
    rule = RULES[spelling]
    if ":" not in spelling:
        parameter = rule.default_parameter
    elif rule.by_weight:
        parameter = _parameter_in(name, rule.largest_parameter)
    else:
        family = name.partition(":")[0]
        parameter = number_in(name, f"The number of {family} iterations", 1, MAX_PORTS)
    return _class_for(rule, scenario)(name, scenario, spelling, parameter, actions)


def _spelling_of(name: str) -> str | None:
    """A name's key in `RULES`, such as "islip:K" for "islip:4"."""
    family = name.partition(":")[0]
    if name == family and name in RULES:
        return name
    for spelling in RULES:
        if spelling.startswith(f"{family}:"):
            return spelling
    return None


def _class_for(rule: Definition, scenario: Scenario) -> type[Rule]:
    if rule.by_age:
        return AgeRule
    if rule.by_weight:
        return Rule
    # On a circuit switch it matters which empty queues complete a schedule, and a matching rule leaves that open.
    if rule.probs and not scenario.reconfiguration:
        return GreedyRule
    return IterativeRule


def _parameter_in(name: str, largest: float) -> float:
    family, _, number = name.partition(":")
    if not re.fullmatch(r"(\d+\.?\d*|\.\d+)(e-?\d+)?", number) or not 0 < float(number) <= largest:
        raise SwitchError(
            f"The policy {brief(name)} needs a number above 0 and up to {largest:g} after a colon, as in {family}:0.5."
        )
    return float(number)


def number_in(name: str, what: str, low: int, high: int) -> int:
    """The whole number after the colon in a policy's name."""
    family, _, number = name.partition(":")
    if not number.isdecimal() or len(number) > 18:
        raise SwitchError(f"The policy {brief(name)} needs a whole number after a colon, as in {family}:4.")
    return whole_number(what, int(number), low, high)
