"""The oracle with buffers: against reference values, QuantEcon, arrays built by hand and the simulator."""

import itertools
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from quantecon.markov import DiscreteDP
from scipy import sparse, stats

import baselines
from baselines.oracle.bellman import box_nxn
from baselines.oracle.bellman.box_2x2 import Box2x2
from switch_env import Scenario, SwitchError, SwitchWarning, get_scenario
from switch_env.model.actions import service_masks

REFERENCES = [
    ("costly-cross-buffer-8", {}, {"optimal": 2305.205, "c-max-weight": 2658.794}),
    ("costly-cross-buffer-8", {"drop_cost": 20}, {"optimal": 1977.792}),
    ("uniform-3x3-buffer-3", {"buffer": 1}, {"optimal": 5102.837, "max-weight": 5164.638}),
    ("uniform-3x3-buffer-3", {}, {"optimal": 1444.466, "max-weight": 1530.939}),
    ("weighted-3x3-buffer-3", {"buffer": 1}, {"optimal": 8320.375, "c-max-weight": 8572.075}),
    ("weighted-3x3-buffer-3", {}, {"optimal": 2675.368, "c-max-weight": 3521.029}),
    ("uniform-4x4-buffer-1", {}, {"optimal": 4811.972, "max-weight": 4909.236}),
]


def drawn(seed):
    """A small switch, with unequal buffers. Some are overloaded."""
    generator = np.random.default_rng(seed)
    ports = 2 + seed % 2
    buffer = generator.integers(1, 5, 4) if ports == 2 else generator.permutation([1] * 7 + [2, 2])
    return Scenario(
        generator.uniform(0.05, 1.3 / ports, ports**2),
        generator.uniform(0.5, 5, ports**2),
        generator.uniform(0.8, 0.97),
        ["poisson", "bernoulli", "geometric"][seed % 3],
        generator.integers(buffer + 1),
        buffer=buffer,
        drop_cost=generator.uniform(0, 30, ports**2) if seed % 4 < 2 else None,
    )


def chain_of(mdp, probs):
    moves = sum(sparse.diags(probs[:, action]) @ each for action, each in enumerate(mdp.transitions))
    return moves.toarray(), (probs * mdp.costs).sum(axis=1)


def costs_of(mdp, probs):
    moves, costs = chain_of(mdp, probs)
    return np.linalg.solve(np.eye(len(costs)) - mdp.discount * moves, costs)


def backup(mdp, costs):
    return mdp.costs + mdp.discount * np.column_stack([each @ costs for each in mdp.transitions])


def by_quantecon(mdp):
    actions, states = np.divmod(np.arange(mdp.costs.size), len(mdp.states))
    problem = DiscreteDP(-mdp.costs.T.ravel(), sparse.vstack(mdp.transitions), mdp.discount, states, actions)
    return -problem.solve("modified_policy_iteration", epsilon=1e-9).v


@pytest.mark.slow
@pytest.mark.parametrize(("name", "changes", "costs"), REFERENCES)
def test_reference_values(name, changes, costs):
    for policy, cost in costs.items():
        result = baselines.evaluate(policy, get_scenario(name, **changes))
        assert result.method == "exact" and result.cost == pytest.approx(cost, rel=1e-5)


def test_the_arrays_are_those_of_the_definition():
    scenario = drawn(0)
    mdp, counts = baselines.tabular(scenario), np.array(list(itertools.product(range(12), repeat=4)))
    probs = stats.poisson.pmf(counts, np.ravel(scenario.rates)).prod(axis=1)
    assert tuple(mdp.states[mdp.start]) == scenario.start
    for index, action in itertools.product(range(0, len(mdp.states), 5), (0, 1)):
        reached = np.maximum(mdp.states[index] - service_masks(2)[action], 0) + counts
        kept = np.minimum(reached, scenario.buffer)
        row = np.bincount(mdp.index(kept), probs, len(mdp.states))
        charge = scenario.discount * probs @ (reached - kept) @ scenario.drop_costs
        assert mdp.transitions[action][index].toarray()[0] == pytest.approx(row, abs=1e-9)
        assert mdp.costs[index, action] == pytest.approx(mdp.states[index] @ np.ravel(scenario.costs) + charge)


