"""Scheduling rules as policies."""

from typing import Any

import numpy as np

from baselines.policy import Policy, split_ties
from baselines.schedulers import decide_each, new_scheduler
from baselines.weights import weigh_each
from switch_env.actions import service_masks
from switch_env.arrays import Floats, Ints
from switch_env.errors import SwitchError
from switch_env.matrices import as_states
from switch_env.scenario import Scenario


class Rule(Policy):
    """A rule that the simulator runs as compiled code. This class serves the matching of the largest weight."""

    is_baseline = True

    def __init__(self, name: str, scenario: Scenario, code: int, iterations: int = 0, actions: str | None = None):
        super().__init__(name, scenario.ports, actions)
        self.code, self.iterations, self.costs = code, iterations, np.ravel(scenario.costs)

    def action_chances(self, queues: Ints) -> Floats:
        """Equal chances for the schedules of the largest weight."""
        weights = np.empty(queues.shape)
        weigh_each(self.code, queues, self.costs, weights, np.empty(self.ports, dtype=np.int64))
        return split_ties(np.einsum("ak,bk->ab", service_masks(self.ports).astype(float), weights).T)

    def schedules(self, queues: Ints, generator: np.random.Generator | None) -> Ints:
        """The rule's schedules."""
        return self._decide(queues, generator, np.zeros((len(queues), 2, self.ports), dtype=np.int64))

    def _decide(self, queues: Ints, generator: np.random.Generator | None, pointers: Ints) -> Ints:
        count = len(queues)
        streams = generator.integers(2**64, size=count, dtype=np.uint64) if generator else np.zeros(count, np.uint64)
        schedules = np.empty((count, self.ports), dtype=np.int64)
        scheduler = new_scheduler(self.code, self.iterations, self.ports)
        decide_each(scheduler, queues, self.costs, pointers, streams, schedules)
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
