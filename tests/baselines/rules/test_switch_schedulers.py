"""The schedulers of the switching literature, each against its definition."""

import itertools
from collections import deque

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linear_sum_assignment

import baselines
from switch_env import SwitchError, get_scenario


def matchings(name, states):
    """A rule's own matchings of (B, N, N) states, with -1 for an idle input, and no memory."""
    policy = baselines.make(name, get_scenario(ports=states.shape[1], load=0.5))
    return policy._decide(states.reshape(len(states), -1), np.random.default_rng(0), policy.new_memory(len(states)))


def weight(queues, schedule):
    return queues[range(len(queues)), schedule].sum()


@pytest.mark.parametrize("ports", [2, 7, 70, 128])
@pytest.mark.parametrize("name", ["ilqf:1", "ilqf:128", "greedy", "qps:3", "qps-islip:2", "qps-islip:128"])
def test_matchings_are_valid_and_maximal_where_they_should_be(name, ports):
    rng = np.random.default_rng(ports)
    states = rng.integers(1, 4, size=(30, ports, ports)) * (rng.random((30, ports, ports)) < 1.5 / ports**0.8)
    for queues, schedule in zip(states, matchings(name, states), strict=True):
        (inputs,) = (schedule >= 0).nonzero()
        assert len(set(schedule[inputs])) == len(inputs) and queues[inputs, schedule[inputs]].all()
        left = np.delete(np.delete(queues, inputs, axis=0), schedule[inputs], axis=1)
        assert not left.any() if name in ("greedy", "ilqf:128", "qps-islip:128") else len(inputs) or not queues.any()


def test_greedy_and_ilqf_follow_their_definitions_where_no_lengths_tie():
    rng, ports = np.random.default_rng(0), 6
    states = np.array([rng.permutation(36).reshape(6, 6) * (rng.random((6, 6)) < 0.5) for _ in range(100)])
    for queues, greedy, ilqf in zip(states, matchings("greedy", states), matchings("ilqf:2", states), strict=True):
        left, expected = queues.copy(), [-1] * ports
        while left.any():
            i, j = np.unravel_index(left.argmax(), left.shape)
            expected[i], left[i], left[:, j] = j, 0, 0
        assert greedy.tolist() == expected
        left, expected = queues.copy(), [-1] * ports
        for _ in range(2):
            grants = left * (left == left.max(axis=0))
            for i in grants.any(axis=1).nonzero()[0]:
                expected[i] = j = grants[i].argmax()
                left[i], left[:, j] = 0, 0
        assert ilqf.tolist() == expected


def test_greedy_s_probabilities_are_those_of_its_kernel_and_give_an_exact_cost():
    scenario = get_scenario(ports=3, load=0.9, buffer=2, discount=0.9)
    policy, state = baselines.make("greedy", scenario), np.array([2, 2, 1, 2, 1, 1, 1, 2, 1])
    seen = np.bincount(policy.predict(np.tile(state, (20_000, 1)))[0], minlength=6) / 20_000
    assert seen == pytest.approx(policy.probabilities(state), abs=0.012)
    exact, sampled = (baselines.evaluate(policy, scenario, method=method) for method in ("auto", "simulate"))
    assert exact.method == "exact" and sampled.low < exact.cost < sampled.high


def test_qps_proposes_in_proportion_and_accepts_the_longest():
    alone = np.zeros((4, 4), dtype=int)
    alone[2] = [5000, 0, 1000, 2000]
    counts = np.bincount(matchings("qps:1", np.tile(alone, (8000, 1, 1)))[:, 2])
    assert counts[1] == 0 and stats.chisquare(counts[[0, 2, 3]], [5000, 1000, 2000]).pvalue > 1e-3
    rivals = np.pad([[1], [3], [3], [2]], ((0, 0), (0, 3)))
    winners = np.bincount(matchings("qps:1", np.tile(rivals, (4000, 1, 1))).argmax(axis=1), minlength=4)
    assert winners[[0, 3]].sum() == 0 and stats.chisquare(winners[1:3]).pvalue > 1e-3