@pytest.mark.parametrize("seed", range(6))
def test_every_discounted_figure_against_quantecon_and_linear_algebra(seed):
    scenario = drawn(seed)
    mdp, solution, policy = baselines.tabular(scenario), baselines.solve(scenario), baselines.make("msmw", scenario)
    best, own = by_quantecon(mdp), costs_of(mdp, policy.probabilities(mdp.states))
    assert solution.method == "exact" and solution.low - 1e-8 <= best[mdp.start] <= solution.high + 1e-8
    assert costs_of(mdp, solution.policy.probabilities(mdp.states)) == pytest.approx(best, rel=1e-5)
    result, gaps = baselines.evaluate(policy, scenario, regret=True, any_start=4), 100 * (own / best - 1)
    assert result.method == "exact" and result.low <= own[mdp.start] <= result.high
    assert result.regret.total == pytest.approx(own[mdp.start] - best[mdp.start], abs=1e-5 * result.cost)
    assert result.any_start_gap_percent == pytest.approx(gaps[mdp.states.sum(axis=1) <= 4].max(), abs=2e-3)
    assert gaps[mdp.index(result.worst_start)] == pytest.approx(result.any_start_gap_percent, abs=2e-3)
    counting = baselines.tabular(scenario.replace(drop_cost=1.0))
    free = baselines.tabular(scenario.replace(drop_cost=0.0))
    drops = costs_of(counting, policy.probabilities(mdp.states)) - costs_of(free, policy.probabilities(mdp.states))
    arrivals = scenario.discount * np.sum(scenario.rates) / (1 - scenario.discount)
    assert result.drop_rate == pytest.approx(drops[mdp.start] / arrivals, rel=2e-4)


@pytest.mark.parametrize("seed", range(4))
def test_the_long_run_against_the_stationary_law(seed):
    scenario = drawn(seed)
    mdp, solution = baselines.tabular(scenario, criterion="average"), baselines.solve(scenario, criterion="average")
    values = np.zeros(len(mdp.states))
    for _ in range(400):
        values = backup(mdp, values - values[0]).min(axis=1)
    assert solution.low - 1e-7 <= values[0] <= solution.high + 1e-7
    moves, costs = chain_of(mdp, baselines.make("c-mu", scenario).probabilities(mdp.states))
    law = np.linalg.solve(np.eye(len(costs)) - moves.T + 1, np.ones(len(costs)))
    result = baselines.evaluate("c-mu", scenario, criterion="average")
    assert result.method == "exact" and result.cost == pytest.approx(law @ costs, rel=1e-5)
    assert baselines.evaluate("c-mu", scenario, long_run=True).long_run.cost == pytest.approx(law @ costs, rel=1e-5)


@pytest.mark.slow
def test_a_long_run_cost_that_depends_on_the_start_is_not_called_exact():
    scenario = Scenario([1, 1, 0, 0], buffer=[2, 2, 1, 1], drop_cost=5)  # a queue that has filled stays full
    with pytest.warns(SwitchWarning, match="from 8 to 9"):
        result = baselines.evaluate(
            lambda queues: np.zeros(len(queues), dtype=int), scenario, criterion="average", slots=200_000
        )
    assert result.cost == pytest.approx(1 + 2 + 5) and result.method == "simulate"


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_look_ahead_is_greedy_in_a_finite_horizon(seed):
    scenario = drawn(seed)
    mdp = baselines.tabular(scenario)
    # No reward from here on: each packet that waits or comes is held for ever.
    costs = np.ravel(scenario.costs)
    held = (mdp.states @ costs + mdp.discount * costs @ np.ravel(scenario.rates) / (1 - mdp.discount)) / (
        1 - mdp.discount
    )
    for depth in range(4):
        values, probs = backup(mdp, held), baselines.make(f"look-ahead:{depth}", scenario).probabilities(mdp.states)
        held = values.min(axis=1)
        assert (probs * values).sum(axis=1) == pytest.approx(held, rel=1e-9)


@pytest.mark.parametrize("criterion", ["discounted", "average"])
@pytest.mark.parametrize(("seed", "name"), [(0, "max-weight"), (1, "lpf"), (2, "optimal"), (3, "optimal")])
def test_the_simulator_covers_the_exact_figures(seed, name, criterion):
    scenario = drawn(seed)
    policy = baselines.guarded(baselines.make(name, scenario), scenario, above=4)
    exact = baselines.evaluate(policy, scenario, criterion=criterion)
    result = baselines.evaluate(policy, scenario, criterion=criterion, method="simulate", slots=400_000)
    assert exact.method == "exact" and abs(result.cost - exact.cost) < result.high - result.low < 0.1 * exact.cost
    assert (result.drop_rate, result.guard_share) == pytest.approx((exact.drop_rate, exact.guard_share), rel=0.05)
    assert criterion == "discounted" or result.throughput == pytest.approx(1 - result.drop_rate, abs=1e-3)


