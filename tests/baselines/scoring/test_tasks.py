"""A task's gap to three digits, and the table that proves it."""

from dataclasses import replace

import numpy as np
import pytest

import baselines
from baselines.scoring import TablePolicy, score_table, score_task, task_optimum
from switch_env import SUITES, SwitchError

V1 = SUITES["v1"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["weighted", "any-start", "long-run", "weighted-4x4", "phases"])
def test_the_gap_is_evaluate_s_and_its_table_alone_gives_it_again(name, tmp_path):
    task = V1.task(name, 100)
    found, table = score_task("adaptive-max-weight", task, ceiling=1000)
    assert found.method == "exact" and found.gap_high - found.gap_low < 1.5e-3 * found.gap_percent
    plain, no_table = score_task("adaptive-max-weight", task)
    assert found.gap_percent == pytest.approx(plain.gap_percent, rel=2e-3) and no_table is None
    table.save(tmp_path / "table.npz")
    stored = TablePolicy.load(tmp_path / "table.npz", task.scenario)
    again = score_table(stored, task, 1000)
    assert again.method == "exact" and again.gap_percent == pytest.approx(found.gap_percent, rel=1e-3)
    with pytest.raises(SwitchError, match="no table"):
        TablePolicy.load(tmp_path / "table.npz", V1.scenario("circuit"))


@pytest.mark.parametrize("name", ["weighted", "long-run"])
def test_a_hopeless_policy_is_only_shown_to_be_past_the_ceiling(name):
    found, _ = score_task(lambda queues: np.zeros(len(queues), dtype=int), V1.task(name, 101), ceiling=300)
    assert found.method == "bracket" and found.gap_low > 300


def test_a_policy_with_memory_has_no_table():
    found, table = score_task(baselines.make("islip:1", V1.scenario("drops")), V1.task("drops"), ceiling=1000)
    assert found.method == "simulate" and found.gap_low > 0 and table is None


def test_a_simulated_gap_is_regret_on_the_instance_s_own_arrivals():
    task = V1.task("drops", 100)
    exact, _ = score_task("c-mu", task)
    policy = baselines.make("c-mu", task.scenario)
    policy.exact_obstacle = "it is a test"
    found, other = (score_task(policy, replace(task, instance=k), ceiling=1000).evaluation for k in (100, 101))
    assert found.method == "simulate" and found.cost != other.cost
    assert abs(found.gap_percent - exact.gap_percent) < found.gap_high - found.gap_low < 0.1 * exact.gap_percent
    assert found.drop_rate == pytest.approx(exact.drop_rate, rel=0.1)


def test_an_open_optimum_is_not_exact_and_a_gap_from_it_says_so():
    task = V1.task("drops", 100)
    low, high = task.optimum
    loose = replace(task, optimum=(0.99 * low, high))
    assert task_optimum(task).method == "exact" and task_optimum(loose).method == "bracket"
    found, _ = score_task("c-mu", loose, ceiling=1000)
    assert "only bracketed" in found.note and found.gap_high - found.gap_low > 1


@pytest.mark.parametrize("optimum", [(2.0, 1.0), (1e9, 1e9)])
def test_an_optimum_that_crosses_itself_or_a_policy_s_cost_is_an_error_of_ours(optimum):
    with pytest.raises(SwitchError, match="error in switch-env"):
        score_task("c-mu", replace(V1.task("drops", 100), optimum=optimum), ceiling=1000)


def test_a_table_that_is_too_small_proves_nothing():
    task = V1.task("any-start")
    with pytest.raises(SwitchError, match="too small"):
        score_table(TablePolicy("tiny", task.scenario, np.full((1, 4, 4, 4, 4, 2), 0.5)), task, 1000)