def played(name, scenario, slots):
    """(queues, schedule, arrivals of the slot before) of an env that a rule's `predict` drives."""
    policy = baselines.make(name, scenario, actions="scores")
    env, shape = gym.make("switch_env:Switch-v0", scenario=scenario, actions="scores"), (scenario.ports,) * 2
    seen, state, left = env.reset(seed=1)[0], None, 0
    for _ in range(slots):
        action, state = policy.predict(seen, state)
        queues, served = seen.reshape(shape).astype(int), action.reshape(shape)
        yield queues, served.argmax(axis=1), queues - left
        left, seen = np.maximum(queues - served.astype(int), 0), env.step(action)[0]


@pytest.mark.parametrize("name", ["serena", "qps-serena"])
def test_serena_is_never_lighter_than_the_two_matchings_that_it_merges(name):
    last, checked = np.arange(6), 0
    for queues, schedule, arrived in played(name, get_scenario(ports=6, load=0.9, arrivals="port"), 600):
        assert weight(queues, schedule) >= weight(queues, last)
        offers = queues * (arrived > 0)
        chosen = (offers > 0) & (offers == offers.max(axis=0))
        if name == "serena" and chosen.sum(axis=0).max() <= 1:  # no tie
            free = iter(np.flatnonzero(~chosen.any(axis=0)))
            new = [row.argmax() if row.any() else next(free) for row in chosen]
            mixes = (mix for mix in itertools.product(*zip(new, last, strict=True)) if len(set(mix)) == 6)
            assert weight(queues, schedule) == max(weight(queues, mix) for mix in mixes) >= weight(queues, new)
            checked += 1
        last = schedule
    assert checked > 300 or name != "serena"


def test_ocf_serves_the_oldest_packets():
    waiting = [[deque() for _ in range(5)] for _ in range(5)]
    for slot, (_, schedule, arrived) in enumerate(
        played("ocf", get_scenario(ports=5, load=0.9, arrivals="poisson"), 400)
    ):
        for (i, j), count in np.ndenumerate(arrived):
            waiting[i][j].extend([slot - 1] * count)
        ages = np.array([[slot - queue[0] if queue else 0 for queue in row] for row in waiting])
        assert weight(ages, schedule) == ages[linear_sum_assignment(ages, maximize=True)].sum()
        for i, j in enumerate(schedule):
            if waiting[i][j]:
                waiting[i][j].popleft()


@pytest.mark.parametrize("name", ["ocf", "serena", "qps-serena"])
@pytest.mark.slow
def test_rules_with_memory_are_simulated_as_their_predict_plays(name, light):
    with pytest.raises(SwitchError, match="cannot be evaluated exactly"):
        baselines.evaluate(name, light, method="exact")
    result, policy = baselines.evaluate(name, light), baselines.make(name, light)
    envs = gym.make_vec("switch_env:Switch2x2-v0", 4000, scenario=light)
    seen, state, costs = envs.reset(seed=0)[0], None, 0
    for slot in range(100):
        actions, state = policy.predict(seen, state)
        seen, *_, info = envs.step(actions)
        costs += light.discount**slot * info["cost"]
    assert result.method == "simulate" and abs(costs.mean() - result.cost) < 4 * stats.sem(costs)


# Mean delays from Long Gong's C++ simulators, at 16 ports with one arrival at an input at most. Theirs count from 0.
@pytest.mark.parametrize(
    ("name", "pattern", "load", "delay"),
    [
        ("islip:5", "uniform", 0.8, 3.755),
        ("ilqf:5", "uniform", 0.8, 3.381),
        ("max-weight", "uniform", 0.8, 2.162),
        ("serena", "uniform", 0.8, 39.89),
        ("qps-islip:5", "uniform", 0.8, 3.659),
        ("qps-serena", "uniform", 0.8, 14.92),
        ("qps:3", "uniform", 0.7, 3.151),
        ("qps:3", "diagonal", 0.7, 1.074),
    ],
)
@pytest.mark.slow
def test_delays_meet_those_of_the_peer_simulators(name, pattern, load, delay):
    scenario = get_scenario(ports=16, pattern=pattern, load=load, arrivals="port")
    assert baselines.evaluate(name, scenario, criterion="average").mean_delay == pytest.approx(delay + 1, rel=0.04)


def test_the_corner_pattern():
    rates = np.array(get_scenario(ports=4, pattern="corner", load=0.9).rates)
    assert rates[3, 3] == pytest.approx(0.6) and rates.ravel()[:-1] == pytest.approx(0.1)
