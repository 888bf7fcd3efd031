"""Rules and guards on circuit switches."""

from threading import Event

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import baselines
from baselines.simulation import Simulator
from switch_env import Scenario, SwitchError, Trace, get_scenario
from switch_env.traffic import compile_traffic
from switch_env.vector_env import SwitchVectorEnv

NAMES = ["adaptive-max-weight", "adaptive-max-weight:0.8", "adaptive-c-max-weight:0.6", "exhaustive"]


def check_decision(name, scenario, row, schedule):
    """Hold a schedule to the rule's definition, and return whether it changes the circuit."""
    ports = scenario.ports
    (queues, circuit), wait = row[: 2 * ports**2].reshape(2, ports, ports), row[2 * ports**2]
    weights = queues * (1 if name.startswith("adaptive-max") else np.array(scenario.costs))
    best, held = weights[linear_sum_assignment(weights, maximize=True)].sum(), (weights * circuit).sum()
    gamma = float(name.partition(":")[2] or 0.3)
    changes = not wait and (held == 0 < best if name == "exhaustive" else best - held > (1 - gamma) * best**0.99)
    assert sorted(schedule) == list(range(ports))
    if changes:
        assert weights[range(ports), schedule].sum() == pytest.approx(best)
    else:
        assert circuit[range(ports), schedule].all()
    return changes


@pytest.mark.parametrize("ports", [2, 3, 5, 16, 128])
@pytest.mark.parametrize("name", NAMES)
def test_a_rule_meets_its_definition_in_any_state(name, ports):
    generator = np.random.default_rng(ports)
    scenario = Scenario(np.zeros((ports, ports)), generator.integers(1, 4, (ports, ports)), reconfiguration=2)
    rows = []
    for density, emptied, wait in np.ndindex(4, 3, 3 if ports < 128 else 2):
        circuit = np.eye(ports, dtype=int)[generator.permutation(ports)]
        queues = generator.integers(1, 9, circuit.shape) * (generator.random(circuit.shape) < (density / 3) ** 3)
        rows.append(np.r_[(queues * (1 + circuit * (emptied - 1))).ravel(), circuit.ravel(), wait == 1])
    schedules = baselines.make(name, scenario).schedules(np.array(rows), generator)
    assert {check_decision(name, scenario, *pair) for pair in zip(rows, schedules, strict=True)} == {False, True}


@pytest.mark.parametrize("ports", [3, 16, 128])
@pytest.mark.parametrize("name", NAMES[1:])
def test_the_simulator_plays_the_definition(name, ports):
    costs = np.random.default_rng(0).integers(1, 4, (ports, ports))
    scenario = Scenario(np.full((ports, ports), 0.3 / ports), costs, reconfiguration=2)
    streams, changes = np.array([[1], [2]], np.uint64), 0
    simulator = Simulator(
        baselines.make(name, scenario), scenario, compile_traffic(scenario), streams, 1.0, False, Event()
    )
    for _ in range(60):
        (row,) = simulator.rows()
        simulator.run(1)
        changes += check_decision(name, scenario, row, simulator.state.schedules[0])
    assert changes > 1 and simulator.state.reconfiguring[0] == 2 * changes - simulator.rows()[0, -1]


def test_ties_among_other_circuits_are_split_evenly():
    scenario = Scenario([0.1] * 9, reconfiguration=1)
    row = np.r_[[0, 1, 0, 0, 0, 0, 0, 0, 0], np.eye(3).ravel(), 0]
    for name in NAMES:
        assert baselines.make(name, scenario).probabilities(row).tolist() == [0, 0, 0.5, 0.5, 0, 0]


@pytest.mark.parametrize("name", ["exhaustive", "adaptive-max-weight", "islip:1", "algorithm-1"])
def test_the_simulator_has_the_env_s_trajectories(name):
    scenario = get_scenario("phases", buffer=3)
    envs = SwitchVectorEnv(4, scenario)
    rows = envs.reset(seed=0)[0]
    streams, total = np.tile(envs.state_arrays()["streams"], (2, 1)), 0
    simulator = Simulator(
        baselines.make(name, scenario), scenario, compile_traffic(scenario), streams, 1.0, True, Event()
    )
    for _ in range(200):
        simulator.run(1)
        if name == "islip:1":  # it leaves ports idle, which no env can, so only the traffic is the same
            assert np.array_equal(envs.step([0] * 4)[0][:, -2:], simulator.rows()[:, -2:])
            continue
        rows, *_, info = envs.step(simulator.state.schedules[:, 0])
        total += info["cost"]
        assert np.array_equal(rows, simulator.rows()) and simulator.state.cost == pytest.approx(total)


@pytest.mark.slow
def test_only_the_adaptive_rule_is_stable_and_so_it_is_the_guard():
    scenario, long_run = Scenario([0.35] * 4, reconfiguration=4), {"criterion": "average", "slots": 200_000}
    assert not baselines.evaluate("c-max-weight", scenario, **long_run).stable
    assert baselines.evaluate("adaptive-c-max-weight", scenario, **long_run).stable
    result = baselines.evaluate(baselines.guarded("c-max-weight", scenario, above=20), scenario, **long_run)
    assert result.stable and 0 < result.guard_share < 1


def test_reconfiguring_after_a_trace_s_end_does_not_count():
    scenario = Scenario(trace=Trace([[0, 0, 1, 1], [399, 0, 0, 1]]), reconfiguration=1)
    assert baselines.evaluate("exhaustive", scenario, criterion="average").reconfiguring == 1 / 400
    assert baselines.evaluate("random", scenario, criterion="average").reconfiguring == pytest.approx(0.5, abs=0.03)


def test_a_greedy_matching_is_exact_with_phases_but_not_on_circuits():
    scenario = get_scenario("phases", buffer=2)
    assert baselines.evaluate("greedy", scenario.replace(reconfiguration=0)).method == "exact"
    with pytest.raises(SwitchError, match="cannot be evaluated exactly"):
        baselines.evaluate("greedy", scenario, method="exact")


@pytest.mark.parametrize("name", ["adaptive-max-weight:0", "adaptive-max-weight:1.5", "adaptive-c-max-weight:x"])
def test_a_bad_gamma_is_refused(name):
    with pytest.raises(SwitchError, match="above 0 and up to 1 "):
        baselines.make(name, "circuit")
