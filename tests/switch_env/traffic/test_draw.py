import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from switch_env import Replay, Scenario, Trace, get_scenario
from switch_env.model.actions import service_masks


def arrivals(scenario, slots, envs=200, action_seed=0):
    """Shape (slots, envs, N²), inferred from what the env shows under random actions."""
    env = gym.make_vec("switch_env:Switch-v0", envs, scenario=scenario, max_episode_steps=10**6)
    queues, found = env.reset(seed=0)[0], []
    env.action_space.seed(action_seed)
    for _ in range(slots):
        actions = env.action_space.sample()
        left = np.maximum(queues - service_masks(scenario.ports)[actions], 0)
        queues = env.step(actions)[0]
        found.append(queues - left)
    return np.array(found, dtype=int)


def test_each_queue_follows_its_own_law_independently():
    scenario = Scenario([0.45, 0.3, 0.5, 0.4], arrivals=["poisson", "geometric", "binomial:3", [0.7, 0.2, 0.1]])
    laws = stats.poisson(0.45), stats.nbinom(1, 1 / 1.3), stats.binom(3, 0.5 / 3)
    laws += (stats.rv_discrete(values=([0, 1, 2], [0.7, 0.2, 0.1])),)
    drawn = arrivals(scenario, 1000)
    for counts, law in zip(drawn.reshape(-1, 4).T, laws, strict=True):
        assert np.bincount(counts, minlength=6)[:6] / len(counts) == pytest.approx(law.pmf(range(6)), abs=0.004)
    shifted = [drawn[1:, 1:], drawn[:-1, 1:], drawn[1:, :-1]]  # across queues, slots and envs
    assert np.corrcoef(np.concatenate(shifted, axis=2).reshape(-1, 12).T) == pytest.approx(np.eye(12), abs=0.01)


@pytest.mark.parametrize("law", ["bernoulli", "poisson", "port", "bursty:5"])
def test_arrivals_have_their_rates_and_ignore_the_actions(law):
    scenario = get_scenario(ports=3, pattern="log-diagonal", load=0.8, arrivals=law)
    drawn = arrivals(scenario, 500)
    assert drawn.mean(axis=(0, 1)) == pytest.approx(np.ravel(scenario.rates), abs=0.012)
    assert np.array_equal(drawn[:50], arrivals(scenario, 50, action_seed=1))
    if law in ("port", "bursty:5"):
        assert drawn.reshape(-1, 3).sum(axis=1).max() == 1
        assert drawn[0].mean() * 3 == pytest.approx(0.8, abs=0.06)  # stationary from the first slot


def test_bursts_have_their_mean_length():
    busy = arrivals(get_scenario(ports=2, load=0.5, arrivals="bursty:8"), 2000)[..., 0] > 0
    # A burst goes on with chance 7/8; after its end a new one starts at once with chance 1/9, to this output in half.
    assert busy[1:][busy[:-1]].mean() == pytest.approx(7 / 8 + 1 / 8 / 9 / 2, abs=0.004)


def test_replay_cycles_through_its_matrices():
    drawn = arrivals(Scenario(replay=Replay([[[1, 0], [0, 0]], [[0, 0], [0, 1]]], 2)), 6, envs=1)[:, 0]
    assert (drawn[:, 0].tolist(), drawn[:, 3].tolist()) == ([1, 1, 0, 0, 1, 1], [0, 0, 1, 1, 0, 0])


def test_a_trace_plays_once():
    drawn = arrivals(Scenario(trace=Trace([[2, 1, 0, 3], [0, 0, 1, 1], [2, 1, 0, 1]])), 7, envs=1)[:, 0]
    assert drawn.tolist() == [[0, 1, 0, 0], [0] * 4, [0, 0, 4, 0], *[[0] * 4] * 4]
