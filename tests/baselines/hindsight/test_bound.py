"""The hindsight bound: never above the optimum, on the simulator's own arrivals, and with an interval that covers."""

import functools
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
from baselines.hindsight import bound as bound_module
from baselines.hindsight.bound import HindsightBound, gap_at_most
from baselines.simulation import mean_interval
from switch_env import Replay, Scenario, SwitchError, Trace, get_scenario


@st.composite
def small_scenarios(draw):
    def numbers(count, low, high):
        return draw(st.lists(st.floats(low, high), min_size=count, max_size=count))

    keys = {
        "costs": numbers(4, 0.5, 9),
        "discount": draw(st.floats(0.4, 0.8)),
        "arrivals": draw(st.sampled_from(["bernoulli", "poisson", "geometric", "binomial:3"])),
        "start": draw(st.lists(st.integers(0, 2), min_size=4, max_size=4)),
        "buffer": draw(st.sampled_from([None, 2, 3])),
    }
    if keys["buffer"]:
        keys["reconfiguration"] = draw(st.integers(0, 2))
    if keys["buffer"] and draw(st.booleans()):
        return Scenario(phases=np.reshape(numbers(8, 0, 0.9), (2, 4)), transitions=[[0.7, 0.3], [0.4, 0.6]], **keys)
    return Scenario(numbers(4, 0.05, 0.45), **keys)


@settings(max_examples=20)
@given(small_scenarios())
def test_it_is_at_or_below_the_optimum(scenario):
    ports, lp = (baselines.hindsight_bound(scenario, method=method, slots=500) for method in ("ports", "lp"))
    assert ports.cost <= lp.cost + 1e-9
    paired = baselines.evaluate("optimal", scenario, method="simulate", slots=500) if scenario.buffer else None
    many = baselines.hindsight_bound(scenario, slots=100_000)
    assert many.cost - 2 * (many.cost - many.low) <= baselines.solve(scenario).high
    assert lp.cost - 2 * (lp.cost - lp.low) <= baselines.solve(scenario).high
    assert paired is None or (np.array(ports.samples) <= np.array(paired.samples) + 1e-9).all()


def best_of_all_sequences(scenario, discount):
    """The least cost of a trace, by trying every schedule in every slot."""
    ports = scenario.ports
    costs = np.ravel(scenario.costs)
    masks = [np.eye(ports, dtype=int)[[*each]].ravel() for each in itertools.permutations(range(ports))]
    arrivals = np.zeros((30, ports**2), dtype=int)
    for slot, source, destination, count in scenario.trace.packets:
        arrivals[slot, source * ports + destination] += count

    @functools.cache
    def rest(slot, queues):
        if slot == len(arrivals):
            return 0.0
        following = {tuple(np.maximum(np.array(queues) - mask, 0) + arrivals[slot]) for mask in masks}
        return costs @ queues + discount * min(rest(slot + 1, each) for each in following)

    return rest(0, scenario.start)


@pytest.mark.parametrize("seed", range(6))
def test_on_a_trace_it_is_one_number_at_or_below_the_best_of_all_sequences(seed):
    generator = np.random.default_rng(seed)
    ports = 2 + seed % 2
    packets = [[generator.integers(4), *generator.integers(ports, size=2), 1] for _ in range(7)] + [
        [0, ports - 1, 0, 1]
    ]
    costs, start = generator.uniform(1, 9, ports**2), generator.integers(2, size=ports**2) * (ports == 2)
    scenario = Scenario(costs=costs, start=start, discount=0.9, trace=Trace(packets))
    best = best_of_all_sequences(scenario, 0.9)
    by_ports, lp = (baselines.hindsight_bound(scenario, method=method) for method in ("ports", "lp"))
    assert lp.low == lp.cost == lp.high and 0.7 * best < by_ports.cost <= lp.cost <= best * (1 + 1e-7)
    assert lp.cost > 0.95 * best
    average = baselines.hindsight_bound(scenario, "average").cost
    assert average <= best_of_all_sequences(scenario, 1) / scenario.trace.slots + 1e-9


