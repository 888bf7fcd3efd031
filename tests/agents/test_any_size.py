import numpy as np
import pytest
import torch

import agents
from agents.any_size import train_any_size
from agents.networks.edges import EdgeWeights
from switch_env import get_scenario
from switch_env.model.matching import best_matchings


def test_the_matching_that_acts_is_the_schedule_that_training_scores_best():
    torch.manual_seed(0)
    network = EdgeWeights(get_scenario(ports=5, pattern="diagonal", load=0.8), [8]).requires_grad_(False)
    queues = (torch.randint(9, (200, 25)) * (torch.rand(200, 25) < 0.3)).float()
    schedules = best_matchings(network.queue_scores(queues).numpy().reshape(-1, 5, 5))
    actions = agents.load("pretrained:ppo/any-size", get_scenario(ports=5, load=0.8))._actions.encode(schedules)
    scores = network(queues).numpy()
    assert scores[np.arange(200), actions] == pytest.approx(scores.max(axis=1), abs=1e-5)


@pytest.mark.slow
def test_training_keeps_its_budget_and_its_file_fits_another_switch(tmp_path):
    agent = train_any_size(1, 4000, envs=16, hidden=[4])
    agent.save(tmp_path / "policy.safetensors")
    scenario, queues = get_scenario(ports=9, load=0.5), np.random.default_rng(0).integers(3, size=(20, 81))
    loaded = agents.load(tmp_path / "policy.safetensors", scenario)
    assert agent.origin["steps"] == 3072 and loaded.scenario == scenario
    assert np.array_equal(loaded.predict(queues)[0], agent.for_scenario(scenario).predict(queues)[0])
