import itertools
import warnings

import numpy as np
import pytest

import baselines
from baselines.oracle.optimum import box_search, solver
from baselines.oracle.optimum.box_solver import BoxSolver
from baselines.oracle.optimum.bracket import both_runs, discounted_bracket
from baselines.oracle.truncation import count_states
from switch_env import Scenario, SwitchError, SwitchWarning, get_scenario
from switch_env.scenario import quietly

LAWS = ["bernoulli", "poisson", "geometric", "binomial:3", ["poisson", "bernoulli", [0.9, 0, 0, 0.1], "geometric"]]


@pytest.mark.parametrize("arrivals", LAWS)
@pytest.mark.parametrize("caps", [(1, 1, 1, 1), (4, 2, 3, 1), (2, 3, 1, 5)])
def test_both_sides_of_the_bracket_equal_brute_force(brute_force, arrivals, caps):
    scenario = Scenario([0.5, 0.2, 0.3, 0.4], [1, 4, 3, 2.5], 0.9, arrivals, [1, 0, 1, 1])
    with pytest.warns(SwitchWarning, match="only bracketed"):
        solution = baselines.solve(scenario, caps, 1e-9, cache=False)
    model = brute_force(scenario, caps)
    assert (solution.low, solution.high) == pytest.approx(
        [model.optimal_cost(True), model.optimal_cost(False)], rel=1e-8
    )
    assert solution.method == "bracket" and not solution.converged


@pytest.mark.parametrize("arrivals", LAWS)
def test_small_boxes_bracket_the_closed_optimum(arrivals):
    scenario = Scenario([0.4, 0.2, 0.3, 0.3], [1, 4, 3, 2.5], 0.9, arrivals)
    closed = baselines.solve(scenario)
    assert closed.method == "exact" and closed.high - closed.low <= 1e-5 * closed.low
    for cap in (2, 5):
        with quietly():
            rough = baselines.solve(scenario, [cap] * 4)
        assert rough.low <= closed.low and closed.high <= rough.high * (1 + 1e-5)
    assert baselines.evaluate(closed.policy.probabilities, scenario).cost == pytest.approx(closed.cost, rel=2e-5)


@pytest.mark.parametrize("arrivals", LAWS)
def test_overflow_that_waits_its_turn_gives_a_tighter_bound_on_every_value(brute_force, arrivals):
    scenario = Scenario([0.4, 0.2, 0.3, 0.3], [1, 4, 3, 2.5], 0.7, arrivals)
    own = BoxSolver(scenario, "discounted", 1e-9)
    upper = own.value_iteration(own.box((3, 2, 1, 2)), True, None, 1e-9).values
    small, large = brute_force(scenario, (3, 2, 1, 2)), brute_force(scenario, (7, 5, 5, 6))
    assert (upper >= large.values(60).reshape(large.shape)[:4, :3, :2, :3]).all()
    assert (upper.ravel() < small.values(60, overflow_served=True)).all()


@pytest.mark.parametrize("arrivals", ["bernoulli", "poisson"])
def test_long_queues_that_never_empty_close_the_same_optimum_in_fewer_states(arrivals, monkeypatch):
    scenario = Scenario([0.6, 0.38, 0.3, 0.55], [2, 5, 7, 1], 0.95, arrivals)
    plain = baselines.solve(scenario, cache=False)
    monkeypatch.setattr(box_search, "_COSTLY_SWEEP", 3 * 10**4 if arrivals == "bernoulli" else 3 * 10**5)
    tight = baselines.solve(scenario, cache=False)
    assert tight.converged and max(plain.low, tight.low) <= min(plain.high, tight.high)
    assert count_states(tight.caps) < count_states(plain.caps)


@pytest.mark.parametrize("arrivals", ["bernoulli", "poisson"])
def test_the_bracket_holds_whatever_box_and_never_empty_queues_a_search_chooses(brute_force, arrivals):
    scenario = Scenario([0.4, 0.2, 0.3, 0.3], [1, 4, 3, 2.5], 0.7, arrivals)
    large = brute_force(scenario, (7, 5, 5, 6))
    least, most = large.optimal_cost(True), large.optimal_cost(False)
    own = BoxSolver(scenario, "discounted", 1e-9)
    for caps in [(2, 2, 2, 2), (4, 2, 3, 2)]:
        for chosen in itertools.product([False, True], repeat=4):
            runs = both_runs(own, own.box(caps), 1e-9, never_empty=np.flatnonzero(chosen).tolist())
            bracket = discounted_bracket(own, *runs)
            assert bracket.low <= least <= most <= bracket.high


