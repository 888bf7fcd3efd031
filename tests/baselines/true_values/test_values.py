"""True values: against a brute-force solver, and against returns that the env itself pays."""

import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import baselines
from switch_env import Scenario, SwitchError
from switch_env.vector_env import SwitchVectorEnv

BruteForce = runpy.run_path(str(Path(__file__).parents[1] / "oracle" / "test_modes.py"))["BruteForce"]
REWARDS = ("service", "cost", "shaped")
DROPS = Scenario([0.6, 0.3, 0.4, 0.5], [1, 4, 3, 2], 0.9, "poisson", buffer=[2, 3, 1, 2], drop_cost=[7, 50, 2, 11])
CIRCUIT = Scenario([0.4, 0.2, 0.3, 0.3], [1, 4, 3, 2], 0.9, buffer=2, reconfiguration=2)
PHASES = Scenario(
    phases=[[0.7, 0.1, 0.1, 0.6], [0.1, 0.5, 0.8, 0.2]],
    transitions=[[0.8, 0.2], [0.3, 0.7]],
    costs=[2, 1, 3, 1],
    discount=0.9,
    buffer=2,
    drop_cost=9,
    reconfiguration=1,
)
THREE = Scenario(np.linspace(0.1, 0.4, 9), np.arange(1, 10), 0.9, buffer=1)


def solved_directly(model, probs, reward, discount):
    """Q from each reward's definition, by a linear solve."""
    scenario = model.scenario
    costs, charges, beta = np.ravel(scenario.costs), scenario.drop_costs, scenario.discount
    held = (model.queues @ costs)[:, None]
    masks = np.array(
        [np.eye(scenario.ports)[[*each]].ravel() for each in itertools.permutations(range(scenario.ports))]
    )
    sent = ((model.queues > 0) * costs) @ masks.T * (1 - model.unserved)
    paid = {
        "service": sent + model.dropped @ (costs - (1 - beta) * charges),
        "cost": -held - discount * model.dropped @ charges,  # the charge falls in the next step
        "shaped": sent - held - model.dropped @ (charges - costs),
    }[reward]
    chain = sum(sparse.diags(probs[:, action]) @ move for action, move in enumerate(model.moves))
    values = spsolve(sparse.csc_array(sparse.eye(len(probs)) - discount * chain), (probs * paid).sum(axis=1))
    return paid + discount * np.column_stack([move @ values for move in model.moves]), chain


@pytest.mark.parametrize("scenario", [DROPS, CIRCUIT, PHASES, THREE], ids=["drops", "circuit", "phases", "3x3"])
def test_every_value_is_a_linear_solver_s(scenario):
    model = BruteForce(scenario)
    for name, reward, discount in itertools.product(("max-weight", "optimal"), REWARDS, (0.9, 0.99, 0.0)):
        probs = baselines.make(name, scenario).probabilities(model.rows)
        expected, _ = solved_directly(model, probs, reward, discount)
        truth = baselines.values(name, scenario, reward, discount)
        assert np.abs(truth.q(model.rows) - expected).max() <= truth.error + 1e-9 < 1e-5
        assert truth.v(model.rows) == pytest.approx((probs * expected).sum(axis=1), abs=1e-5)


def sampled_returns(policy, scenario, reward, discount, options, first_action, envs=4000):
    switches = SwitchVectorEnv(envs, scenario, reward=reward)
    observations, _ = switches.reset(seed=0, options=options)
    start = observations[0]
    actions = np.full(envs, first_action)
    returns = np.zeros(envs)
    for slot in range(60):
        observations, rewards, *_ = switches.step(actions)
        returns += discount**slot * rewards
        actions, _ = policy.predict(observations)
    return start, returns.mean(), returns.std() / np.sqrt(envs)


