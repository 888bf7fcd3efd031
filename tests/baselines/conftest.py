"""A brute-force model of the 2×2 switch: explicit states, explicit arrivals, one matrix per action."""

import itertools

import numpy as np
import pytest
from scipy import sparse, stats

SERVED = np.array([[1, 0, 0, 1], [0, 1, 1, 0]])


def pmf(law, rate):
    name, _, parameter = law.partition(":")
    if name == "pmf":
        return np.array(parameter.split(","), dtype=float)
    if name in ("bernoulli", "binomial"):
        trials = int(parameter or 1)
        return stats.binom.pmf(range(trials + 1), trials, rate / trials)
    return stats.poisson.pmf(range(60), rate) if name == "poisson" else stats.nbinom.pmf(range(60), 1, 1 / (1 + rate))


class BruteForce:
    def __init__(self, scenario, caps):
        self.scenario, self.shape = scenario, tuple(cap + 1 for cap in caps)
        self.costs, self.rates, self.beta = np.ravel(scenario.costs), np.ravel(scenario.rates), scenario.discount
        self.states = np.array(list(itertools.product(*map(range, self.shape))))
        laws = [scenario.arrivals] * 4 if isinstance(scenario.arrivals, str) else scenario.arrivals
        arrive, overflow = sparse.eye(1), np.zeros((len(self.states), 4))
        for axis, (law, cap) in enumerate(zip(laws, caps, strict=True)):
            step, excess = np.zeros((cap + 1, cap + 1)), np.zeros(cap + 1)
            for level, (count, prob) in itertools.product(range(cap + 1), enumerate(pmf(law, self.rates[axis]))):
                step[level, min(level + count, cap)] += prob
                excess[level] += prob * max(level + count - cap, 0)
            overflow[:, axis] = excess[self.states[:, axis]]
            arrive = sparse.kron(arrive, sparse.csr_array(step), format="csr")
        after = [np.ravel_multi_index(np.maximum(self.states - served, 0).T, self.shape) for served in SERVED]
        self.moves = [arrive[rows] for rows in after]
        self.lost = np.array([overflow[rows] @ self.costs for rows in after])
        self.rewards = np.array([(self.states > 0) @ (served * self.costs) for served in SERVED])
        self.horizon = int(np.log(1e-13) / np.log(self.beta))
        self.start = np.ravel_multi_index(scenario.start, self.shape)

    def backup(self, values, overflow_served=False):
        """Q, shape (2, states)."""
        return self.rewards + self.beta * (
            np.array([move @ values for move in self.moves]) + overflow_served * self.lost
        )

    def values(self, sweeps, overflow_served=False):
        values = np.zeros(len(self.states))
        for _ in range(sweeps):
            values = self.backup(values, overflow_served).max(axis=0)
        return values

    def optimal_cost(self, overflow_served):
        value = self.values(self.horizon, overflow_served)[self.start]
        inflow = self.beta * self.costs @ self.rates / (1 - self.beta)
        return (self.costs @ self.scenario.start + inflow - self.beta * value) / (1 - self.beta)

    def costs_of(self, probs):
        """J of every state from its definition, with no use of rewards."""
        chain = sum(sparse.diags(probs[:, action]) @ self.moves[action] for action in (0, 1))
        held, costs = self.states @ self.costs, np.zeros(len(self.states))
        for _ in range(self.horizon):
            costs = held + self.beta * (chain @ costs)
        return costs

    def cost_of(self, probs):
        return self.costs_of(probs)[self.start]


@pytest.fixture(scope="session")
def brute_force():
    return BruteForce
