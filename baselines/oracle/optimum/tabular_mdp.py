"""A switch with buffers as plain arrays, for tabular algorithms."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.evaluation import DISCOUNTED, TOLERANCES, check_criterion
from baselines.oracle.bellman import Box
from baselines.oracle.coverage import require_oracle
from baselines.oracle.optimum.finite import FiniteMDP
from baselines.oracle.truncation import count_states, format_bytes
from switch_env.catalog import ScenarioLike, get_scenario
from switch_env.model import service_masks
from switch_env.scenario import Scenario
from switch_env.support import SOLVER_MEMORY, Floats, Ints, SwitchError, as_states, number_between

_ENTRY_BYTES, _BUILDING = 12, 4  # a probability with its column; and the room for building, in matrices


@dataclass(frozen=True, repr=False)
class TabularMDP:
    """`J(i) = min_a costs[i, a] + discount · (transitions[a] @ J)[i]`. Actions are numbered as in the env.

    Attributes:
        states: the queue lengths of each state, shape (S, N²). The last queue varies fastest.
        transitions: for each of the N! actions, a SciPy CSR matrix of shape (S, S).
        costs: shape (S, N!): `c·q`, plus the discounted charge for the packets that the slot is expected to drop.
        discount: the scenario's; or 1 under the average criterion, where the mean of `costs` is what counts.
        start: the index of the scenario's start state.
    """

    scenario: Scenario
    states: Ints
    transitions: list[Any]
    costs: Floats
    discount: float
    start: int

    def __repr__(self) -> str:
        return f"<TabularMDP of {self.scenario.name!r}: {len(self.states):,} states, {len(self.transitions)} actions>"

    def index(self, queues: Any) -> Any:
        """The index of one state, or those of a batch."""
        states, single = as_states(queues, self.scenario.ports, "queues")
        if (states > self.states[-1]).any():
            raise SwitchError(f"queues holds a state above the buffers {self.scenario.buffer}; lower it.")
        indices = np.ravel_multi_index(tuple(states.T), self.states[-1] + 1)
        return int(indices[0]) if single else indices


def tabular(scenario: ScenarioLike, *, criterion: str = DISCOUNTED, max_memory: float = SOLVER_MEMORY) -> TabularMDP:
    """The MDP of a scenario with buffers, as sparse arrays.

    They take 12 bytes for each probability of each action. What needs more than `max_memory` is refused. With Bernoulli
    arrivals the default holds buffers of up to 41 at 2×2, 2 at 3×3, and none at 4×4.
    """
    from scipy import sparse

    scenario, max_memory = get_scenario(scenario), number_between("max_memory", max_memory, 0, math.inf)
    if not scenario.buffer:
        raise SwitchError("Unbounded queues have no finite table of states; give the scenario a buffer.")
    check_criterion(criterion, scenario)
    require_oracle(scenario, "A table of the MDP", max_memory)
    finite = FiniteMDP(scenario, criterion, TOLERANCES[criterion])
    box = finite.box
    steps = [_step(box, axis) for axis in range(len(box.shape))]
    _check_size(box, [np.diff(step.indptr) for step in steps], max_memory)
    arrive = functools.reduce(lambda left, right: sparse.kron(left, right, format="csr"), steps)
    states, discount = np.concatenate([states for _, states in box.chunks()]), finite.solver.discount
    prices = [charge * overflow for charge, overflow in zip(scenario.drop_costs, box.overflow, strict=True)]
    charges = functools.reduce(np.add.outer, prices).ravel()
    after = [
        np.ravel_multi_index(tuple(np.maximum(states - mask, 0).T), box.shape) for mask in service_masks(scenario.ports)
    ]
    costs = (states @ box.costs)[:, None] + discount * charges[np.transpose(after)]
    start = int(np.ravel_multi_index(scenario.start, box.shape))
    return TabularMDP(scenario, states, [arrive[rows] for rows in after], costs, discount, start)


def _step(box: Box, axis: int) -> Any:
    """One queue's matrix P(y → q') under arrivals, shape (cap + 1, cap + 1)."""
    from scipy import sparse

    band, size = box.band(axis, clip=True), box.shape[axis]
    arrivals, levels = band.nonzero()
    return sparse.csr_matrix((band[arrivals, levels], (levels, levels + arrivals)), shape=(size, size))


def _check_size(box: Box, counts: list[Ints], max_memory: float) -> None:
    """`counts` has, for each axis, the lengths that can follow each post-service length."""
    totals = np.array([[count.sum(), count[0] + count[:-1].sum()] for count in counts], dtype=np.float64)
    entries = [totals[np.arange(len(counts)), mask.astype(int)].prod() for mask in service_masks(box.scenario.ports)]
    needed = _ENTRY_BYTES * (sum(entries) + _BUILDING * max(entries))
    needed += 8 * count_states(box.caps) * (3 * len(counts) + 4 * len(entries))
    if needed > max_memory:
        raise SwitchError(
            f"Refused: the matrices would hold {sum(entries):,.0f} probabilities and need about "
            f"{format_bytes(needed)}, over the limit of {format_bytes(max_memory)}. Raise max_memory or use smaller "
            "buffers; `solve` needs no matrices."
        )
