"""Values from a separate solver and simulator."""

import pytest

import baselines
from baselines.simulation.estimates import simulate
from switch_env import Scenario, get_scenario

DISCOUNTED = {
    "costly-cross": {
        "optimal": 2276.7,
        "c-mu": 3958.2,
        "max-weight": 3576.8,
        "c-max-weight": 2700.0,
        "max-size": 3192.3,
        "algorithm-1": 3308.9,
        "look-ahead:1": 3958.2,
        "look-ahead:2": 2744.3,
        "look-ahead:3": 2402.8,
        "look-ahead:4": 2334.6,
        "look-ahead:10": 2302.7,
    },
    "uniform-80": {"optimal": 372.61, "c-mu": 396.48, "max-weight": 389.92, "algorithm-1": 372.61},
    "uniform-90": {"optimal": 600.92, "c-mu": 643.88, "max-weight": 645.77, "algorithm-1": 600.92},
    "diagonal-90": {"optimal": 560.24, "c-mu": 601.68, "max-weight": 602.62, "algorithm-1": 562.59},
    "priority": {
        "optimal": 1205.66,
        "c-mu": 1321.52,
        "max-weight": 1540.24,
        "c-max-weight": 1277.8,
        "algorithm-1": 1430.91,
    },
    "poisson": {"optimal": 435.55, "max-weight": 517.82, "c-max-weight": 460.46, "algorithm-1": 492.66},
}  # good to 1e-4
AVERAGE = {
    (2, 0.8): {"optimal": 3.981, "msmw": 3.981, "max-weight": 4.191, "max-size": 4.308},
    (2, 0.9): {"optimal": 7.362, "max-weight": 8.071},
    (3, 0.9): {"max-weight": 16.24, "max-size": 16.22, "msmw": 14.06, "msmw-log": 14.0},
    (4, 0.9): {"max-weight": 24.46, "max-size": 23.72, "msmw": 20.53, "msmw-log": 20.42},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", DISCOUNTED)
def test_discounted_costs(name):
    for policy, expected in DISCOUNTED[name].items():
        result = baselines.evaluate(policy, name)
        assert (result.method, result.cost) == ("exact", pytest.approx(expected, rel=1e-4)), policy
        assert result.low <= result.cost <= result.high <= result.low * (1 + 1e-5)
        assert result.gap_percent == pytest.approx(100 * (expected / DISCOUNTED[name]["optimal"] - 1), abs=0.01)


def test_a_block_of_measured_traffic():
    results = baselines.compare(["optimal", "max-weight", "algorithm-1"], Scenario([0.216, 0.258, 0.306, 0.594]))
    assert [result.cost for result in results] == pytest.approx([329.05, 373.77, 359.67], rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("ports", "load"), AVERAGE)
def test_average_costs(ports, load):
    scenario = get_scenario(ports=ports, load=load)
    for policy, expected in AVERAGE[ports, load].items():
        result = baselines.evaluate(policy, scenario, criterion="average", slots=4_000_000)
        assert result.stable and result.method == ("exact" if ports == 2 else "simulate")
        assert result.cost == pytest.approx(expected, rel=1e-3 if ports == 2 else 8e-3), policy
        assert baselines.port_load_bound(scenario) < result.low


@pytest.mark.slow
@pytest.mark.parametrize(("name", "expected"), [("max-weight", 0.738), ("max-size", 0.740), ("msmw", 0.635)])
def test_heavy_traffic(name, expected):
    scenario = get_scenario(ports=2, load=0.99)
    result = simulate(baselines.make(name, scenario), scenario, "average", 150_000_000, seed=0, delays=False)
    low, high = (0.01 * (bound - 1.98) for bound in (result.low, result.high))
    assert low - 0.004 <= expected <= high + 0.004 and high - low < 0.04


def test_the_bracket_of_a_fixed_box():
    with pytest.warns(UserWarning, match="only bracketed"):
        solution = baselines.solve("costly-cross", caps=(20, 20, 20, 20))
    assert (solution.method, solution.low, solution.high) == (
        "bracket",
        *(pytest.approx(x, abs=0.05) for x in (2252.8, 2276.8)),
    )
