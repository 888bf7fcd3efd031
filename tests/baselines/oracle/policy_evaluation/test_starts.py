"""The worst gap from any start, against a brute-force solver and against one evaluation for each start."""

import itertools

import numpy as np
import pytest

import baselines
from baselines.oracle import starts_up_to
from switch_env import Scenario, SwitchError

SHORT = Scenario([0.2, 0.1, 0.15, 0.2], [1, 4, 3, 2], 0.5)


@pytest.mark.parametrize(("packets", "queues"), [(0, 4), (3, 4), (2, 9)])
def test_every_start_is_listed_once(packets, queues):
    expected = [state for state in itertools.product(range(packets + 1), repeat=queues) if sum(state) <= packets]
    assert sorted(map(tuple, starts_up_to(packets, queues).tolist())) == expected


@pytest.fixture(scope="module")
def model(brute_force):
    return brute_force(SHORT, (7, 7, 7, 7))


@pytest.mark.parametrize("name", ["max-weight", "c-mu", "random"])
def test_against_brute_force(model, name):
    policy, best = baselines.make(name, SHORT), model.costs_of(np.eye(2)[model.backup(model.values(60)).argmax(axis=0)])
    gaps = 100 * (model.costs_of(policy.probabilities(model.states)) / best - 1) * (model.states.sum(axis=1) <= 3)
    result = baselines.evaluate(policy, SHORT, any_start=3)
    assert result.any_start_gap_percent == pytest.approx(gaps.max(), abs=0.02)
    assert gaps[np.ravel_multi_index(result.worst_start, model.shape)] == pytest.approx(gaps.max(), abs=0.02)
    assert result.any_start.low - 0.002 <= gaps.max() <= result.any_start.high + 0.002


@pytest.mark.slow
def test_a_fault_far_from_the_start_shows_only_in_this_column(light):
    best = baselines.make("optimal", light)

    def careless(queues):
        return np.where(queues[:, 2] > 7, 0, best.probabilities(queues).argmax(axis=1))

    result = baselines.evaluate(careless, light, any_start=10)
    alone = baselines.evaluate(careless, light.replace(start=result.worst_start))
    assert result.gap_percent < 0.01 and result.worst_start[2] > 7
    assert result.any_start_gap_percent == pytest.approx(alone.gap_percent, rel=2e-3) and alone.gap_percent > 20


def test_the_flag_and_the_long_run_column(bench, light_flags, light):
    out, _ = bench("evaluate", "optimal", "c-mu", *light_flags, "--any-start", 4, "--long-run", "--json")
    best, rule = out["results"]
    assert best["any_start_gap_percent"] == 0 and sum(rule["worst_start"]) <= 4
    assert rule["any_start_gap_percent"] >= rule["gap_percent"]
    average = baselines.evaluate("c-mu", light, criterion="average")
    assert rule["long_run_cost"] == pytest.approx(average.cost, rel=2e-3) and best["long_run_cost"] < average.cost


def test_overload_is_said_in_the_long_run_column(bench):
    out, _ = bench("evaluate", "c-mu", "--rates", ".7,.6,0,0", "--discount", ".5", "--long-run")
    assert "load ≥ 1" in out and "No policy is stable" in out


@pytest.mark.parametrize("settings", [{"any_start": -1}, {"any_start": 3, "criterion": "average"}])
def test_refusals(light, settings):
    with pytest.raises(SwitchError, match=r"any.start"):
        baselines.evaluate("c-mu", light, **settings)
