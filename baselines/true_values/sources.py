"""Where true values come from: every state of a switch with buffers, or boxes within the unbounded 2×2 switch.

Each source gives the values U of `oracle/policy_evaluation/action_values.py`, and the policy's discounted occupancy.
"""

import functools
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from baselines.evaluation import DISCOUNTED, EXACT, TOLERANCES
from baselines.oracle import (
    FINITE_BYTES_PER_STATE,
    Bounded,
    Box,
    Box2x2,
    FiniteMDP,
    Occupancy,
    OptimalPolicy,
    PolicyTable,
    ValueTable,
    best_reward,
    compute_occupancy,
    finite_values,
    occupancy_fits,
    solve,
    unbounded_values,
    under_reward,
    value_gain,
)
from baselines.policy import Policy
from baselines.scoring import require_table
from switch_env.scenario import Scenario, quietly
from switch_env.support import Floats, Ints, SwitchError, brief

_LEAST_DISCOUNT = 1e-12  # stands in for 0 in a Scenario, which only chooses boxes and weighs states
_SPARE_BYTES = 2**20  # so that a small table of the policy fits even where the states take all of the memory limit
_SWEEP_SHARE = 0.1  # of the allowed error, for stopping the sweeps early on the unbounded switch
_START_SHARE = 0.02  # of the allowed error, at a box's starts, so that the states around them are within it too
_FINEST = 1e-9  # the narrowest relative interval that a box is grown for
_MORE_BOXES = 3  # tries at a box for states that are far out


class Limits(NamedTuple):
    """What a source aims for, and what it may spend."""

    tolerance: float  # the error in U, as a share of r_max
    memory: float  # bytes
    work: float  # state updates, for each run


class Source(ABC):
    """The values and the occupancy of one policy at one discount.

    Attributes:
        is_optimum: whether they are the optimal values, so that a state is worth its best action.
    """

    def __init__(self, policy: Policy, scenario: Scenario, discount: float, limits: Limits) -> None:
        self.policy = policy
        self.scenario = scenario
        self.discount = discount
        self.is_optimum = _is_optimum(policy, scenario, discount)
        self._limits = limits
        self._allowed = limits.tolerance * best_reward(scenario)  # the error in U
        with quietly():
            self._discounted = scenario.replace(discount=max(discount, _LEAST_DISCOUNT))

    def q(self, states: Ints, reward: str) -> Bounded:
        """Q in these state rows, as precisely as it is known already."""
        return under_reward(self._at(states, reward), states, self.scenario, reward, self.discount)

    def precise_q(self, states: Ints, reward: str) -> Floats:
        """Q in these state rows to within `error`, or a refusal."""
        return under_reward(self._within_error(states, reward), states, self.scenario, reward, self.discount).values

    def error(self, reward: str) -> float:
        """A bound on the error of what `precise_q` gives."""
        return value_gain(reward, self.discount) * self._error(reward)

    def sample(self, count: int, seed: int) -> Ints:
        """State rows, drawn independently from the discounted occupancy."""
        box, shares = self._shares
        return box.states(np.random.default_rng(seed).choice(len(shares), count, p=shares))

    def weighted_states(self, resolution: int) -> tuple[Ints, Floats]:
        """The discounted occupancy, as state rows and their weights.

        Where there are more than `resolution` states, those with a smaller share than 1 over that are pooled, in the
        box's order, into groups of that share. One state stands for each group.
        """
        box, weights = self._shares
        if np.count_nonzero(weights) > resolution:
            is_rare = weights < 1 / resolution
            groups = np.round(np.cumsum(weights * is_rare) * resolution)
            weights = np.where(is_rare, np.diff(groups, prepend=0) / resolution, weights)
        places = np.flatnonzero(weights)
        return box.states(places), weights[places] / weights.sum()

    @functools.cached_property
    def _shares(self) -> tuple[Box, Floats]:
        """A box, and the share of the discounted time in each of its states, flattened."""
        box, mass = self._occupancy()
        shares = np.maximum(mass.ravel(), 0)
        return box, shares / shares.sum()

    @property
    @abstractmethod
    def note(self) -> str:
        """How the values are obtained, in a sentence."""

    @abstractmethod
    def chances(self, states: Ints) -> Floats:
        """The policy's probabilities, shape (B, N!), in states whose Q is known."""

    @abstractmethod
    def _at(self, states: Ints, reward: str) -> Bounded:
        """U, for `q`."""

    @abstractmethod
    def _within_error(self, states: Ints, reward: str) -> Bounded:
        """U, for `precise_q`."""

    @abstractmethod
    def _error(self, reward: str) -> float:
        """A bound on the error of that."""

    @abstractmethod
    def _occupancy(self) -> tuple[Box, Floats]:
        """A box, and the policy's discounted occupancy on it from the scenario's start."""


