"""A task's gap to three digits, and the table that proves it."""

import numpy as np
import pytest

import baselines
from baselines.scoring import TablePolicy, score_table, score_task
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


def test_a_table_that_is_too_small_proves_nothing():
    task = V1.task("any-start")
    with pytest.raises(SwitchError, match="too small"):
        score_table(TablePolicy("tiny", task.scenario, np.full((1, 4, 4, 4, 4, 2), 0.5)), task, 1000)
