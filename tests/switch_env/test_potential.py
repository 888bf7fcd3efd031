import gymnasium as gym
import numpy as np
import pytest

import switch_env
from switch_env.model.actions import service_masks
from switch_env.model.potential import Potential

ID = "switch_env:Switch-v0"


def backlogs(queues):
    square = queues.reshape(len(queues), 3, 3)
    return np.concatenate([square.sum(axis=2), square.sum(axis=1)], axis=1)


def test_loads_are_learnt_from_arrivals_and_the_busiest_ports_get_the_prices():
    potential = Potential([[2, 10], [10, 2]], 1.0)
    potential.observe(np.broadcast_to([0.7, 0.2, 0.29, 0.5], (10**6, 4)))
    loads = np.array([[0.9, 0.79], [0.99, 0.7]])
    assert potential.arrays["port_loads"] == pytest.approx(loads)
    assert (potential.arrays["port_weights"] * 2 * (1 - loads))[1, 0] == pytest.approx(2)
    assert potential.arrays["port_weights"][0, 0] == 0  # its cheap queue is already priced


def test_the_shaping_is_a_drift_up_to_a_constant():
    """So it moves no policy's long-run cost: E w(q')² = (w(y) + ρ)² + Var A."""
    generator = np.random.default_rng(0)
    rates, costs = generator.uniform(0.1, 0.3, 9), generator.uniform(1, 5, (3, 3))
    potential = Potential(costs, 0.7)
    potential.observe(np.broadcast_to(rates, (10**6, 9)))
    weights = potential.arrays["port_weights"].ravel()
    arrivals = np.array(list(np.ndindex((2,) * 9)))
    chances = np.where(arrivals, rates, 1 - rates).prod(axis=1)
    before = generator.integers(4, size=(6, 9))
    left = np.maximum(before - service_masks(3), 0)
    drifts = [chances @ backlogs(y + arrivals) ** 2 @ weights for y in left] - backlogs(before) ** 2 @ weights
    rest = potential.rewards(before, left) + left @ costs.ravel() + drifts
    assert rest == pytest.approx(np.full(6, rest[0])) and weights.sum() > 0


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_scalar_and_vector_wrappers_agree_across_resets(mode):
    settings = {"scenario": "uniform-3x3-90", "max_episode_steps": 7}
    one = switch_env.LongRunReward(gym.make(ID, **settings), scale=0.5)
    many = switch_env.VectorLongRunReward(gym.make_vec(ID, 1, autoreset_mode=mode, **settings), scale=0.5)
    one.reset(seed=3), many.reset(seed=3)
    for action in range(6):
        assert one.step(action)[1] == pytest.approx(many.step([action])[1][0])
    assert one.step(0)[1] == pytest.approx(many.step([0])[1][0])
    assert mode == "SameStep" or many.step([0])[1][0] == 0