def source_of(policy: Policy, scenario: Scenario, discount: float, limits: Limits) -> Source:
    """The source that suits a scenario which the oracle covers. The policy must have been through the gate."""
    if policy.exact_obstacle:
        raise SwitchError(
            f"{policy.name} has no true values, since its action is no function of the state alone: "
            f"{policy.exact_obstacle}."
        )
    if scenario.buffer:
        return _EveryState(policy, scenario, discount, limits)
    if _is_optimum(policy, scenario, discount):
        return _UnboundedOptimum(policy, scenario, discount, limits)
    return _GrowingBoxes(policy, scenario, discount, limits)


def _is_optimum(policy: Policy, scenario: Scenario, discount: float) -> bool:
    if not isinstance(policy, OptimalPolicy) or discount != scenario.discount:
        return False
    solved = policy.solved
    return solved.scenario == scenario and solved.criterion == DISCOUNTED and solved.method == EXACT


class _EveryState(Source):
    """A switch with buffers."""

    def __init__(self, policy: Policy, scenario: Scenario, discount: float, limits: Limits) -> None:
        super().__init__(policy, scenario, discount, limits)
        self._box = FiniteMDP(scenario, DISCOUNTED, TOLERANCES[DISCOUNTED]).box
        self._by_reward: dict[str, ValueTable] = {}

    @property
    def note(self) -> str:
        return f"The values are from value iteration over all {self._box.size:,} states; their error bound is a proof."

    def chances(self, states: Ints) -> Floats:
        return self._box.action_probs(self._table, self._box.places(states))

    @functools.cached_property
    def _table(self) -> PolicyTable:
        room = self._limits.memory - FINITE_BYTES_PER_STATE * self._box.size + _SPARE_BYTES
        table = self._box.tabulate(self.policy, room)
        require_table(self.policy)
        return table

    def _values(self, reward: str) -> ValueTable:
        if reward not in self._by_reward:
            table = None if self.is_optimum else self._table
            found = finite_values(self._box, table, reward, self.discount, self._allowed, self._limits.work)
            self._by_reward[reward] = found
        return self._by_reward[reward]

    def _at(self, states: Ints, reward: str) -> Bounded:
        return self._values(reward).at(states)

    def _within_error(self, states: Ints, reward: str) -> Bounded:
        found = self._at(states, reward)
        is_outside = np.isinf(found.errors)
        if is_outside.any():
            state = brief(states[is_outside][0].tolist())
            raise SwitchError(
                f"The state {state} is above the buffers {self._box.caps}. Give raw observations of this switch."
            )
        return found

    def _error(self, reward: str) -> float:
        return float(self._values(reward).errors)

    def _occupancy(self) -> tuple[Box, Floats]:
        return self._box, FiniteMDP(self._discounted, DISCOUNTED, TOLERANCES[DISCOUNTED]).occupancy(self._table)


class _Unbounded(Source):
    """The unbounded 2×2 switch, where each state has an error of its own, and U is the same for every reward."""

    def _error(self, reward: str) -> float:
        return self._allowed

    def _occupancy(self) -> tuple[Box, Floats]:
        return self._from_the_start.box, self._from_the_start.mass

    @functools.cached_property
    def _from_the_start(self) -> Occupancy:
        found = self._grown(None, _START_SHARE * self._allowed)
        if found.evaluation.method != EXACT:
            raise SwitchError(
                f"The queues of {self.policy.name} outgrow the longest that fit, {found.box.caps}, so it has no true "
                "values here. Give the scenario a buffer, or raise tolerance or max_memory."
            )
        return found

    def _grown(self, starts: Ints | None, error: float) -> Occupancy:
        """A box in which the mean error of U over `starts` is at most `error`, unless a limit comes first."""
        discount = self._discounted.discount
        cost_width = error * discount / (1 - discount)
        most_cost = best_reward(self.scenario) / (1 - discount) ** 2  # by which two policies' costs can differ
        found = compute_occupancy(
            self.policy,
            self._discounted,
            DISCOUNTED,
            max(cost_width / most_cost, _FINEST),
            self._limits.memory,
            self._limits.work,
            starts=starts,
            tolerance_at=lambda cost: cost_width / cost if cost else 1.0,
        )
        require_table(self.policy)
        return found

    def _refuse_far(self, states: Ints, found: Bounded) -> None:
        is_far = found.errors > self._allowed
        if is_far.any():
            raise SwitchError(
                f"The state {brief(states[is_far][0].tolist())} is outside every box of states that fits, so its value "
                "is not known to within `error`. Give raw observations with shorter queues, or raise tolerance or "
                "max_memory."
            )


