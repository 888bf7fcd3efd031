import itertools
from threading import Event

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linear_sum_assignment

import baselines
from baselines.simulation.simulator import Simulator
from switch_env import Scenario, SwitchError, get_scenario
from switch_env.kernels.streams import new_streams
from switch_env.scenario import quietly
from switch_env.traffic.draw import compile_traffic

WEIGHTS = {
    "c-mu": lambda q, c: c * (q > 0),
    "max-weight": lambda q, c: q,
    "max-weight:0.5": lambda q, c: np.sqrt(q),
    "c-max-weight": lambda q, c: c * q,
    "max-size": lambda q, c: 1.0 * (q > 0),
    "msmw": lambda q, c: 1e5 * (q > 0) + q,
    "msmw-log": lambda q, c: 1e4 * (q > 0) + np.log(np.maximum(q, 1)),
    "lpf": lambda q, c: (q.sum(axis=0) + q.sum(axis=1, keepdims=True)) * (q > 0),
}


@pytest.mark.parametrize("name", WEIGHTS)
@pytest.mark.parametrize("ports", [2, 4, 5, 16, 128])
def test_rules_weigh_what_scipy_s_assignment_does(name, ports):
    rng = np.random.default_rng(ports)
    costs = rng.random((ports, ports)) + 0.1
    states = rng.integers(9, size=(20, ports, ports)) * (rng.random((20, ports, ports)) < 1.5 / ports)
    policy = baselines.make(name, Scenario(np.zeros((ports, ports)), costs), actions="scores")
    for queues, chosen in zip(states, policy.predict(states.reshape(20, -1))[0], strict=True):
        weights = WEIGHTS[name](queues, costs)
        best = weights[linear_sum_assignment(weights, maximize=True)].sum()
        assert weights.ravel() @ chosen == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("ports", [3, 5])
@pytest.mark.parametrize("name", ["max-weight", "random"])
def test_ties_are_fair(name, ports):
    policy, count = (
        baselines.make(name, get_scenario(ports=ports, load=0.5)),
        len(list(itertools.permutations(range(ports)))),
    )
    assert policy.probabilities(np.ones(ports**2)) == pytest.approx(1 / count)
    assert stats.chisquare(np.bincount(policy.predict(np.ones((12_000, ports**2)))[0], minlength=count)).pvalue > 1e-3


@pytest.mark.parametrize("name", ["optimal", "look-ahead:2", "algorithm-1", "islip:2", "pim:2", "random"])
def test_predict_drives_the_env_as_sb3_s_does(name, light):
    policy, env = baselines.make(name, light), gym.make("switch_env:Switch2x2-v0", scenario=light)
    observation, state = env.reset(seed=0)[0], None
    for _ in range(20):
        action, state = policy.predict(observation, state)
        assert action in env.action_space
        observation = env.step(action)[0]
    batch = np.ones((50, 4), dtype=np.float32)
    assert (
        policy.predict(batch, deterministic=True)[0].tolist() == [policy.predict(batch[0], deterministic=True)[0]] * 50
    )
    with pytest.raises(SwitchError, match="raw queue lengths"):
        policy.predict(np.ones(16))


@pytest.mark.parametrize("ports", [4, 16, 70, 128])
def test_saturated_throughput_of_one_iteration(ports):
    with quietly():
        scenario = Scenario(np.full((ports, ports), 1 / ports), discount=0.9, start=[2000] * ports**2)

    def sent_per_port(name):
        policy = baselines.make(name, scenario)
        simulator = Simulator(
            policy, scenario, compile_traffic(scenario), new_streams(0, 0, 2).reshape(2, 1), 1.0, False, Event()
        )
        simulator.run(300)
        before = simulator.state.departures[0]
        simulator.run(1500)
        return (simulator.state.departures[0] - before) / (1500 * ports)

    assert sent_per_port("pim:1") == pytest.approx(1 - (1 - 1 / ports) ** ports, abs=0.012)
    assert sent_per_port("islip:1") == 1
    assert sent_per_port(f"pim:{ports}") == 1


def test_islip_follows_its_definition():
    ports, rng = 5, np.random.default_rng(0)
    policy = baselines.make("islip:2", get_scenario(ports=ports, load=0.5), actions="scores")
    grant, accept, state = [0] * ports, [0] * ports, None
    for queues in rng.random((200, ports, ports)) < 0.4:
        matched = {}
        for iteration in range(2):
            offers = {}
            for j in set(range(ports)) - set(matched.values()):
                if asking := [i for i in range(ports) if queues[i, j] and i not in matched]:
                    offers.setdefault(min(asking, key=lambda i: (i - grant[j]) % ports), []).append(j)
            for i, outputs in offers.items():
                matched[i] = min(outputs, key=lambda j: (j - accept[i]) % ports)
                if iteration == 0:
                    grant[matched[i]], accept[i] = (i + 1) % ports, (matched[i] + 1) % ports
        action, state = policy.predict(1 * queues.ravel(), state)
        assert all(action[i * ports + j] for i, j in matched.items())
        assert state[0][0].tolist() == [grant, accept]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("maxweight", "Did you mean 'max-weight'"),
        ("islip", "islip:4"),
        ("pim:0", "from 1"),
        ("max-weight:x", "above 0"),
        ("qps", "qps:4"),
    ],
)
def test_bad_names(name, message):
    with pytest.raises(SwitchError, match=message):
        baselines.make(name, "costly-cross")


@pytest.mark.parametrize("ports", [5, 16, 40, 128])
@pytest.mark.parametrize("degree", [0.3, 3, 7, 12])
def test_sparse_and_dense_searches_find_the_heaviest_among_many_ties(ports, degree):
    rng = np.random.default_rng(ports)
    states = rng.integers(1, 4, size=(60, ports, ports)) * (rng.random((60, ports, ports)) < degree / ports)
    schedules = baselines.make("max-weight", get_scenario(ports=ports, load=0.5)).schedules(states.reshape(60, -1), rng)
    for queues, schedule in zip(states, schedules, strict=True):
        assert sorted(schedule) == list(range(ports))
        assert queues[range(ports), schedule].sum() == queues[linear_sum_assignment(queues, maximize=True)].sum()


def test_ties_among_few_queues_favour_no_port():
    ring = np.eye(6, dtype=int) + np.eye(6, k=1, dtype=int) + np.eye(6, k=-5, dtype=int)
    star = np.pad(np.ones((6, 1), dtype=int), ((0, 0), (0, 5)))
    policy, rng = baselines.make("max-weight", get_scenario(ports=6, load=0.5)), np.random.default_rng(0)
    assert stats.chisquare(np.bincount(policy.schedules(np.tile(ring.ravel(), (6000, 1)), rng)[:, 0])).pvalue > 1e-3
    winners = policy.schedules(np.tile(star.ravel(), (6000, 1)), rng).argmin(axis=1)
    assert stats.chisquare(np.bincount(winners, minlength=6)).pvalue > 1e-3
