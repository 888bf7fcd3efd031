"""Cached policies, against the same policies asked in every slot."""

import threading

import numpy as np
import pytest

import baselines
from baselines.simulation import policy_cache, runs, simulate
from switch_env import SwitchError, get_scenario
from switch_env.model.actions import service_masks


class Heaviest(baselines.Policy):
    """MaxWeight with fixed tie-breaking, which records how it was asked."""

    def __init__(self, ports, memoisable):
        super().__init__("heaviest", ports)
        self.memoisable, self.states, self.threads = memoisable, [], set()

    def is_memoisable(self):
        return self.memoisable

    def action_chances(self, queues):
        self.states += map(tuple, queues.tolist())
        self.threads.add(threading.get_ident())
        masks = service_masks(self.ports)
        return np.eye(len(masks))[(queues @ masks.T).argmax(axis=1)]


def assert_the_same(scenario, criterion, slots):
    policies = [Heaviest(scenario.ports, memoisable) for memoisable in (True, False)]
    remembered, asked = (simulate(policy, scenario, criterion, slots, 3) for policy in policies)
    assert remembered.samples == pytest.approx(asked.samples, rel=1e-9) and remembered.samples
    assert remembered.packets == asked.packets
    return policies


@pytest.mark.parametrize("criterion", ["discounted", "average"])
@pytest.mark.parametrize("design", [{"ports": 2}, {"ports": 2, "arrivals": "poisson"}, {"ports": 3}, {"ports": 4}])
def test_a_cache_changes_nothing(design, criterion):
    remembered, asked = assert_the_same(get_scenario(**design, load=0.7, discount=0.9), criterion, 1500)
    assert set(remembered.states) == set(asked.states) and len(remembered.states) < len(asked.states)
    assert design["ports"] > 2 or len(remembered.states) < len(asked.states) / 3


@pytest.mark.parametrize(("ports", "length"), [(2, 2**16), (3, 2**7), (4, 2**4)])
def test_queues_too_long_for_a_key(ports, length):
    start = [length + 2] + [0] * (ports**2 - 1)
    assert_the_same(get_scenario(ports=ports, load=0.7, discount=0.9, start=start), "discounted", 3000)


@pytest.mark.parametrize("ports", [2, 3])
def test_a_table_that_keeps_filling_up(ports, monkeypatch):
    monkeypatch.setattr(policy_cache, "_FIRST_STATES", 2)
    monkeypatch.setattr(policy_cache, "_MOST_STATES", 8)
    assert_the_same(get_scenario(ports=ports, load=0.9, discount=0.9), "discounted", 5000)


def test_the_policy_stays_on_the_caller_s_thread(monkeypatch):
    monkeypatch.setattr(runs, "usable_cores", lambda: 3)
    remembered, _ = assert_the_same(get_scenario(ports=2, load=0.9, discount=0.9), "discounted", 5000)
    assert remembered.threads == {threading.get_ident()}


def test_an_unstable_policy_keeps_a_small_table(monkeypatch):
    caches = []
    monkeypatch.setattr(
        runs, "PolicyCache", lambda *given: caches.append(policy_cache.PolicyCache(*given)) or caches[-1]
    )
    monkeypatch.setattr(policy_cache, "_FIRST_STATES", 16)
    result = baselines.evaluate(
        lambda queues: np.zeros(len(queues), dtype=int),
        "uniform-80",
        criterion="average",
        method="simulate",
        slots=2000,
    )
    assert not result.stable and caches[0].table.used[0] <= 16


def test_probabilities_are_drawn_afresh_in_each_slot():
    def mostly_right(queues):
        cross = np.where(queues[:, 1] + queues[:, 2] > queues[:, 0] + queues[:, 3], 0.8, 0.1)
        return np.stack([1 - cross, cross], axis=1)

    scenario = get_scenario(ports=2, load=0.7, discount=0.9)
    result = baselines.evaluate(mostly_right, scenario, method="simulate")
    assert result.cost == pytest.approx(baselines.evaluate(mostly_right, scenario).cost, abs=result.high - result.low)


def test_a_subclass_with_a_memory_is_asked_in_every_slot():
    class InTurn(baselines.Policy):
        calls = 0

        def action_chances(self, queues):
            self.calls += 1
            return np.tile(np.eye(2)[self.calls % 2], (len(queues), 1))

    policy = InTurn("in turn", 2)
    assert simulate(policy, get_scenario(ports=2, load=0.5), "average", 3200, 0).stable and policy.calls == 4000


def test_probabilities_that_are_no_numbers_are_refused():
    policy = Heaviest(2, True)
    policy.action_chances = lambda queues: np.full((len(queues), 2), np.nan)
    with pytest.raises(SwitchError, match="probabilities of straight and cross"):
        simulate(policy, get_scenario("uniform-80"), "average", 1000, 0)
