import tracemalloc

import numpy as np
import pytest

import baselines
from baselines.scoring.request import MAX_WORK
from switch_env import Replay, Scenario, SwitchError, Trace, get_scenario
from switch_env.scenario import quietly


def soft(queues):
    cross = 1 / (1 + np.exp(np.clip(queues @ [1, -1, -2, 0.5], -30, 30)))
    return np.stack([1 - cross, cross], axis=1)


def test_a_randomised_policy_equals_brute_force(brute_force):
    scenario = Scenario([0.2, 0.1, 0.15, 0.1], [1, 4, 3, 2], 0.7, start=[1, 0, 2, 0])
    model, result = brute_force(scenario, [6, 5, 7, 5]), baselines.evaluate(soft, scenario)
    assert result.method == "exact" and result.cost == pytest.approx(model.cost_of(soft(model.states)), rel=2e-5)


def test_a_policy_that_starves_two_queues_has_its_closed_form(light):
    result, beta = baselines.evaluate(lambda queues: np.zeros(len(queues), dtype=int), light), light.discount
    expected = beta / (1 - beta) * (1 * 0.5 + 2 * 0.3) + beta / (1 - beta) ** 2 * (4 * 0.2 + 3 * 0.25)
    assert result.low <= expected <= result.high <= result.low * (1 + 1e-5)


@pytest.mark.parametrize("policy", ["c-mu", "msmw-log", "optimal", soft])
@pytest.mark.parametrize("criterion", ["discounted", "average"])
def test_simulation_agrees_with_exact_evaluation(policy, criterion):
    scenario = Scenario([0.3, 0.2, 0.25, 0.2], [1, 4, 3, 2], 0.9, ["poisson", "bernoulli", "geometric", "binomial:2"])
    exact = baselines.evaluate(policy, scenario, criterion=criterion)
    slots = 2_000_000 if (isinstance(policy, str) and policy != "optimal") or criterion == "discounted" else 40_000
    sampled = baselines.evaluate(policy, scenario, criterion=criterion, method="simulate", slots=slots)
    assert (exact.method, sampled.method) == ("exact", "simulate")
    assert abs(sampled.cost - exact.cost) < 0.8 * (sampled.high - sampled.low) < 0.15 * exact.cost


@pytest.mark.parametrize("criterion", ["discounted", "average"])
@pytest.mark.slow
def test_intervals_cover_about_95_percent(light, criterion):
    truth = baselines.evaluate("max-weight", light, criterion=criterion).cost
    runs = [
        baselines.evaluate("max-weight", light, criterion=criterion, method="simulate", slots=50_000, seed=seed)
        for seed in range(100)
    ]
    assert 88 <= sum(run.low <= truth <= run.high for run in runs) <= 99


@pytest.fixture
def little_work(monkeypatch):
    """No box holds an unstable policy, so the exact method may as well give up early."""
    monkeypatch.setitem(MAX_WORK, "auto", 2e8)


def test_c_mu_is_unstable_on_costly_cross(little_work):
    for method in ("auto", "exact", "simulate"):
        result = baselines.evaluate("c-mu", "costly-cross", criterion="average", method=method, slots=1_000_000)
        assert (result.stable, result.cost, result.gap_percent) == (False, None, None)
    assert result.throughput == pytest.approx(1 - (0.7 - 0.8 * 0.71) / 1.69, abs=0.003)


def test_a_runaway_agent_is_found_in_a_short_run_unless_slots_are_given(little_work):
    def straight(queues):
        return np.zeros(len(queues), dtype=int)

    short, given = (baselines.evaluate(straight, "costly-cross", criterion="average", slots=n) for n in (None, 3200))
    assert not short.stable and "after 10,000 slots" in short.note and "ends the run early" in short.note
    assert not given.stable and "after 4,000 slots" in given.note and "ends the run early" not in given.note
    assert short.throughput == pytest.approx((0.7 + 0.5) / 1.69, abs=0.02)


def test_an_overloaded_average_is_refused():
    with quietly(), pytest.raises(SwitchError, match=r"input 2 has load 1\.1"):
        baselines.evaluate("max-weight", Scenario([0.1, 0.1, 0.5, 0.6]), criterion="average")


