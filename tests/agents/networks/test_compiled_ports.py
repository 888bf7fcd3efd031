"""The compiled `ports` network, against torch."""

from threading import Event

import numpy as np
import pytest
import torch

import baselines
from agents.agent import Agent
from agents.networks import action_network
from baselines.simulation import Simulator, evaluation_streams, simulate
from switch_env import SwitchError, get_scenario
from switch_env.model.actions import PermutationActions
from switch_env.traffic import compile_traffic

pytestmark = pytest.mark.slow  # each size of switch has its own code to load or compile


def new_agent(ports, hidden, equal_costs=False, unit=None, above=None):
    generator = np.random.default_rng(0)
    costs = None if equal_costs else generator.uniform(1, 3, (ports, ports))
    scenario = get_scenario(rates=generator.uniform(0.5, 0.95, (ports, ports)) / ports, costs=costs, discount=0.9)
    torch.manual_seed(0)
    network = action_network("ports", scenario, hidden, unit)
    if unit:
        network.known.weights.uniform_(0, 2)
        network.known.loads.uniform_(0.5, 0.9)
    return Agent("agent", network, "ports", hidden, scenario, {}, above=above), network


def assert_chooses_as_torch(agent, network):
    scenario, generator = agent.scenario, np.random.default_rng(1)
    states = generator.integers(generator.choice([2, 3, 8, 40], (2000, 1)), size=(2000, agent.ports**2))
    states *= generator.random(states.shape) < generator.random((2000, 1)) + 0.2
    simulator = Simulator(agent, scenario, compile_traffic(scenario), evaluation_streams(0, 2000), 1.0, False, Event())
    simulator.state.queues[:] = states
    simulator.run(1)
    scores = network(torch.from_numpy(states.astype(np.float32))).detach().numpy()
    chosen = PermutationActions(agent.ports).encode(simulator.state.schedules)
    assert agent.compiled() and (chosen == scores.argmax(axis=1)).mean() > 0.97
    np.testing.assert_allclose(scores[np.arange(2000), chosen], scores.max(axis=1), rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("ports", [3, 4])
@pytest.mark.parametrize(
    ("hidden", "equal_costs", "unit"),
    [([32, 32], True, None), ([32, 32], False, 300.0), ([5], False, None), ([40, 70, 9], False, None)],
)
def test_it_chooses_what_torch_chooses(ports, hidden, equal_costs, unit):
    assert_chooses_as_torch(*new_agent(ports, hidden, equal_costs, unit))


def test_it_follows_a_network_in_training():
    agent, network = new_agent(3, [8, 8], unit=300.0)
    assert_chooses_as_torch(agent, network)
    for tensor in network.state_dict().values():
        tensor.normal_()
    assert_chooses_as_torch(agent, network)


def test_a_guarded_agent_costs_what_torch_under_that_guard_does():
    agent, _ = new_agent(3, [8, 8], above=6)
    asked = baselines.Policy("asked", 3)
    asked.schedules = agent.unguarded().schedules
    ours, theirs = (
        simulate(policy, agent.scenario, "discounted", 20_000, 0)
        for policy in (agent, baselines.guarded(asked, agent.scenario, 6))
    )
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-3)
    assert ours.guard_share == pytest.approx(theirs.guard_share, rel=1e-2) and ours.guard_share > 0.01


@pytest.mark.parametrize("weight", [np.nan, 1e30])
def test_a_diverged_network_is_refused(weight):
    agent, network = new_agent(3, [8, 8])
    for tensor in network.state_dict().values():
        tensor.fill_(weight)
    with pytest.raises(SwitchError, match="diverged"):
        simulate(agent, agent.scenario, "discounted", 2000, 0)
