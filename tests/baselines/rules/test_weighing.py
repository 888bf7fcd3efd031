import math
import pickle
import types

import cloudpickle
import numba
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import baselines
from baselines.rules.rule import RULES
from switch_env import Scenario, SwitchError, get_scenario
from switch_env.kernels import frozen_copy


@pytest.fixture(autouse=True)
def forget_new_rules():
    known = set(RULES)
    yield
    for name in set(RULES) - known:
        del RULES[name], baselines.POLICIES[name]


def test_a_user_s_rule_is_scored_exactly_and_simulated_in_compiled_code(light):
    calls = []
    baselines.weight_rule("squares")(lambda q, c: c * q**2)

    def in_python(queues):
        lead = (queues**2 * np.ravel(light.costs)) @ [-1, 1, 1, -1]
        return np.stack([1 - np.sign(lead), 1 + np.sign(lead)], axis=1) / 2

    exact, policy = baselines.evaluate("squares", light), baselines.make("squares", light)
    assert exact.method == "exact" and exact.cost == pytest.approx(baselines.evaluate(in_python, light).cost)
    policy.schedules = policy.action_chances = lambda *given: calls.append(given)
    sampled = baselines.evaluate(policy, light, method="simulate")
    assert sampled.low < exact.cost < sampled.high and not calls


@pytest.mark.parametrize("ports", [3, 7])
def test_weights_may_be_negative_and_ask_for_facts_by_name(ports):
    @baselines.weight_rule("odd")
    def weight(length, output_backlog, longest):
        return math.sqrt(length) * output_backlog - 9 * longest

    states = np.random.default_rng(0).integers(6, size=(30, ports, ports))
    policy = baselines.make("odd", get_scenario(ports=ports, load=0.5), actions="scores")
    for queues, chosen in zip(states, policy.predict(states)[0], strict=True):
        weights = np.sqrt(queues) * queues.sum(axis=0) - 9 * queues.max()
        assert weights.ravel() @ chosen == pytest.approx(weights[linear_sum_assignment(weights, maximize=True)].sum())


@pytest.mark.parametrize(
    ("name", "weight", "message"),
    [
        ("max-weight", lambda length: length, "built-in"),
        ("optimal", lambda length: length, "built-in"),
        ("a:b", lambda length: length, "letters"),
        ("mine", lambda length, cost, backlog: length, "input_backlog"),
        ("mine", lambda length: math.log(length), "not finite"),
        ("mine", lambda length: [length], "cannot be compiled"),
    ],
)
@pytest.mark.parametrize("ports", [2, 5])
def test_a_broken_rule_gets_a_message(name, weight, message, ports):
    with pytest.raises(SwitchError, match=message):
        baselines.weight_rule(name)(weight)
        baselines.evaluate(name, get_scenario(ports=ports, load=0.5), slots=1000)


TILT = np.ones(1)
SETTINGS = types.ModuleType("settings")


@numba.njit
def tilted(cost):
    return cost ** TILT[0]


def test_a_rule_reads_the_present_values_of_its_closure_modules_arrays_and_helpers(monkeypatch):
    power = 0.0
    monkeypatch.setattr(SETTINGS, "power", 0.0, raising=False)
    monkeypatch.setitem(globals(), "TILT", np.zeros(1))

    @baselines.weight_rule("tilted")
    def weight(length, cost):
        return length * cost ** (power + SETTINGS.power) * tilted(cost)

    policy = baselines.make("tilted", Scenario([0.1] * 4, costs=[1, 2, 2, 1]))
    states = [[length, 1, 0, 0] for length in range(10)]

    def tie():
        """Straight weighs its length, and cross 2 to the sum of the powers."""
        return policy.probabilities(states)[:, 0].tolist().index(0.5)

    assert tie() == 1
    power = 1.0
    assert tie() == 2
    SETTINGS.power = 1.0
    assert tie() == 4
    TILT[0] = 1.0
    assert tie() == 8
    sent = cloudpickle.dumps(frozen_copy(weight))  # as to a trial of `loads`
    power = SETTINGS.power = TILT[0] = 0.0
    assert tie() == 1 and pickle.loads(sent)(1, 2.0) == 8
