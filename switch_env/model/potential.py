"""A reward whose discounted optimum is near the long-run optimum: the cost left waiting, less a potential's drift.

    reward = −c·y − Σ_p weight_p · [(w_p(y) + ρ_p)² − w_p(q)²],    weight_p = k · z_p / (2 (1 − ρ_p))

Here y is the state after service, p runs over the 2N ports, w_p is a port's backlog and ρ_p its load. The bracket is
the drift of w_p², up to terms that no action changes, so it moves no policy's long-run cost. It charges now for the
idling whose cost would otherwise come later than a discount looks. With phases, the ρ_p in the bracket is that of the
slot's own phase.
"""

from typing import Any

import numpy as np

from switch_env.kernels import inline, kernel
from switch_env.scenario import port_loads
from switch_env.support import Floats, Ints, Observations

STRENGTH = 1.0  # the default k
_ORDERS = 32  # of the ports, that prices are averaged over
_ORDER_NOISE = 0.1  # on the log of a port's slack, so that ports within about a tenth of each other trade places


class Potential:
    """The reward's coefficients, from the arrivals seen so far. They are set anew each time that those double."""

    def __init__(self, costs: Any, strength: float, phases: int = 0) -> None:
        self._costs = np.array(costs, dtype=np.float64)
        self._strength = strength
        ports = len(self._costs)
        self.arrays: dict[str, np.ndarray] = {
            "port_weights": np.zeros((2, ports)),  # the inputs', then the outputs'
            "port_loads": np.zeros((2, ports)),
            "arrived": np.zeros(ports**2),  # packets
            "seen": np.zeros(1, dtype=np.int64),  # slots
        }
        if phases:
            self.arrays |= {"phase_arrived": np.zeros((phases, ports**2)), "phase_seen": np.zeros((phases, 1))}

    def rewards(self, before: Any, left: Any, phases: Ints | None = None) -> Floats:
        """Shape (B,), for slots in these `phases` whose service took the queues `before` to `left`, each (B, N²)."""
        weights = self.arrays["port_weights"]
        if phases is None:
            return potential_rewards(before, left, self._costs, weights, self.arrays["port_loads"])
        rates = self.arrays["phase_arrived"] / np.maximum(self.arrays["phase_seen"], 1)
        rewards = np.empty(len(before))
        for phase in np.unique(phases):
            own = phases == phase
            loads = port_loads(rates[phase].reshape(self._costs.shape)).reshape(2, -1)
            rewards[own] = potential_rewards(before[own], left[own], self._costs, weights, loads)
        return rewards

    def observe(self, arrivals: Any, phases: Ints | None = None) -> None:
        """Count slots' arrivals, shape (B, N²)."""
        if phases is not None:
            np.add.at(self.arrays["phase_arrived"], phases, arrivals)
            np.add.at(self.arrays["phase_seen"], phases, 1)
        arrived = self.arrays["arrived"]
        seen = self.arrays["seen"]
        earlier = int(seen[0])
        arrived += arrivals.sum(axis=0)
        seen += len(arrivals)
        if int(seen[0]).bit_length() > earlier.bit_length():  # the count has passed a power of two
            loads = port_loads((arrived / seen).reshape(self._costs.shape))
            slack = np.maximum(1 - loads, 1 / np.sqrt(seen))  # what is within the estimate's error may not be there
            self.arrays["port_loads"][:] = (1 - slack).reshape(2, -1)
            self.arrays["port_weights"][:] = (self._strength * _prices(self._costs, slack) / (2 * slack)).reshape(2, -1)


def _prices(costs: Floats, slack: Floats) -> Floats:
    """The ports' prices z, shape (2N,), from the costs, shape (N, N), and each port's 1 − ρ.

    Each port in order of falling load takes the least cost still unassigned among its queues off each of them.
    Ports of nearly equal load share, by a mean over slightly disturbed orders.
    """
    ports = len(costs)
    prices = np.zeros(len(slack))
    noise = np.random.default_rng(0).normal(0, _ORDER_NOISE, (_ORDERS // 2, 2, ports))
    for disturbance in (*noise, *noise[:, ::-1]):
        rest = costs.copy()
        for port in np.argsort(slack * np.exp(disturbance.ravel())):
            line = rest[port] if port < ports else rest[:, port - ports]
            prices[port] += line.min() / _ORDERS
            line -= line.min()
    return prices


def potential_rewards(before: Any, left: Any, costs: Floats, weights: Floats, loads: Floats) -> Floats:
    """`Potential.rewards` under given coefficients, each of shape (2, N)."""
    rewards = np.empty(len(before))
    before = np.ascontiguousarray(before, np.float32)
    left = np.ascontiguousarray(left, np.float32)
    _fill_rewards(before, left, costs, weights, loads, rewards)
    return rewards


@kernel
def _fill_rewards(
    before: Observations, left: Observations, costs: Floats, weights: Floats, loads: Floats, out: Floats
) -> None:
    for index in range(len(out)):
        out[index] = potential_reward(before[index], left[index], costs, weights, loads)


@inline
def potential_reward(before: Observations, left: Observations, costs: Floats, weights: Floats, loads: Floats) -> float:
    """The reward of one slot, whose service took the queues `before` to `left`, each of shape (N²,)."""
    ports = len(costs)
    reward = 0.0
    for port in range(ports):
        input_was = output_was = at_input = at_output = 0.0
        for other in range(ports):
            row = port * ports + other
            column = other * ports + port
            reward -= costs[port, other] * left[row]
            at_input += left[row]
            input_was += before[row]
            at_output += left[column]
            output_was += before[column]
        reward -= weights[0, port] * ((at_input + loads[0, port]) ** 2 - input_was**2)
        reward -= weights[1, port] * ((at_output + loads[1, port]) ** 2 - output_was**2)
    return reward
