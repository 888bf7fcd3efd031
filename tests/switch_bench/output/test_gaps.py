"""No gap is printed finer than its interval."""

import numpy as np
import pytest
from scipy.stats import trim_mean

from switch_bench.output import gap_text
from switch_bench.runs.figures import gap_chart
from switch_bench.runs.tables import leaderboard
from switch_bench.statistics import interquartile_mean
from switch_bench.suites.report import _gaps
from switch_bench.suites.results import reference_entries
from switch_bench.suites.tables import score_text, suite_leaderboard, task_table
from switch_bench.sweeps.summary import summarise
from switch_bench.sweeps.tables import summary_table
from switch_env import SUITES


def row(gap, error, method="exact", **more):
    costs = {"cost": 100 + gap, "low": 100 + gap - error, "high": 100 + gap + error}
    gaps = {"gap_percent": gap, "gap_low": gap - error, "gap_high": gap + error}
    return {"policy": "p", "method": method, **costs, **gaps, **more}


def column(table, head):
    return [cells[table.heads.index(head)] for cells in table.rows]


@pytest.mark.parametrize(
    ("gap", "error", "text"),
    [
        (18.5946, 0.0003, "18.59"),
        (0.0579, 0.07, "0.1"),
        (0.012, 0.04, "0.0"),
        (-0.004, 0.005, "0.00"),
        (1.342, 0.12, "1.3 ± 0.2"),
        (12.35, 3.2, "12 ± 4"),
        (None, 0, "–"),
    ],
)
def test_a_gap_ends_at_the_digit_that_its_error_leaves(gap, error, text):
    assert gap_text(gap, error) == text


def test_the_leaderboard_and_its_chart():
    start = {"any_start_gap_percent": 85.82, "any_start_low": 85.79, "any_start_high": 85.85}
    old = {key: value for key, value in row(2.34, 0.05).items() if key not in ("gap_low", "gap_high")}
    rows = [row(0.012, 0.04, **start), row(0.524, 0.031, "simulate"), old]
    assert column(leaderboard(rows), "gap %") == ["0.0", "0.52 ± 0.04", "2.3"]
    assert column(leaderboard(rows), "any start %") == ["85.8", "–", "–"]
    assert [text.get_text() for text in gap_chart(rows).axes[0].texts] == ["0.0%", "0.5%", "2.3%"]


def test_a_sweep_s_summary():
    scenarios = [
        {"scenario": {"name": name}, "results": [row(gap, error, algorithm="ppo", seed=0)]}
        for name, gap, error in (("fine", 0.123, 1e-4), ("coarse", 0.345, 0.05))
    ]
    assert column(summary_table(summarise(scenarios), scenarios), "IQM") == ["0.12", "0.3", "0.2"]


def test_a_suite_s_tables():
    (entry,) = [entry for entry in reference_entries("v0") if entry["name"] == "c-max-weight"]
    trials, by_task = task_table(entry), _gaps(SUITES["v0"], [entry]).table
    for cells in (
        dict(zip(column(trials, "task"), column(trials, "gap %, seed 0"), strict=True)),
        dict(zip(by_task.heads, by_task.rows[0], strict=True)),
    ):
        assert (cells["costly-cross"], cells["costly-cross-average"]) == ("18.59", "59.4")
    assert column(suite_leaderboard([entry]), "its gap %") == ["59.4"]


def test_a_score_is_as_fine_as_the_trials_that_count_in_it():
    fine, coarse = [row(gap, 0) for gap in (1.11, 2.22, 3.33)], 0.1
    assert score_text({"statistic": "interquartile mean", "score": 2.77, "results": [*fine, row(9, coarse)]}) == "2.77"
    assert (
        score_text({"statistic": "interquartile mean", "score": 2.37, "results": [*fine, row(2.52, coarse)]}) == "2.4"
    )


@pytest.mark.parametrize("count", range(1, 10))
def test_the_middle_mean_is_the_score_s_statistic(count):
    values = np.random.default_rng(count).random(count).tolist()
    assert interquartile_mean(values) == pytest.approx(trim_mean(values, 0.25))