def test_a_stochastic_policy_and_a_table_that_knows_only_the_buffers():
    scenario = drawn(1)
    mdp = baselines.tabular(scenario)
    table = np.random.default_rng(0).dirichlet(np.ones(6), len(mdp.states))
    result = baselines.evaluate(lambda queues: table[mdp.index(queues)], scenario)
    assert result.method == "exact" and result.cost == pytest.approx(costs_of(mdp, table)[mdp.start], rel=1e-5)
    small = baselines.tabular(drawn(0))
    sampled = baselines.evaluate(lambda queues: small.index(queues) % 2, drawn(0), method="simulate", slots=10**5)
    exact = costs_of(small, np.eye(2)[np.arange(len(small.states)) % 2])[small.start]
    assert abs(sampled.cost - exact) < sampled.high - sampled.low < 0.1 * exact


@pytest.mark.parametrize("arrivals", ["bernoulli", "poisson"])
def test_the_two_kernels_agree_however_the_box_is_cut_up(arrivals, monkeypatch):
    for name, value in {"_BLOCK": 5, "_ROWS": 30, "_WIDTH": 7, "_PER_THREAD": 10}.items():
        monkeypatch.setattr(box_nxn, name, value)
    scenario, swept = Scenario([0.3, 0.5, 0.2, 0.4], [1, 4, 3, 2], 0.9, arrivals, [1, 0, 2, 1]), []
    for kind in (Box2x2, box_nxn.BoxNxN):
        box = kind(scenario, (6, 3, 9, 4), 1e-15)
        table, tables = (
            box.tabulate(baselines.make("max-weight", scenario)),
            np.random.default_rng(0).random((4, *box.shape)),
        )
        box.backups(tables[0], 0.9, box.costs, box.overflow)(3, tables[1])
        box.backups(tables[2], 0.9, box.costs, box.overflow, policy=table)(3)
        box.flows(tables[3], table, 0.9, clip=False)(3)
        swept.append(tables)
    assert np.allclose(*swept, rtol=1e-12, atol=0)


def test_each_step_s_regret_adds_up():
    scenario = drawn(1).replace(discount=0.5)
    env = baselines.VectorRegretInfo(gym.make_vec("switch_env:Switch-v0", 4000, scenario=scenario))
    env.reset(seed=0), env.action_space.seed(0)
    total = sum(0.5**slot * env.step(env.action_space.sample())[4]["regret"].mean() for slot in range(20))
    assert total == pytest.approx(baselines.regret("random", scenario).total, rel=0.05)


@pytest.mark.parametrize(("ports", "buffer", "cure"), [(3, 7, "fits is 6"), (4, 3, "fits is 2"), (64, 9, "no buffer")])
def test_what_does_not_fit_is_refused_at_once_or_simulated(ports, buffer, cure):
    scenario = get_scenario(ports=ports, load=0.9, buffer=buffer, discount=0.5)
    tracemalloc.start()
    for refused in (baselines.solve, baselines.tabular, lambda each: baselines.make("look-ahead:2", each)):
        with pytest.raises(SwitchError, match=cure):
            refused(scenario)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    result = baselines.evaluate("max-weight", scenario, slots=200)
    assert peak < 2**22 and (result.method, result.gap_percent) == ("simulate", None) and cure in result.note


def test_the_arrays_state_their_limit():
    with pytest.raises(SwitchError, match=r"probabilities and need about .* GiB"):
        baselines.tabular("uniform-3x3-buffer-3")
    with pytest.raises(SwitchError, match="give the scenario a buffer"):
        baselines.tabular("priority")


def test_the_paper_s_structure_is_not_claimed():
    scenario = get_scenario("costly-cross-buffer-8")
    for refused in (
        baselines.switching_curves,
        lambda s: baselines.region([0] * 4, s),
        lambda s: baselines.look_ahead_depth(s, 1),
    ):
        with pytest.raises(SwitchError, match="has buffers"):
            refused(scenario)
    assert baselines.port_load_bound(scenario) is None


@pytest.mark.slow
def test_the_unbounded_3x3_switch_is_bracketed():
    light = get_scenario(ports=3, load=0.5)
    with pytest.warns(SwitchWarning, match="only bracketed"):
        solution = baselines.solve(light, [4] * 9)
    assert (solution.low, solution.high) == pytest.approx((235.21, 235.26), abs=0.01)
    result = baselines.evaluate("max-weight", light, slots=400_000)
    assert result.gap_low < 100 * (result.cost / 235.23 - 1) < result.gap_high < result.gap_low + 4
    heavy = baselines.evaluate("lpf", "uniform-3x3-90", slots=100_000)
    assert (
        heavy.gap_percent is None and 267 < heavy.to_dict()["lower_bound"] < heavy.low and "lower bound" in heavy.note
    )