@pytest.mark.parametrize(("ports", "expected"), [(2, 6.70), (4, 17.93), (8, 39.4)])
def test_uniform_traffic_at_load_90(ports, expected):
    bound = baselines.hindsight_bound(get_scenario(ports=ports, load=0.9), "average")
    assert abs(bound.cost - expected) < 2 * (bound.high - bound.cost) < 0.02 * expected


ONE_INPUT = [0.3, 0.4, 0, 0]  # where c-mu is the bound's own scheduler


@pytest.mark.parametrize("criterion", ["discounted", "average"])
@pytest.mark.parametrize(
    "traffic",
    [
        {"rates": ONE_INPUT, "arrivals": "bursty:5"},
        {"replay": Replay([[[0.5, 0.1], [0, 0]], [[0.1, 0.7], [0, 0]]], 7)},
        {"phases": [ONE_INPUT, [0.6, 0.1, 0, 0]], "transitions": [[0.9, 0.1], [0.2, 0.8]], "arrivals": "poisson"},
    ],
    ids=["bursts", "replay", "phases"],
)
def test_it_meets_the_arrivals_that_a_policy_does(traffic, criterion):
    scenario = Scenario(costs=[1, 3, 1, 1], discount=0.9, **traffic)
    result = baselines.evaluate("c-mu", scenario, criterion=criterion, method="simulate", slots=20_000, seed=4)
    bound = baselines.hindsight_bound(scenario, criterion, slots=20_000, seed=4)
    assert result.samples == pytest.approx(bound.samples)
    if result.gap_percent is None:
        assert result.gap_at_most_percent == pytest.approx(0, abs=0.01) and result.bound == bound.cost


def test_the_ceiling_covers_with_gains_from_a_few_paths():
    generator = np.random.default_rng(0)
    covered = 0
    for _ in range(1000):
        level = generator.gamma(9, size=200)
        costs = level * (1.3 + 0.1 * generator.normal(size=200))
        samples = level + bound_module._as_samples(0.1 * level[:12] + 0.2 * generator.normal(size=12), 200)
        result = baselines.Evaluation("", None, "", *mean_interval(costs), "", "", samples=tuple(costs))
        bound = HindsightBound(*mean_interval(samples), "", "", "", tuple(samples))
        covered += gap_at_most(result, bound) >= 100 * (1.3 / 1.1 - 1)
    assert 955 <= covered <= 992  # the upper end of a two-sided interval misses 2.5% of the time


def test_a_row_with_an_optimum_has_a_gap_and_no_ceiling(light):
    assert "gap_at_most_percent" not in baselines.evaluate("c-mu", light, method="simulate", slots=1000).to_dict()


@pytest.mark.parametrize(
    ("options", "keywords", "cause"),
    [
        ({"buffer": 2, "drop_cost": 3}, {}, "drop_cost is below"),
        ({"buffer": 2}, {"criterion": "average"}, "ignores buffers"),
        ({}, {"criterion": "average", "method": "lp"}, "for the discounted cost"),
        ({"ports": 64}, {"method": "lp"}, "minutes"),
        ({}, {"method": "port"}, "Did you mean 'ports'"),
    ],
)
def test_it_refuses_where_it_is_not_valid_or_too_slow(options, keywords, cause):
    with pytest.raises(SwitchError, match=cause):
        baselines.hindsight_bound(get_scenario(**{"ports": 5, "load": 0.8} | options), **keywords)


def test_a_row_says_why_it_has_no_ceiling():
    result = baselines.evaluate("lpf", get_scenario(ports=6, load=0.8, buffer=2, drop_cost=3), slots=1000)
    assert result.gap_at_most_percent is None and "No hindsight bound" in result.note
