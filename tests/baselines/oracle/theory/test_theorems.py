"""The paper's results, on the value tables of our own stencil, over random scenarios."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
from baselines.oracle.bellman.box_2x2 import Box2x2
from baselines.oracle.optimum.look_ahead import value_tables
from baselines.oracle.regions import CRITICAL_C_MU, INTERIOR, TRIVIAL, Structure
from switch_env import Scenario, SwitchError
from switch_env.scenario import quietly

SLACK = 1e-9
E = np.eye(4, dtype=int)
SERVED = np.array([[1, 0, 0, 1], [0, 1, 1, 0]])
STATES = np.array(list(itertools.product(range(5), repeat=4)))
ROLES = [(mu, 3 - mu, rho, 3 - rho) for mu in range(4) for rho in range(4) if rho not in (mu, 3 - mu)]  # μ, ν, ρ, ω


@st.composite
def scenarios(draw, symmetric=False, top_rate=0.9, top_discount=0.99):
    def queue():
        rate = draw(st.floats(0.01, top_rate))
        own = [1 - 0.75 * rate, rate / 2, rate / 4]
        return rate, draw(st.sampled_from(["bernoulli", "poisson", "geometric", "binomial:2", own]))

    rates, laws = zip(*([queue()] * 4 if symmetric else [queue() for _ in range(4)]), strict=True)
    costs = [1] * 4 if symmetric else draw(st.lists(st.integers(1, 6) | st.floats(0.1, 10), min_size=4, max_size=4))
    with quietly():
        return Scenario(rates, costs, draw(st.floats(0.3, top_discount)), laws)


class Tables:
    """V_n and the Q of the backup after it, at any state."""

    def __init__(self, scenario, depth):
        self.scenario, self.c, self.beta = scenario, np.ravel(scenario.costs), scenario.discount
        self._values, self._post = value_tables(scenario, depth, (depth + 1,) * 4)
        self._top = depth + 1

    def v(self, shift=0, states=STATES):
        return self._values[tuple(np.minimum(states + shift, self._top).T)]

    def r(self, states=STATES):
        return (states > 0) * self.c @ SERVED.T

    def q(self, states=STATES):
        after = [np.clip(states - served, 0, self._top) for served in SERVED]
        return self.r(states) + np.stack([self._post[tuple(left.T)] for left in after], axis=1)

    def optimal(self, states=STATES):
        return self.q(states) >= self.q(states).max(axis=1, keepdims=True) - SLACK

    def proven_in(self, region):
        structure = Structure(self.scenario)
        inside, cross = structure.regions(STATES) == region, structure.proven_cross(STATES)
        return (self.optimal() | ~np.stack([cross < 1, cross > 0], axis=1))[inside].all()


def theorem_3_2(t):
    return t.proven_in(TRIVIAL)


def theorem_3_5(t):
    return t.proven_in(INTERIOR)


def theorem_3_7(t):
    return t.proven_in(CRITICAL_C_MU)


def theorem_3_9(t):
    pairs = [(action, queue) for action in (0, 1) for queue in np.flatnonzero(SERVED[action])]
    return all(t.optimal(STATES + E[queue])[t.optimal()[:, action], action].all() for action, queue in pairs)


def proposition_3_3(t):
    return all((t.beta * t.v(E[rho]) <= t.beta * t.v() + t.c[rho] + SLACK).all() for rho in range(4))


def proposition_3_6(t):
    for served in SERVED[SERVED @ t.c == (SERVED @ t.c).max()]:
        for other in [*SERVED, *E, 0 * E[0]]:
            states = STATES[(np.maximum(served, other) <= STATES).all(axis=1)]
            if (
                served @ t.c + t.beta * t.v(-served, states) < other @ t.c + t.beta * t.v(-other, states) - SLACK
            ).any():
                return False
    return True


def proposition_3_8(t):
    return all(
        (t.c[rho] + t.c[omega] + t.beta * t.v(E[mu]) >= t.c[mu] + t.beta * t.v(E[rho] + E[omega]) - SLACK).all()
        for mu, nu, rho, omega in ROLES
        if t.c[mu] <= t.c[rho] + t.c[omega] <= t.c[mu] + t.c[nu]
    )


def proposition_3_11(t):
    v = t.v
    return all(
        (v(m + r) + v(m) >= v(2 * m) + v(r) - SLACK).all()
        and (v(m + r) + v(m + n) >= v(2 * m + n) + v(r) - SLACK).all()
        and (v(m + r + w) + v(m) >= v(2 * m) + v(r + w) - SLACK).all()
        for m, n, r, w in E[np.array(ROLES)]
    )


def proposition_3_12(t):
    swaps = [(1, 0, 3, 2), (2, 3, 0, 1), (2, 0, 3, 1), (1, 3, 0, 2)]
    return all(np.allclose(t.v(), t.v(states=STATES[:, swap]), rtol=0, atol=SLACK) for swap in swaps)


def theorem_3_13(t):
    return t.optimal()[baselines.make("algorithm-1", t.scenario).probabilities(STATES) > 0].all()


GENERAL = [theorem_3_2, theorem_3_5, theorem_3_7, theorem_3_9]
GENERAL += [proposition_3_3, proposition_3_6, proposition_3_8, proposition_3_11]
SYMMETRIC = [proposition_3_12, theorem_3_13]


@given(scenarios(), st.integers(0, 10))
def test_structure(scenario, depth):
    tables = Tables(scenario, depth)
    assert [holds.__name__ for holds in GENERAL if not holds(tables)] == []


@given(scenarios(symmetric=True), st.integers(0, 10))
def test_symmetric_structure(scenario, depth):
    tables = Tables(scenario, depth)
    assert [holds.__name__ for holds in SYMMETRIC if not holds(tables)] == []


@settings(max_examples=10)
@given(scenarios(), st.integers(1, 3))
def test_value_tables_equal_brute_force(brute_force, scenario, depth):
    expected = brute_force(scenario, [4] * 4).values(depth)
    assert Tables(scenario, depth).v() == pytest.approx(expected, abs=1e-9)


def proposition_2_1(scenario, brute_force):
    """Our cost comes from rewards through the identity; brute force sums c·q itself."""
    policy, model = baselines.make("c-max-weight", scenario), brute_force(scenario, [6] * 4)
    probs, cost, weights = policy.probabilities(model.states), 0.0, 1.0 * (model.states.sum(axis=1) == 0)
    for _ in range(40):
        cost += weights @ (model.states @ model.costs)
        weights = scenario.discount * sum(move.T @ (weights * probs[:, a]) for a, move in enumerate(model.moves))
    return baselines.evaluate(policy, scenario).cost == pytest.approx(cost, rel=3e-4)


@settings(max_examples=6)
@given(scenarios(top_rate=0.15, top_discount=0.7))
def test_proposition_2_1(brute_force, scenario):
    assert proposition_2_1(scenario, brute_force)


def theorem_3_15(scenario, epsilon):
    depth, beta = baselines.look_ahead_depth(scenario, epsilon), scenario.discount
    bound = epsilon * (1 - beta) ** 2 / (2 * beta**2)

    def change(n):
        return np.abs(np.subtract(*(value_tables(scenario, k, (n + 1,) * 4)[0] for k in (n + 1, n)))).max()

    if change(depth) >= bound or (depth > 0 and change(depth - 1) < bound):
        return False
    with quietly():
        return baselines.evaluate(f"look-ahead:{depth}", scenario).low <= baselines.solve(scenario).high + epsilon


@settings(max_examples=10)
@given(scenarios(top_rate=0.45, top_discount=0.6), st.floats(0.01, 5))
def test_theorem_3_15(scenario, epsilon):
    assert theorem_3_15(scenario, epsilon)


@pytest.fixture
def wrong_backup(monkeypatch):
    """Backups that weigh the future too much and pay for the wrong things."""
    right = Box2x2.backups

    def wrong(self, values, discount, rewards, offsets):
        offsets = [(1 + axis) * np.sin(2 * np.arange(size) + axis) for axis, size in enumerate(self.shape)]
        return right(self, values, 1.2 * discount, rewards[::-1].copy(), offsets)

    monkeypatch.setattr(Box2x2, "backups", wrong)


@pytest.mark.parametrize("holds", GENERAL + SYMMETRIC)
def test_each_property_fails_on_a_wrong_backup(wrong_backup, holds):
    assert not holds(Tables(Scenario([0.4] * 4, [1] * 4 if holds in SYMMETRIC else [3, 2, 2, 2], 0.9), 6))


def test_theorem_3_15_fails_on_a_wrong_backup(wrong_backup):
    assert not theorem_3_15(Scenario([0.3] * 4, discount=0.5), 0.1)


def test_proposition_2_1_fails_on_a_wrong_flow(brute_force, monkeypatch):
    scenario, right = Scenario([0.1] * 4, [1, 2, 3, 4], 0.6), Box2x2.flows
    monkeypatch.setattr(
        Box2x2, "flows", lambda self, mass, cross, *rest, **more: right(self, mass, cross * 0, *rest, **more)
    )
    with pytest.raises(SwitchError, match="error in switch-env"):  # the cost falls below that of any policy
        proposition_2_1(scenario, brute_force)
