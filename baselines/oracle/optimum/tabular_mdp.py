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
from baselines.oracle.truncation import format_bytes
from switch_env.catalog import ScenarioLike, get_scenario
from switch_env.model import mode_table, modes_of, service_masks
from switch_env.scenario import Scenario
from switch_env.support import SOLVER_MEMORY, Floats, Ints, SwitchError, number_between

_ENTRY_BYTES = 12  # a probability with its column
_BUILDING = 4  # the room for building, in matrices


@dataclass(frozen=True, repr=False)
class TabularMDP:
    """`J(i) = min_a costs[i, a] + discount · (transitions[a] @ J)[i]`. Actions are numbered as in the env.

    Attributes:
        states: the raw observation of each state, shape (S, D). The last queue varies fastest, and the mode slowest.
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
        modes = modes_of(self.scenario)
        sizes = np.add(self.scenario.buffer or (), 1)
        states, single = modes.checked_rows(queues, "queues")
        lengths, mode = modes.split(states)
        if (lengths >= sizes).any():
            raise SwitchError(f"queues holds a state above the buffers {self.scenario.buffer}; lower it.")
        indices = np.ravel_multi_index((modes.numbers(mode), *lengths.T), (modes.size, *sizes))
        return int(indices[0]) if single else indices


def tabular(scenario: ScenarioLike, *, criterion: str = DISCOUNTED, max_memory: float = SOLVER_MEMORY) -> TabularMDP:
    """The MDP of a scenario with buffers, as sparse arrays.

    They take 12 bytes for each probability of each action. What needs more than `max_memory` is refused. With Bernoulli
    arrivals the default holds buffers of up to 41 at 2×2, 2 at 3×3, and none at 4×4.

    >>> mdp = tabular(Scenario([0.4] * 4, buffer=2))
    >>> mdp.states.shape, mdp.costs.shape, mdp.transitions[0].shape
    ((81, 4), (81, 2), (81, 81))
    >>> mdp.index([0, 0, 1, 2])
    5
    """
    scenario = get_scenario(scenario)
    max_memory = number_between("max_memory", max_memory, 0, math.inf)
    if not scenario.buffer:
        raise SwitchError("Unbounded queues have no finite table of states; give the scenario a buffer.")
    check_criterion(criterion, scenario)
    require_oracle(scenario, "A table of the MDP", max_memory)
    finite = FiniteMDP(scenario, criterion, TOLERANCES[criterion])
    box = finite.box
    steps = [[_step(phase, axis) for axis in range(len(box.caps))] for phase in box.phases]
    _check_size(box, steps, max_memory)
    transitions, costs = _transitions_and_costs(box, steps, finite.solver.discount)
    states = np.concatenate([rows for _, rows in box.chunks()])
    start = int(np.ravel_multi_index(box.start, box.shape))
    return TabularMDP(scenario, states, transitions, costs, finite.solver.discount, start)


def _transitions_and_costs(box: Box, steps: list[list[Any]], discount: float) -> tuple[list[Any], Floats]:
    """Those of a `TabularMDP`. `steps` has each phase's `_step` for each queue."""
    from scipy import sparse

    scenario = box.scenario
    # For each phase, and each post-service state y of the queues: P(y → q'), and the mean charge for drops.
    arrive = [functools.reduce(functools.partial(sparse.kron, format="csr"), own) for own in steps]
    charges = [
        functools.reduce(np.add.outer, map(np.multiply, scenario.drop_costs, phase.overflow)).ravel()
        for phase in box.phases
    ]
    sizes = box.phases[0].shape
    queues = np.indices(sizes).reshape(len(sizes), -1).T
    is_served, following = mode_table(scenario)
    modes, actions = is_served.shape
    per_phase = modes // len(box.phases)
    next_phases = scenario.transitions or [[1.0]]
    transitions = []
    costs = np.empty((modes, len(queues), actions))
    for action, mask in enumerate(service_masks(scenario.ports)):
        blocks = []
        for mode in range(modes):
            phase, circuit = divmod(following[mode, action], per_phase)
            left = np.maximum(queues - mask, 0) if is_served[mode, action] else queues
            rows = np.ravel_multi_index(tuple(left.T), sizes)
            costs[mode, :, action] = queues @ box.costs + discount * charges[phase][rows]
            next_modes = np.kron(next_phases[phase], np.arange(per_phase) == circuit)
            blocks.append(_in_modes(arrive[phase][rows], next_modes))
        transitions.append(sparse.vstack(blocks, format="csr"))
    return transitions, costs.reshape(-1, actions)


def _in_modes(block: Any, probs: Floats) -> Any:
    """A matrix of transitions among the queues' states, spread over next modes that have these probabilities."""
    from scipy import sparse

    nothing = sparse.csr_matrix(block.shape)
    return sparse.hstack([prob * block if prob else nothing for prob in probs], format="csr")


def _step(box: Box, axis: int) -> Any:
    """One queue's matrix P(y → q') under arrivals, shape (cap + 1, cap + 1)."""
    from scipy import sparse

    band = box.band(axis, clip=True)
    size = box.shape[axis]
    arrivals, levels = band.nonzero()
    return sparse.csr_matrix((band[arrivals, levels], (levels, levels + arrivals)), shape=(size, size))


def _check_size(box: Box, steps: list[list[Any]], max_memory: float) -> None:
    """Refuse matrices that would not fit, by counting their entries from each phase's `_step` for each queue."""
    scenario = box.scenario
    is_served, _ = mode_table(scenario)
    masks = service_masks(scenario.ports)
    entries = np.zeros(len(masks))  # of each action's matrix
    next_phases = scenario.transitions or [[1.0]]
    for own, connected, probs in zip(steps, np.split(is_served, len(steps)), next_phases, strict=True):
        counts = [np.diff(step.indptr) for step in own]  # of the lengths that can follow each post-service length
        idle = np.array([count.sum() for count in counts], dtype=float)  # each queue's entries, if it is not served
        sending = np.array([count[0] + count[:-1].sum() for count in counts], dtype=float)  # … and if it is
        each = np.where(connected, np.prod(np.where(masks, sending, idle), axis=1), np.prod(idle))
        entries += np.count_nonzero(probs) * np.sum(each, axis=0)
    needed = _ENTRY_BYTES * (sum(entries) + _BUILDING * max(entries))
    needed += 8 * box.size * (3 * modes_of(scenario).width + 4 * len(entries))
    if needed > max_memory:
        raise SwitchError(
            f"Refused: the matrices would hold {sum(entries):,.0f} probabilities and need about "
            f"{format_bytes(needed)}, over the limit of {format_bytes(max_memory)}. Raise max_memory or use smaller "
            "buffers; `solve` needs no matrices."
        )