def test_closed_forms():
    lone = Scenario([0.7, 0, 0, 0.4], [2, 1, 1, 3], 0.95)  # every packet leaves at its first chance
    assert baselines.solve(lone).cost == pytest.approx(0.95 * 2.6 / 0.05, rel=1e-5)
    assert baselines.solve(Scenario([0] * 4, discount=0.5, start=[2, 1, 0, 0])).cost == pytest.approx(
        3 + 1 + 0.25, rel=1e-5
    )
    assert baselines.solve(Scenario([0] * 4)).cost == baselines.evaluate("c-mu", Scenario([0] * 4)).cost == 0
    shared_input = Scenario([0.3, 0.4, 0, 0], arrivals="poisson")  # one M/D/1 queue
    expected = 0.7 + 0.7**2 / (2 * 0.3)
    assert baselines.solve(shared_input, criterion="average").cost == pytest.approx(expected, rel=1e-3)
    assert baselines.port_load_bound(shared_input) == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rates", "discount"), [([0.7, 0.6, 0.6, 0.7], 0.95), ([0.7, 0.6, 0.3, 0.5], 0.99), ([0.6, 0.5, 0.1, 0.1], 0.9)]
)
def test_an_overloaded_scenario_closes_in_a_small_box_inside_the_plain_bracket(rates, discount):
    with quietly():
        scenario = Scenario(rates, discount=discount)
        closed, plain = baselines.solve(scenario, max_memory=2**24), baselines.solve(scenario, [20] * 4)
    assert closed.converged and plain.low <= closed.cost <= plain.high * (1 + 1e-5)
    sampled = baselines.evaluate(closed.policy, scenario, method="simulate", slots=600_000)
    assert sampled.low <= closed.cost <= sampled.high < 1.1 * sampled.low


def test_the_memory_limit_refuses_or_leaves_the_bracket_open():
    with pytest.raises(SwitchError, match=r"Refused.*GiB"):
        baselines.solve("costly-cross", caps=[1000] * 4)
    with pytest.warns(SwitchWarning, match="only bracketed"):
        solution = baselines.solve("costly-cross", max_memory=2**20)
    assert solution.method == "bracket" and solution.low < 2276.65 < solution.high
    with quietly():
        result = baselines.evaluate("c-mu", "costly-cross", method="exact", max_memory=2**20)
    assert result.method == "bracket" and result.low < 3958.2 < result.high and result.gap_percent is None


@pytest.mark.parametrize("options", [{"ports": 4, "load": 0.5}, {"arrivals": "port"}, {"arrivals": "bursty:4"}])
def test_the_oracle_never_answers_for_another_model(options):
    scenario = get_scenario(**options)
    for ask in (
        lambda: baselines.solve(scenario),
        lambda: baselines.make("look-ahead:2", scenario),
        lambda: baselines.evaluate("c-mu", scenario, method="exact"),
        lambda: baselines.regret("c-mu", scenario),
    ):
        with pytest.raises(SwitchError, match="not available"):
            ask()
    result = baselines.evaluate("max-weight", scenario, slots=20_000)
    assert result.gap_percent is None and "No oracle" in result.note


def test_values_of_any_state_equal_brute_force(brute_force):
    scenario = Scenario([0.3, 0.2, 0.2, 0.3], [1, 4, 3, 2], 0.6)
    solution, model = baselines.solve(scenario), brute_force(scenario, (26, 12, 12, 12))
    expected = model.backup(model.values(40)).T.reshape(*model.shape, 2)
    for state in [(0, 0, 0, 0), (3, 0, 1, 2), (20, 2, 0, 0)]:
        assert solution.q_values(state) == pytest.approx(expected[state], abs=1e-4)
        assert solution.value(state) == pytest.approx(expected[state].max(), abs=1e-4)
        assert expected[state][solution.action(state)] == pytest.approx(expected[state].max(), abs=1e-4)
    assert solution.value([0, 10**6, 10**6, 0]) == pytest.approx(7 / 0.4, abs=1e-3)


def test_optimal_is_algorithm_1_far_outside_its_box():
    solution = baselines.solve("uniform-80")
    states = [[500, 499, 0, 0], [0, 0, 1001, 1000], [40, 0, 3, 0], [10**6, 1, 1, 0], [0, 70, 0, 2]]
    assert np.array_equal(solution.action(states), baselines.make("algorithm-1", "uniform-80").predict(states)[0])


def test_solutions_are_cached_and_a_damaged_entry_is_recomputed(light, tmp_path, monkeypatch):
    def solve_afresh():
        solver._remembered.cache_clear()
        return baselines.solve(light).cost

    monkeypatch.setenv("SWITCH_ENV_CACHE", str(tmp_path))
    cost = solve_afresh()
    (entry,) = tmp_path.glob("solutions/*")
    whole = entry.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(solver, "_compute", None)
        assert solve_afresh() == cost
    middle = len(whole) // 2
    for damaged in (whole[:middle], whole[:middle] + bytes(8) + whole[middle + 8 :], b""):
        entry.write_bytes(damaged)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            assert solve_afresh() == cost and len(entry.read_bytes()) == len(whole)