@pytest.mark.parametrize(("name", "arrivals"), [("max-weight", "poisson"), ("islip:2", "bursty:4"), ("pim:4", "port")])
def test_delays_obey_little_s_law(name, arrivals):
    scenario = get_scenario(ports=8, load=0.7, arrivals=arrivals)
    result = baselines.evaluate(name, scenario, criterion="average", slots=300_000)
    assert result.cost == pytest.approx(8 * 0.7 * result.mean_delay, rel=0.01)
    assert result.throughput == pytest.approx(1, abs=1e-3) and 1 <= result.delay_p50 < result.delay_p99
    bound = baselines.port_load_bound(scenario)
    assert bound is None if arrivals == "bursty:4" else 8 * 0.7 < bound < result.low


@pytest.mark.parametrize("criterion", ["discounted", "average"])
def test_a_trace_by_hand(criterion):
    scenario = Scenario(trace=Trace([[0, 0, 0, 3], [0, 1, 1, 1], [4, 0, 1, 1]]), discount=0.5)
    result = baselines.evaluate("max-weight", scenario, criterion=criterion, slots=1000)
    assert (result.mean_delay, result.delay_p50, result.delay_p99, result.throughput) == (8 / 5, 1, 3, 1)
    assert result.cost == pytest.approx(8 / 5 if criterion == "average" else 4 / 2 + 2 / 4 + 1 / 8 + 1 / 32)


def test_a_replay_s_peaks_are_not_mistaken_for_instability():
    scenario = Scenario(replay=Replay([np.full((2, 2), 0.8), np.zeros((2, 2))], 500))
    assert baselines.evaluate("max-weight", scenario, criterion="average", slots=50_000).stable
    assert not baselines.evaluate("pim:1", scenario, criterion="average", slots=50_000).stable


@pytest.mark.slow
def test_policies_meet_the_same_arrivals_and_are_paired():
    scenario = get_scenario(ports=3, load=0.8)
    twin = baselines.make("max-weight", scenario).probabilities  # runs through Python, with other tie-breaking
    results = baselines.compare(["msmw", "algorithm-1", "max-weight", twin], scenario, slots=200_000)
    assert results[0].samples == results[1].samples and results[1].comparison.difference_high == 0
    worse = results[2].comparison
    assert worse.baseline == "msmw" and 0 < worse.difference_low < worse.difference_high
    assert worse.difference_high - worse.difference_low < (results[2].high - results[2].low) / 3
    assert np.corrcoef(results[2].samples, results[3].samples)[0, 1] > 0.97


@pytest.mark.slow
def test_memory_does_not_grow_with_the_slots():
    scenario, peaks = get_scenario(ports=8, load=0.7), []
    for slots in (1000, 100_000, 1_500_000):
        tracemalloc.start()
        baselines.evaluate("islip:2", scenario, criterion="average", slots=slots)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


def test_functions_of_one_state_and_random_functions(light):
    def one_state(q):
        return 0 if q[0] + q[3] > q[1] + q[2] else 1

    batched = baselines.evaluate(lambda q: q @ [1, -1, -1, 1] <= 0, light)
    assert baselines.evaluate(one_state, light).cost == batched.cost
    rng = np.random.default_rng(0)
    coin = baselines.evaluate(lambda q: rng.integers(2, size=len(q)), light, slots=300_000)
    assert coin.method == "simulate" and coin.cost == pytest.approx(baselines.evaluate("random", light).cost, rel=0.04)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda q: 1 / 0, "raised ZeroDivisionError"),
        (lambda q: np.zeros(3), r"shape \(3,\)"),
        (lambda q: np.full(len(q), 2), "action 2"),
        (lambda q: np.full((len(q), 2), 0.7), "sum to 1"),
        (lambda q: np.full(len(q), np.nan), "not finite"),
        (lambda q: None, "returned None"),
        (42, "not a policy"),
        (baselines.make("lpf", "uniform-3x3-90"), "for a 3×3 switch"),
    ],
)
def test_a_broken_policy_gets_a_message(light, policy, message):
    with pytest.raises(SwitchError, match=message):
        baselines.evaluate(policy, light)
