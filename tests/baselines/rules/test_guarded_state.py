"""A policy's state survives a guard under `predict`."""

import collections

import gymnasium as gym
import numpy as np
import pytest

import baselines
from switch_env import SwitchError, get_scenario

SCENARIO = get_scenario(ports=3, load=0.85)


def slots(policy, count=200):
    """(queues, state before, action, state after) for each slot of play."""
    env, state = gym.make("switch_env:Switch-v0", scenario=SCENARIO), None
    queues, _ = env.reset(seed=0)
    for _ in range(count):
        action, after = policy.predict(queues, state, deterministic=True)
        yield queues, state, action, after
        queues, state = env.step(action)[0], after


@pytest.mark.parametrize("name", ["islip:1", "serena", "ocf"])
def test_a_guard_that_never_acts_changes_nothing(name):
    alone, guarded = baselines.make(name, SCENARIO), baselines.guarded(name, SCENARIO, 10**6)
    np.testing.assert_equal(list(slots(guarded)), list(slots(alone)))


def test_pointers_stay_put_while_the_guard_decides():
    islip, fallback = (baselines.make(name, SCENARIO) for name in ("islip:1", "c-max-weight"))
    overruled = 0
    for queues, before, action, after in slots(baselines.guarded(islip, SCENARIO, 9)):
        overruled += queues.sum() > 9
        expected = (fallback if queues.sum() > 9 else islip).predict(queues, before, deterministic=True)
        np.testing.assert_equal((action, after), expected)
    assert 10 < overruled < 190


def test_packets_age_as_the_guard_serves_them():
    waiting = [collections.deque() for _ in range(9)]
    orders = [(0, 1, 2), (0, 2, 1), (1, 0, 2), (1, 2, 0), (2, 0, 1), (2, 1, 0)]
    for slot, (queues, _, action, (ages,)) in enumerate(slots(baselines.guarded("ocf", SCENARIO, 6))):
        for index, arrived in enumerate(waiting):
            arrived.extend([slot] * (int(queues[index]) - len(arrived)))
            if arrived and orders[action][index // 3] == index % 3:
                arrived.popleft()
            assert ages[0, index, : len(arrived)].tolist() == [slot + 1 - each for each in arrived]


class Cycle(baselines.Policy):
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return (state or 0) % 6, (state or 0) + 1


class CyclingModel:
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return np.full(len(observation), (state or 0) % 6), (state or 0) + 1


@pytest.mark.parametrize("inner", [Cycle("cycle", 3), CyclingModel()])
def test_any_other_policy_with_a_state_sees_every_slot(inner):
    fallback = baselines.make("c-max-weight", SCENARIO)
    for slot, (queues, _, action, after) in enumerate(slots(baselines.guarded(inner, SCENARIO, 12))):
        assert after == slot + 1
        assert action == (fallback.predict(queues, deterministic=True)[0] if queues.sum() > 12 else slot % 6)


def test_two_guards():
    once = baselines.guarded("islip:1", SCENARIO, 9)
    twice = baselines.guarded(baselines.guarded("islip:1", SCENARIO, 50), SCENARIO, 9)
    np.testing.assert_equal(list(slots(twice)), list(slots(once)))
    with pytest.raises(SwitchError, match="unguarded"):
        baselines.guarded(once, SCENARIO, 50)