class _UnboundedOptimum(_Unbounded):
    """The optimum, whose own bracket is far narrower than a policy's."""

    def __init__(self, policy: Policy, scenario: Scenario, discount: float, limits: Limits) -> None:
        super().__init__(policy, scenario, discount, limits)
        self._solution = solve(scenario, max_memory=limits.memory)

    @property
    def note(self) -> str:
        caps = self._solution.caps
        return f"The values are from value iteration on queues of up to {caps}; their error bound is a proof."

    def _at(self, states: Ints, reward: str) -> Bounded:
        return _middle(*self._solution.q_bounds(states))

    def _within_error(self, states: Ints, reward: str) -> Bounded:
        found = _middle(*self._solution.narrow_q_bounds(states, self._allowed))
        self._refuse_far(states, found)
        return found

    def chances(self, states: Ints) -> Floats:
        return self.policy.action_chances(states)


def _middle(low: Floats, high: Floats) -> Bounded:
    return Bounded((low + high) / 2, (high - low).max(axis=1) / 2)


class _GrowingBoxes(_Unbounded):
    """Any other policy: a box around the start, and a further one whenever states beyond it are asked for."""

    def __init__(self, policy: Policy, scenario: Scenario, discount: float, limits: Limits) -> None:
        super().__init__(policy, scenario, discount, limits)
        self._boxes: list[tuple[ValueTable, Floats]] = []  # each with the policy's table
        self._add(self._from_the_start)

    @property
    def note(self) -> str:
        caps = self._from_the_start.box.caps
        return f"The values are from value iteration on queues of up to {caps}; their error bound is a proof."

    def _add(self, grown: Occupancy) -> None:
        assert isinstance(grown.box, Box2x2)
        width = _SWEEP_SHARE * self._allowed
        values = unbounded_values(grown.box, grown.table, self.discount, width, self._limits.work)
        self._boxes.append((values, grown.table))

    def _at(self, states: Ints, reward: str) -> Bounded:
        """A state is read from the first box that is precise enough, so its value never changes."""
        (first, _), *others = self._boxes
        found = first.at(states)
        for table, _ in others:
            other = table.at(states)
            is_better = (found.errors > self._allowed) & (other.errors < found.errors)
            found.values[is_better] = other.values[is_better]
            found.errors[is_better] = other.errors[is_better]
        return found

    def _within_error(self, states: Ints, reward: str) -> Bounded:
        found = self._at(states, reward)
        for _ in range(_MORE_BOXES):
            far = states[found.errors > self._allowed]
            if not len(far) or not self._add_around(far):
                break
            found = self._at(states, reward)
        self._refuse_far(states, found)
        return found

    def _add_around(self, far: Ints) -> bool:
        """Add a box for those of these states that have the longest queues. False where none fits."""
        extremes = [*far.argmax(axis=0), *(far @ Box2x2.port_queues.T).argmax(axis=0)]
        starts = np.unique(far[extremes], axis=0)
        if not occupancy_fits(self._discounted, self._limits.memory, starts):
            return False
        grown = self._grown(starts, _START_SHARE * self._allowed)
        if grown.evaluation.method != EXACT:
            return False
        self._add(grown)
        return True

    def chances(self, states: Ints) -> Floats:
        chances = np.empty((len(states), 2))
        for values, cross in reversed(self._boxes):
            box = values.box
            is_inside = (states <= box.caps).all(axis=1)
            chances[is_inside] = box.action_probs(cross, box.places(states[is_inside]))
        return chances
