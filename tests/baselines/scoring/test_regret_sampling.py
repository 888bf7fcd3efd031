"""The optimum plus simulated regret, against exact costs and against plain simulation."""

import numpy as np
import pytest

import baselines
from baselines.oracle import starts_up_to
from baselines.scoring import regret_sampling
from baselines.scoring.regret_sampling import simulate_regret
from switch_env import Scenario
from switch_env.scenario import quietly

PLAIN = Scenario([0.4, 0.3, 0.25, 0.45], costs=[1, 4, 3, 2], discount=0.8)
BUFFERED = PLAIN.replace(buffer=2)
CIRCUIT = BUFFERED.replace(reconfiguration=2)
PHASES = Scenario(
    phases=[[0.6, 0.1, 0.1, 0.6], [0.1, 0.5, 0.5, 0.1]],
    transitions=[[0.9, 0.1], [0.2, 0.8]],
    buffer=2,
    reconfiguration=1,
    discount=0.8,
)


@pytest.fixture(autouse=True)
def fewer_slots(monkeypatch):
    monkeypatch.setattr(regret_sampling, "_SLOTS", 30_000)


def estimate(name, scenario, criterion="discounted", seed=0):
    return simulate_regret(baselines.make(name, scenario), baselines.solve(scenario, criterion=criterion), seed)


def assert_agrees(sampled, cost):
    assert abs(sampled.cost - cost) < sampled.high - sampled.low < 0.1 * cost


@pytest.mark.parametrize(
    ("scenario", "criterion"),
    [
        (PLAIN, "discounted"),
        (CIRCUIT, "discounted"),
        (BUFFERED, "average"),
        (PHASES, "average"),
    ],
)
def test_it_agrees_with_the_exact_cost_and_shares(scenario, criterion):
    exact = baselines.evaluate("max-weight", scenario, criterion=criterion)
    sampled = estimate("max-weight", scenario, criterion)
    assert_agrees(sampled, exact.cost)
    assert sampled.drop_rate == pytest.approx(exact.drop_rate, abs=0.02)
    assert sampled.reconfiguring == pytest.approx(exact.reconfiguring, abs=0.02)


@pytest.mark.parametrize("scenario", [PLAIN, CIRCUIT])
@pytest.mark.parametrize("name", ["islip:1", "ocf"])
def test_a_policy_with_memory_or_idle_inputs_agrees_with_plain_simulation(name, scenario):
    assert_agrees(estimate(name, scenario), baselines.evaluate(name, scenario).cost)


def test_a_box_that_the_queues_leave_adds_no_bias():
    """The tables of a switch with buffers of 1 are those of the smallest box."""
    solution = baselines.solve(PLAIN.replace(buffer=1), cache=False)
    solution.scenario = PLAIN
    sampled = simulate_regret(baselines.make("random", PLAIN), solution, 0)
    assert_agrees(sampled, baselines.evaluate("random", PLAIN).cost)


def test_the_mean_over_starts():
    starts = starts_up_to(1, 4)
    with quietly():
        costs = [baselines.evaluate("max-weight", PLAIN.replace(start=start)).cost for start in starts]
    sampled = simulate_regret(baselines.make("max-weight", PLAIN), baselines.solve(PLAIN), 0, starts)
    assert_agrees(sampled, np.mean(costs))


def test_the_optimal_policy_has_no_regret_on_any_arrivals():
    solution = baselines.solve(CIRCUIT)
    assert simulate_regret(solution.policy, solution, 5).cost == pytest.approx(solution.cost, rel=1e-9)


def test_the_interval_covers_and_the_mean_is_unbiased(monkeypatch):
    monkeypatch.setattr(regret_sampling, "_SLOTS", 4000)
    exact = baselines.evaluate("c-mu", BUFFERED).cost
    policy, solution = baselines.make("c-mu", BUFFERED), baselines.solve(BUFFERED)
    results = [simulate_regret(policy, solution, seed) for seed in range(200)]
    assert 0.91 <= np.mean([each.low <= exact <= each.high for each in results]) <= 0.99
    costs = np.array([each.cost for each in results])
    assert abs(costs.mean() - exact) < 3 * costs.std() / np.sqrt(len(costs)) and costs.min() > solution.cost