@pytest.mark.parametrize("reward", REWARDS)
@pytest.mark.parametrize(
    ("scenario", "mode"),
    [
        (DROPS, {}),
        (CIRCUIT, {"circuit": 1, "wait": 1}),
        (PHASES, {"phase": 1}),
        (DROPS.replace(buffer=None, drop_cost=None, rates=[0.3, 0.2, 0.2, 0.3]), {}),
    ],
    ids=["drops", "circuit", "phases", "unbounded"],
)
def test_values_are_the_mean_of_the_env_s_returns(scenario, mode, reward):
    policy = baselines.make("adaptive-c-max-weight", scenario)
    truth = baselines.values(policy, scenario, reward, discount=0.8)
    for action in (0, 1):
        start, mean, error = sampled_returns(policy, scenario, reward, 0.8, {"queues": [2, 1, 1, 2]} | mode, action)
        assert abs(truth.q(start)[action] - mean) < 4 * error < 0.03 * abs(mean)


def test_the_three_rewards_of_one_optimum():
    found = [baselines.values("optimal", "costly-cross-buffer-8", reward).v([0] * 4) for reward in REWARDS]
    assert found == pytest.approx([706.7, -2305.2, -1598.5], abs=0.05)


def test_a_4x4_switch_s_value_is_minus_its_cost():
    scenario = Scenario(np.linspace(0.05, 0.3, 16), np.linspace(1, 4, 16), 0.8, buffer=1)
    truth = baselines.values("c-mu", scenario, "cost")
    assert -truth.v([0] * 16) == pytest.approx(baselines.evaluate("c-mu", scenario).cost, rel=1e-5)
    assert truth.q(truth.sample(5)).shape == (5, 24)


@pytest.mark.parametrize("name", ["c-max-weight", "optimal"])
def test_the_unbounded_switch_is_within_its_bound_near_the_start_and_far_from_it(name, brute_force):
    scenario = Scenario([0.3, 0.2, 0.15, 0.25], [1, 4, 3, 2], 0.7)
    model = brute_force(scenario, [24, 13, 12, 13])
    probs = baselines.make(name, scenario).probabilities(model.states)
    expected = -model.costs_of(probs).reshape(model.shape)
    truth = baselines.values(name, scenario, "cost", tolerance=1e-5)
    near = truth.v([1, 0, 2, 0])
    states = np.array([[0, 0, 0, 0], [1, 0, 2, 0], [14, 3, 2, 3], [3, 3, 3, 3]])
    assert np.abs(truth.v(states) - expected[tuple(states.T)]).max() <= truth.error < 1e-3
    assert truth.v([1, 0, 2, 0]) == near
    with pytest.raises(SwitchError, match="outside every box"):
        baselines.values(name, scenario.replace(discount=0.95), max_memory=2**24).q([900] * 4)


def test_samples_follow_the_discounted_occupancy():
    model = BruteForce(PHASES)
    probs = baselines.make("exhaustive", PHASES).probabilities(model.rows)
    _, chain = solved_directly(model, probs, "cost", 0.6)
    source = np.eye(len(probs))[model.start]
    shares = 0.4 * spsolve(sparse.csc_array(sparse.eye(len(probs)) - 0.6 * chain.T), source)
    truth = baselines.values("exhaustive", PHASES, discount=0.6)
    drawn = truth.sample(40_000, seed=1)
    assert drawn.dtype == np.float32 and drawn.mean(axis=0) == pytest.approx(shares @ model.rows, abs=0.015)
    assert np.array_equal(truth.sample(9, seed=1), truth.sample(9, seed=1))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: baselines.values("c-mu", DROPS).q([3, 0, 0, 0]), "above the buffers"),
        (lambda: baselines.values("c-mu", CIRCUIT).q([1, 0, 0, 0]), "raw observation"),
        (lambda: baselines.values("islip:1", DROPS), "no function of the state"),
        (lambda: baselines.values(lambda q: np.random.randint(2, size=len(q)), DROPS), "random numbers"),
        (lambda: baselines.values("c-mu", "uniform-80", "long-run"), "no value function"),
        (lambda: baselines.values("c-mu", DROPS, "costs"), "Did you mean 'cost'"),
        (lambda: baselines.values("c-mu", DROPS, discount=1), "discount is 1"),
        (lambda: baselines.values("c-mu", "uniform-3x3-90"), "3×3 and unbounded"),
    ],
)
def test_what_has_no_true_value_is_refused(call, cause):
    with pytest.raises(SwitchError, match=cause):
        call()
