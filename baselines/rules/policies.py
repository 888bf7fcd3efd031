"""Scheduling rules as policies."""

from typing import Any

import numpy as np

from baselines.policy import Policy, split_ties
from baselines.rules.decision import Scheduler, decide_each, new_scheduler, weigh_each
from baselines.rules.rule import RULES
from switch_env.actions import service_masks
from switch_env.scenario import Scenario
from switch_env.support import MAX_PORTS, Floats, Ints, SwitchError, as_states, brief, whole_number

_NUMBERED = "c-mu max-weight c-max-weight max-size msmw msmw-log lpf random pim:K islip:K".split()  # noqa: SIM905


class Rule(Policy):
    """A rule that the simulator runs as compiled code. This class serves the matching of the largest weight."""

    is_baseline = True

    def __init__(self, name: str, scenario: Scenario, spelling: str, parameter: int, actions: str | None) -> None:
        super().__init__(name, scenario.ports, actions)
        self._rule, self._parameter, self.costs = RULES[spelling], parameter, np.ravel(scenario.costs)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_rule": self._rule.spelling}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "code" in state:  # release 0.1.0 numbered its rules
            state |= {"_rule": _NUMBERED[state["code"]], "_parameter": state["iterations"]}
        vars(self).update(state, _rule=RULES[state["_rule"]])

    def scheduler(self) -> Scheduler:
        """The compiled rule, with scratch for one thread."""
        return new_scheduler(self._rule, self._parameter, self.costs)

    def check(self, scheduler: Scheduler) -> None:
        """Refuse the decisions that a scheduler has made, if any came from a weight that is no number."""
        if scheduler.switch.faults[0]:
            raise SwitchError(f"The rule {self.name!r} gave a weight that is not finite; mind the empty queues.")

    def action_chances(self, queues: Ints) -> Floats:
        """Equal chances for the schedules of the largest weight."""
        weights, scheduler = np.empty(queues.shape), self.scheduler()
        weigh_each(scheduler, np.ascontiguousarray(queues, np.int64), weights)
        self.check(scheduler)
        return split_ties(np.einsum("ak,bk->ab", service_masks(self.ports).astype(float), weights).T)

    def schedules(self, queues: Ints, generator: np.random.Generator | None) -> Ints:
        """The rule's schedules."""
        return self._decide(queues, generator, np.zeros((len(queues), 2, self.ports), dtype=np.int64))

    def _decide(self, queues: Ints, generator: np.random.Generator | None, pointers: Ints) -> Ints:
        count = len(queues)
        streams = generator.integers(2**64, size=count, dtype=np.uint64) if generator else np.zeros(count, np.uint64)
        schedules = np.empty((count, self.ports), dtype=np.int64)
        scheduler = self.scheduler()
        decide_each(scheduler, np.ascontiguousarray(queues, np.int64), pointers, streams, schedules)
        self.check(scheduler)
        return schedules


class IterativeRule(Rule):
    """iSLIP or PIM, which may leave inputs unmatched. The simulator leaves those idle, as the hardware does."""

    exact_obstacle = "it keeps pointers or leaves ports unmatched, which a table of whole schedules cannot hold"

    def action_chances(self, queues: Ints) -> Floats:
        """Not defined for these rules."""
        raise SwitchError(f"{self.name} has no table of probabilities: {self.exact_obstacle}.")

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Any, Any]:
        """As `Policy.predict`. Pass `state` back in: it holds iSLIP's pointers.

        An env's action is a whole permutation, so unmatched inputs take the unmatched outputs in order. That can send
        packets that the rule itself would not.
        """
        queues, single = as_states(observation, self.ports)
        shape = (len(queues), 2, self.ports)
        pointers = np.zeros(shape, dtype=np.int64) if state is None else np.array(state[0], dtype=np.int64)
        if pointers.shape != shape or not ((pointers >= 0) & (pointers < self.ports)).all():
            raise SwitchError(
                f"state is not what {self.name} returned for a batch of {len(queues)}; pass that or None."
            )
        if episode_start is not None:
            pointers[np.asarray(episode_start, dtype=bool).reshape(-1)] = 0
        schedules = self._decide(queues, None if deterministic else self._generator, pointers)
        free = ~(schedules[:, :, None] == np.arange(self.ports)).any(axis=1)
        schedules[schedules < 0] = np.nonzero(free)[1]
        actions = self._actions.encode(schedules)
        return (actions[0, ...] if single else actions), (pointers,)


def make_rule(name: str, scenario: Scenario, actions: str | None = None) -> Rule | None:
    """The registered rule of this name, or None where there is none."""
    family = name.partition(":")[0]
    if name in RULES and name == family:
        spelling, parameter = name, 0
    elif (spelling := f"{family}:K") in RULES:
        parameter = number_in(name, f"The number of {family} iterations", 1, MAX_PORTS)
    else:
        return None
    return (Rule if RULES[spelling].by_weight else IterativeRule)(name, scenario, spelling, parameter, actions)


def number_in(name: str, what: str, low: int, high: int) -> int:
    """The whole number after the colon in a policy's name."""
    family, _, number = name.partition(":")
    if not number.isdecimal() or len(number) > 18:
        raise SwitchError(f"The policy {brief(name)} needs a whole number after a colon, as in {family}:4.")
    return whole_number(what, int(number), low, high)
